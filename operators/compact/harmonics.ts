/**
 * The b_lk of a compact beam, by quadrature on the sphere. With X_n(θ) = ∫ X·e^{−inχ} dχ for its fields I, Q and U in Ludwig's
 * third basis, α = Q_{k−2} − i·U_{k−2} and β = Q_{k+2} + i·U_{k+2}, they are √((2l + 1)/4π) times the integrals over sin θ·dθ of
 *
 *     T: d^l_k0·I_k,     E: −(d^l_k2·α + d^l_k,−2·β)/2,     B: i·(d^l_k,−2·β − d^l_k2·α)/2.
 */
import { addScaled, dot } from "../algebra/vector.js";
import { type Alm, type AlmShape, almIndex, createAlm, filterAlm } from "../sphere/alm.js";
import { deltaCoefficient } from "../sphere/beam.js";
import { radialRule } from "../sphere/beam-gaussian.js";
import { wignerD } from "../sphere/wigner.js";
import { type CompactBasis, partsOf, radialValues } from "./basis.js";

export interface CompactBeam {
  readonly basis: CompactBasis;
  /** The coefficients of I; or of I, Q and U. */
  readonly fields: readonly Float64Array[];
}

/** Nodes in θ, with the Wigner functions at them. They serve every basis of that radius. */
export interface Rings {
  readonly lmax: number;
  readonly theta: Float64Array;
  readonly areas: Float64Array;
  wigner(order: number, spin: number): readonly Float64Array[];
}

/** For bases up to this wavenumber. */
export function ringsWithin(radius: number, lmax: number, wavenumber: number): Rings {
  const nodes = radialRule(Math.ceil(((lmax + wavenumber) * radius) / 2 + 14), radius);
  const theta = Float64Array.from(nodes, (node) => node.theta);
  const known = new Map<string, Float64Array[]>();
  return {
    lmax,
    theta,
    areas: Float64Array.from(nodes, (node) => node.weight * Math.sin(node.theta)),
    wigner(order, spin) {
      const key = `${order} ${spin}`;
      const values = known.get(key) ?? Array.from(theta, (angle) => wignerD(lmax, order, spin, angle));
      known.set(key, values);
      return values;
    },
  };
}

/** For each radial function, its value at each ring, times that ring's share of ∫ cos² kχ dΩ. */
function onRings(basis: CompactBasis, { theta, areas }: Pick<Rings, "theta" | "areas">): Float64Array[] {
  const radialAt = radialValues(basis);
  const rows = Array.from(theta, (r) => radialAt(r, new Float64Array(basis.functions.length)));
  return basis.functions.map((each, f) => areas.map((area, q) => (2 * Math.PI * area * rows[q][f]) / partsOf(each)));
}

/** Its dot product with a field's coefficients is the field's integral over the sphere. */
export function integralsOf(basis: CompactBasis): Float64Array {
  const round = basis.functions.filter(({ order }) => order === 0);
  const rings = ringsWithin(basis.radius, 0, (round.at(-1)?.zero ?? 0) / basis.radius);
  const integrals = new Float64Array(basis.size);
  const ones = rings.theta.map(() => 1);
  integrals.set(onRings({ ...basis, functions: round }, rings).map((values) => dot(values, ones)));
  return integrals;
}

/** Σ_q factors[q]·d^l(θ_q) */
function summed(rings: Rings, order: number, spin: number, factors: Float64Array): Float64Array {
  const sum = new Float64Array(rings.lmax + 1);
  if (!factors.some(Boolean)) return sum;
  for (const [q, values] of rings.wigner(order, spin).entries()) addScaled(sum, factors[q], values);
  return sum;
}

/** By the Bessel zero, which tells the order too. */
const knownResponses = new WeakMap<Rings, Map<number, Float64Array>>();

/** For each function of this order, from l = 0: the b_lk of its cosine, over that of a delta beam. Its sine has −i times that. */
export function responsesOf(basis: CompactBasis, order: number, rings: Rings): readonly Float64Array[] {
  const known = knownResponses.get(rings) ?? new Map<number, Float64Array>();
  knownResponses.set(rings, known);
  const functions = basis.functions.filter((each) => each.order === order);
  const missing = functions.filter(({ zero }) => !known.has(zero));
  if (missing.length > 0) {
    for (const [f, values] of onRings({ ...basis, functions: missing }, rings).entries())
      known.set(missing[f].zero, summed(rings, order, 0, values));
  }
  return functions.map(({ zero }) => known.get(zero) as Float64Array);
}

interface Complex {
  readonly re: Float64Array;
  readonly im: Float64Array;
}

/** Orders that `shape` lacks are left out. A beam of one field gets no E and B. */
export function compactToAlm({ basis, fields }: CompactBeam, shape: AlmShape, rings: Rings): Alm {
  const values = onRings(basis, rings);
  function harmonic(field: Float64Array, n: number): Complex {
    const re = new Float64Array(rings.theta.length);
    const im = re.slice();
    for (const [f, { order, first }] of basis.functions.entries()) {
      if (order !== Math.abs(n)) continue;
      addScaled(re, field[first], values[f]);
      if (order > 0) addScaled(im, -Math.sign(n) * field[first + 1], values[f]);
    }
    return { re, im };
  }
  function throughSpin(k: number, sign: number): Complex {
    const [q, u] = fields.slice(1).map((field) => harmonic(field, k - 2 * sign));
    return {
      re: summed(rings, k, 2 * sign, addScaled(q.re, sign, u.im)),
      im: summed(rings, k, 2 * sign, addScaled(q.im, -sign, u.re)),
    };
  }
  const beam = createAlm(shape.lmax, shape.mmax, shape.components);
  const [t, e, b] = beam.components;
  for (let k = 0; k <= shape.mmax; k++) {
    const start = 2 * almIndex(shape.lmax, 0, k);
    const intensity = harmonic(fields[0], k);
    for (const [part, factors] of [intensity.re, intensity.im].entries()) {
      const sum = summed(rings, k, 0, factors);
      for (let l = k; l <= shape.lmax; l++) t[start + 2 * l + part] = sum[l];
    }
    if (shape.components === 1 || fields.length === 1) continue;
    const along = throughSpin(k, 1);
    const against = throughSpin(k, -1);
    for (let l = Math.max(k, 2); l <= shape.lmax; l++) {
      const at = start + 2 * l;
      e[at] = -(along.re[l] + against.re[l]) / 2;
      b[at] = (along.im[l] - against.im[l]) / 2;
      if (k === 0) continue;
      e[at + 1] = -(along.im[l] + against.im[l]) / 2;
      b[at + 1] = (against.re[l] - along.re[l]) / 2;
    }
  }
  return filterAlm(beam, deltaCoefficient);
}
