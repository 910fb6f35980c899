/** How much of a residual is fixed on the sky: the mean product of samples that look at one place at different times. */
import { total } from "../../../operators/algebra/vector.js";
import { MAX_NSIDE, pixelAt } from "../../../operators/sphere/healpix.js";
import { lengthOf } from "../observations/shares.js";
import type { Examined } from "./examination.js";

/** For each sample, in units of the weights. */
export interface Repeat {
  readonly variance: number;
  /** Infinite if no two samples look at one place. */
  readonly error: number;
}

/** The sums of the residual times 1, cos 2ψ and sin 2ψ, and the number of samples. */
const SUMS = 4;

/** By pixel, the sums of each time at which it is seen, one after the other. */
function sumsByPixel(pieces: readonly Examined[], nside: number): Map<number, number[]> {
  const byPixel = new Map<number, number[]>();
  const latest = new Map<number, number | undefined>();
  for (const { number, whitened, root, theta, phi, psi } of pieces.toSorted(
    (a, b) => (a.number ?? 0) - (b.number ?? 0),
  )) {
    // Slow noise gives neighbouring pieces the same mean.
    const mean = total(whitened.subarray(0, root.length)) / total(root.map(Math.sign));
    for (let i = 0; i < root.length; i++) {
      if (root[i] === 0) continue;
      const value = whitened[i] - mean;
      const pixel = pixelAt(nside, theta[i], phi[i]);
      if (!byPixel.has(pixel)) byPixel.set(pixel, []);
      const sums = byPixel.get(pixel) as number[];
      if (sums.length === 0 || latest.get(pixel) !== number) sums.push(0, 0, 0, 0);
      latest.set(pixel, number);
      const at = sums.length - SUMS;
      sums[at] += value;
      sums[at + 1] += value * Math.cos(2 * psi[i]);
      sums[at + 2] += value * Math.sin(2 * psi[i]);
      sums[at + 3]++;
    }
  }
  return byPixel;
}

/** Σ over the pairs of different times, of the products of one of their sums. */
function acrossTimes(sums: readonly number[], which: number): number {
  let before = 0;
  let products = 0;
  for (let at = which; at < sums.length; at += SUMS) {
    products += before * sums[at];
    before += sums[at];
  }
  return products;
}

/** More samples than this add little. */
const MOST_ROWS = 2 ** 18;

/** Within each of the sets of pieces, for a signal of about this degree. It is that of I, or of Q and U if theirs is surely more. */
export function repeatIn(sets: readonly (readonly Examined[])[], degree: number): Repeat {
  const nside = Math.min(MAX_NSIDE, 2 ** Math.ceil(Math.log2(Math.max(1, 0.7 * degree))));
  const share = Math.min(1, MOST_ROWS / lengthOf(sets.flat()));
  const shortened = (piece: Examined): Examined => ({
    ...piece,
    root: piece.root.subarray(0, Math.ceil(share * piece.root.length)),
  });
  const pixels = sets.flatMap((pieces) =>
    [...sumsByPixel(pieces.map(shortened), nside).values()].filter(({ length }) => length > SUMS),
  );
  const pairs = total(pixels.map((sums) => acrossTimes(sums, 3)));
  if (pairs === 0) return { variance: 0, error: Infinity };
  const meanOf = (products: number[]): Repeat => ({
    variance: total(products) / pairs,
    error: Math.sqrt(total(products.map((value) => value ** 2))) / pairs,
  });
  const intensity = meanOf(pixels.map((sums) => acrossTimes(sums, 0)));
  const polarisation = meanOf(pixels.map((sums) => 2 * (acrossTimes(sums, 1) + acrossTimes(sums, 2))));
  return polarisation.variance - 3 * polarisation.error > Math.max(0, intensity.variance) ? polarisation : intensity;
}
