/**
 * A field that is zero beyond the radius R from its axis:
 *
 *     b(r, χ) = Σ_k Σ_n J_k(j_kn·r/R) · (a_kn·cos kχ + a′_kn·sin kχ),     where j_kn is the nth zero of J_k.
 *
 * r is the angle from the axis, and (x, y) = r·(cos χ, sin χ). The coefficients go by k, then n, with the cosine first.
 */
import { besselJ, besselZero } from "./bessel.js";

export interface RadialFunction {
  readonly order: number;
  /** j_kn. Over the radius it is the wavenumber, which is about the degree l. */
  readonly zero: number;
  /** The place of its first coefficient. */
  readonly first: number;
}

export interface CompactBasis {
  readonly radius: number;
  readonly functions: readonly RadialFunction[];
  /** The number of coefficients. */
  readonly size: number;
  readonly kmax: number;
}

export const partsOf = ({ order }: Pick<RadialFunction, "order">): number => (order === 0 ? 1 : 2);

/** `functions` must be sorted by order. */
export function basisOf(radius: number, functions: readonly Omit<RadialFunction, "first">[]): CompactBasis {
  let size = 0;
  const placed = functions.map(({ order, zero }) => {
    const first = size;
    size += partsOf({ order });
    return { order, zero, first };
  });
  return { radius, functions: placed, size, kmax: placed.at(-1)?.order ?? 0 };
}

/** All functions up to this order and wavenumber. */
export function compactBasis(radius: number, kmax: number, wavenumber: number): CompactBasis {
  const functions: Omit<RadialFunction, "first">[] = [];
  for (let order = 0; order <= kmax; order++) {
    for (let n = 0; besselZero(order, n) <= wavenumber * radius; n++)
      functions.push({ order, zero: besselZero(order, n) });
  }
  return basisOf(radius, functions);
}

/** A value of each function, at each of its coefficients. */
export function byCoefficient({ functions }: CompactBasis, valueAt: (each: RadialFunction) => number): Float64Array {
  return Float64Array.from(functions.flatMap((each) => new Array<number>(partsOf(each)).fill(valueAt(each))));
}

/** The steps of a table from the axis to the rim. Cubics through them are good to 4e-7 up to j = 32. */
const STEPS = 512;

const tables = new Map<number, Float64Array>();

/** From one step before the axis to two beyond the rim. */
function tableOf({ order, zero }: RadialFunction): Float64Array {
  const valueAt = (_: number, i: number): number =>
    (i === 0 ? (-1) ** order : 1) * besselJ(order, (zero * Math.abs(i - 1)) / STEPS);
  const table = tables.get(zero) ?? new Float64Array(STEPS + 4).map(valueAt);
  tables.set(zero, table);
  return table;
}

/** Gives a function that writes every radial function at a radius up to the rim. */
export function radialValues({ radius, functions }: CompactBasis): (r: number, out: Float64Array) => Float64Array {
  const count = functions.length;
  const rows = new Float64Array((STEPS + 4) * count);
  for (const [f, table] of functions.map(tableOf).entries())
    for (let i = 0; i < table.length; i++) rows[i * count + f] = table[i];
  return (r, out) => {
    const place = (STEPS * r) / radius;
    const step = Math.floor(place);
    const t = place - step;
    const before = (-t * (t - 1) * (t - 2)) / 6;
    const low = ((t + 1) * (t - 1) * (t - 2)) / 2;
    const high = (-(t + 1) * t * (t - 2)) / 2;
    const after = ((t + 1) * t * (t - 1)) / 6;
    for (let f = 0, at = step * count; f < count; f++, at++)
      out[f] = before * rows[at] + low * rows[at + count] + high * rows[at + 2 * count] + after * rows[at + 3 * count];
    return out;
  };
}

/** Gives a function that writes every function of the basis at a point within the rim. */
export function basisValues(basis: CompactBasis): (x: number, y: number, out: Float64Array) => Float64Array {
  const radialAt = radialValues(basis);
  const orders = Int32Array.from(basis.functions, ({ order }) => order);
  const radial = new Float64Array(orders.length);
  return (x, y, out) => {
    const r = Math.sqrt(x * x + y * y);
    const stepCosine = r > 0 ? x / r : 1;
    const stepSine = r > 0 ? y / r : 0;
    radialAt(r, radial);
    let cosine = 1;
    let sine = 0;
    for (let f = 0, order = 0, at = 0; f < orders.length; f++) {
      for (; order < orders[f]; order++) {
        const turned = cosine * stepCosine - sine * stepSine;
        sine = sine * stepCosine + cosine * stepSine;
        cosine = turned;
      }
      out[at++] = radial[f] * cosine;
      if (order > 0) out[at++] = radial[f] * sine;
    }
    return out;
  };
}

/** The coefficient of a function in a field whose transform is 1 at that function's wavenumber. */
export const unitCoefficient = ({ order, zero }: RadialFunction, radius: number): number =>
  1 / (Math.PI * (radius * besselJ(order + 1, zero)) ** 2);
