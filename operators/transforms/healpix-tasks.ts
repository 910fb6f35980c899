import { addRun, copyStrided } from "../algebra/vector.js";
import type { Grid } from "../convolution/sampling/grid.js";
import { kernelValue } from "../convolution/sampling/kaiser-bessel.js";
import { type Chirp, openChirp } from "../kernels/chirp.js";
import { defineTask } from "../parallel/task.js";
import { pixelCount, ringOf } from "../sphere/healpix.js";

/** Both `rings` (the grid's) and `latitudes` (HEALPix's) are [ring][m][slot][4]; slot 0 holds I, and slot 1 Q and U. */
export interface HealpixJob {
  nside: number;
  lmax: number;
  slots: number;
  /** For each latitude, the first of the grid's rings that it is interpolated from, and then their weights. */
  stencils: Float64Array;
  rings: Float64Array;
  latitudes: Float64Array;
  pixels: Float64Array;
  transposed: boolean;
}

export const NUMBERS_PER_PIECE = 512;
export const LATITUDES_PER_PIECE = 16;

export function stencilsOf(grid: Grid, firstRing: number, nside: number): Float64Array {
  const stencils = new Float64Array((4 * nside - 1) * (grid.width + 1));
  for (let index = 1, at = 0; index < 4 * nside; index++) {
    const place = (ringOf(nside, index).theta * grid.size) / (2 * Math.PI);
    const first = Math.floor(place + 1 - grid.width / 2);
    stencils[at++] = first - firstRing;
    for (let a = 0; a < grid.width; a++) stencils[at++] = kernelValue(grid, first + a - place);
  }
  return stencils;
}

/** Adds to `latitudes`, or transposed to `rings`. A piece owns a range of numbers on every ring. */
export const interpolateLatitudes = defineTask(
  import.meta.url,
  "interpolateLatitudes",
  (job: HealpixJob) => (piece) => {
    const { nside, stencils, rings, latitudes, transposed } = job;
    const [run, stride] = [4 * job.slots * (job.lmax + 1), stencils.length / (4 * nside - 1)];
    const start = piece * NUMBERS_PER_PIECE;
    const count = Math.min(NUMBERS_PER_PIECE, run - start);
    const [source, target] = transposed ? [latitudes, rings] : [rings, latitudes];
    for (let latitude = 0; latitude < 4 * nside - 1; latitude++) {
      for (let a = 1; a < stride; a++) {
        const weight = stencils[latitude * stride + a];
        const onRing = ((stencils[latitude * stride] | 0) + a - 1) * run + start;
        const from = transposed ? latitude * run + start : onRing;
        const to = transposed ? onRing : latitude * run + start;
        addRun(target, to, weight, source, from, count);
      }
    }
  },
);

/** Between the orders of each latitude and its pixels. A northern ring goes with its southern twin, of equal length. */
export const transformLatitudes = defineTask(import.meta.url, "transformLatitudes", (job: HealpixJob) => {
  const { nside, lmax, slots, latitudes, pixels, transposed } = job;
  const [orders, values] = [4 * (lmax + 1), 16 * nside].map((n) => new Float64Array(n));

  function transform(index: number, slot: number, chirp: Chirp): void {
    const ring = ringOf(nside, index);
    const start = 4 * (slots * (index - 1) * (lmax + 1) + slot);
    const lanes = slot === 0 ? [ring.firstPixel] : [1, 2].map((c) => c * pixelCount(nside) + ring.firstPixel);
    if (transposed) {
      values.fill(0);
      for (const [lane, first] of lanes.entries()) copyStrided(values, lane, 4, pixels, first, 1, ring.pixels);
      chirp(values, orders);
      for (let q = 0; q < 4; q++) copyStrided(latitudes, start + q, 4 * slots, orders, q, 4, lmax + 1, q < 2 ? 1 : -1);
      return;
    }
    for (let q = 0; q < 4; q++) copyStrided(orders, q, 4, latitudes, start + q, 4 * slots, lmax + 1);
    chirp(orders, values);
    for (const [lane, first] of lanes.entries()) copyStrided(pixels, first, 1, values, lane, 4, ring.pixels);
  }

  return (piece) => {
    const first = piece * LATITUDES_PER_PIECE + 1;
    for (let north = first; north < first + LATITUDES_PER_PIECE && north <= 2 * nside; north++) {
      const { pixels: count, phi } = ringOf(nside, north);
      const chirp = transposed
        ? openChirp(count, count, lmax + 1, { outputTurn: phi })
        : openChirp(count, lmax + 1, count, { inputTurn: phi });
      for (const index of new Set([north, 4 * nside - north])) {
        for (let slot = 0; slot < slots; slot++) transform(index, slot, chirp);
      }
    }
  };
});
