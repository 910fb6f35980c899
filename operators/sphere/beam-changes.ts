/**
 * Small changes of a beam's place and shape, from the generators of rotation about its x and y axes. With
 * c_k = √((l − k)(l + k + 1)), a step of the beam's axis towards x or y changes its coefficients at the rate
 *
 *     (D_x·b)_k = (c_k·b_{k+1} − c_{k−1}·b_{k−1})/2,     (D_y·b)_k = i·(c_k·b_{k+1} + c_{k−1}·b_{k−1})/2
 */
import { type Alm, almIndex, combineAlm, createAlm, powerByDegree, resizeAlm } from "./alm.js";

/** The rate at which a beam changes. It is linear in the beam. */
export interface Generator {
  apply(beam: Alm): Alm;
  /** It grows with the degree as this power of it. */
  readonly power: number;
}

const ladder = (l: number, k: number): number => Math.sqrt((l - k) * (l + k + 1));

function stepped(beam: Alm, axis: "x" | "y"): Alm {
  const { lmax, mmax } = beam;
  const result = createAlm(lmax, Math.min(lmax, mmax + 1), beam.components.length);
  for (const [c, values] of beam.components.entries()) {
    const out = result.components[c];
    for (let k = 0; k <= result.mmax; k++) {
      for (let l = Math.max(1, k); l <= lmax; l++) {
        const above = 2 * almIndex(lmax, l, k + 1);
        const hasAbove = k < Math.min(l, mmax);
        const aboveRe = hasAbove ? ladder(l, k) * values[above] : 0;
        const aboveIm = hasAbove ? ladder(l, k) * values[above + 1] : 0;
        const below = 2 * almIndex(lmax, l, k - 1);
        // b_−1 = −conj(b_1)
        const belowRe = k > 0 ? ladder(l, k - 1) * values[below] : -aboveRe;
        const belowIm = k > 0 ? ladder(l, k - 1) * values[below + 1] : aboveIm;
        const at = 2 * almIndex(lmax, l, k);
        out[at] = axis === "x" ? (aboveRe - belowRe) / 2 : -(aboveIm + belowIm) / 2;
        out[at + 1] = axis === "x" ? (aboveIm - belowIm) / 2 : (aboveRe + belowRe) / 2;
      }
    }
  }
  return result;
}

/** For each radian that the axis moves. */
export const shifting = (axis: "x" | "y"): Generator => ({ apply: (beam) => stepped(beam, axis), power: 1 });

const twice = (beam: Alm, first: "x" | "y", second: "x" | "y"): Alm => stepped(stepped(beam, first), second);

/** For each square radian that the beam's variance gains along x, and loses along y. */
export const STRETCHING: Generator = {
  apply: (beam) => combineAlm([twice(beam, "x", "x"), twice(beam, "y", "y")], [0.5, -0.5]),
  power: 2,
};

/** The same along the diagonals. */
export const SHEARING: Generator = {
  apply: (beam) => combineAlm([twice(beam, "x", "y"), twice(beam, "y", "x")], [0.5, 0.5]),
  power: 2,
};

/** Of the largest coefficient of the same degree. */
const NEGLIGIBLE = 1e-14;

function withoutFaintOrders(beam: Alm, least: number): Alm {
  const { lmax, components } = beam;
  const floors = components
    .map((_, c) => powerByDegree(beam, c))
    .reduce((sum, power) => sum.map((value, l) => value + power[l]))
    .map((power) => NEGLIGIBLE * Math.sqrt(power));
  const isFaint = (k: number): boolean =>
    components.every((values) =>
      values
        .subarray(2 * almIndex(lmax, k, k), 2 * almIndex(lmax, lmax, k) + 2)
        .every((value, i) => Math.abs(value) <= floors[k + (i >> 1)]),
    );
  let mmax = beam.mmax;
  while (mmax > least && isFaint(mmax)) mmax--;
  return resizeAlm(beam, { mmax });
}

/** exp(amount·generator)·beam, by Taylor's series in steps that are short enough for it. Its orders grow as far as they show. */
export function changedBy(beam: Alm, generator: Generator, amount: number): Alm {
  const size = (Math.abs(amount) * (beam.lmax + 1) ** generator.power) / generator.power;
  const steps = Math.ceil(size);
  let changed = beam;
  for (let step = 0; step < steps; step++) {
    const terms = [changed];
    const weights = [1];
    for (let n = 1, bound = size / steps; bound > NEGLIGIBLE; n++, bound *= size / steps / n) {
      terms.push(generator.apply(terms[n - 1]));
      weights.push((weights[n - 1] * amount) / steps / n);
    }
    changed = withoutFaintOrders(combineAlm(terms, weights), beam.mmax);
  }
  return changed;
}
