/**
 * The error modes of B_l after a fit of all coefficients. A solve for every Pth degree at once gives the covariance out to P/2 from its
 * diagonal, and the modes are the columns of that band's Cholesky factor.
 */
import { deltaCoefficient } from "../../../operators/sphere/beam.js";
import type { Covariance } from "./uncertainty.js";

/** Iterations times (lmax + 1)²: a few seconds. */
const BUDGET = 1.2e6;
/** With fewer, neighbours would be taken for each other. */
const FEWEST_PROBES = 12;
/** A solve that takes no more has a preconditioner that is nearly exact, and so has degrees that are nearly independent. */
const FEW_ITERATIONS = 5;

/** Gives the scaled covariance of two degrees that are within `reach` of each other. */
async function probed(
  covariance: Covariance,
  count: number,
  probes: number,
): Promise<(l: number, other: number) => number> {
  const images: Float64Array[] = [];
  for (let first = 0; first < probes; first++) {
    const probe = covariance.scales.map((scale, l) => Number(scale > 0 && l < count && l % probes === first));
    images.push((await covariance.apply(probe)).slice(0, count));
  }
  return (l, other) => (images[l % probes][other] + images[other % probes][l]) / 2;
}

/** A degree that keeps less than this share of its variance beside the earlier ones has no mode of its own. */
const LEAST_PIVOT = 1e-3;

function choleskyColumns(entryOf: (l: number, other: number) => number, count: number, reach: number): Float64Array[] {
  const columns: Float64Array[] = [];
  for (let l = 0; l < count; l++) {
    const column = new Float64Array(count);
    const end = Math.min(count, l + reach + 1);
    for (let row = l; row < end; row++) {
      column[row] = entryOf(row, l);
      for (let earlier = Math.max(0, row - reach); earlier < l; earlier++)
        column[row] -= columns[earlier][row] * columns[earlier][l];
    }
    const pivot = column[l] > LEAST_PIVOT * entryOf(l, l) ? column[l] : Infinity;
    for (let row = l; row < end; row++) column[row] /= Math.sqrt(pivot);
    columns.push(column);
  }
  return columns;
}

/** Up to `lmax`, for a noise of this variance. `variances` are the scaled ones that have been estimated with this covariance. */
export async function windowModesOf(
  covariance: Covariance,
  variances: Float64Array,
  lmax: number,
  noise: number,
): Promise<Float64Array[]> {
  const count = lmax + 1;
  const iterations = covariance.iterations / covariance.solves;
  const affordable = Math.floor(BUDGET / (count ** 2 * Math.max(1, iterations)));
  const isDiagonal = covariance.failures > 0 || (affordable < FEWEST_PROBES && iterations <= FEW_ITERATIONS);
  const probes = Math.min(count, Math.max(FEWEST_PROBES, affordable));
  const entryOf = isDiagonal ? (l: number): number => variances[l] : await probed({ ...covariance }, count, probes);
  const reach = probes === count ? count : (probes - 1) >> 1;
  const units = covariance.scales
    .subarray(0, count)
    .map((scale, l) => (Math.sqrt(noise) * scale) / deltaCoefficient(l));
  const modes = choleskyColumns(entryOf, count, isDiagonal ? 0 : reach).map((column) =>
    column.map((value, l) => value * units[l]),
  );
  return modes.filter((mode) => mode.some(Boolean));
}
