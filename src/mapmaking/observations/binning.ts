/** The sums of each pixel's samples, for ordinary map-making. */

import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import { defineTask } from "../../../operators/parallel/task.js";
import type { Stokes } from "../../../operators/sphere/beam-stokes.js";
import { pixelAt, pixelCount, ringOf } from "../../../operators/sphere/healpix.js";
import { BIN_SUMS, type Bins } from "../../data/accumulated.js";

const SUMS = BIN_SUMS.length;
export const PERFECT: Stokes = [1, 1, 0];

export const binBytes = (nside: number): number => 8 * SUMS * pixelCount(nside);

export function emptyBins(nside: number): Bins {
  return { nside, sums: sharedVector(SUMS * pixelCount(nside)) };
}

/** Adds a pixel's sums to `out`, as they would be for a detector with this response in place of a perfect one. */
function addPixel(
  out: Float64Array,
  to: number,
  sums: Float64Array,
  at: number,
  gain: number,
  q: number,
  u: number,
): void {
  out[to] += sums[at];
  out[to + 1] += gain * gain * sums[at + 1];
  out[to + 2] += gain * (q * sums[at + 2] - u * sums[at + 3]);
  out[to + 3] += gain * (u * sums[at + 2] + q * sums[at + 3]);
  out[to + 4] += q * q * sums[at + 4] - 2 * q * u * sums[at + 5] + u * u * sums[at + 6];
  out[to + 5] += q * u * (sums[at + 4] - sums[at + 6]) + (q * q - u * u) * sums[at + 5];
  out[to + 6] += u * u * sums[at + 4] + 2 * q * u * sums[at + 5] + q * q * sums[at + 6];
  out[to + 7] += gain * sums[at + 7];
  out[to + 8] += q * sums[at + 8] - u * sums[at + 9];
  out[to + 9] += u * sums[at + 8] + q * sums[at + 9];
}

/** A detector that is blind to I has nothing to bin. */
const binnable = (response: Stokes): Stokes => (response[0] === 0 ? [0, 0, 0] : response);

const PIXELS_PER_PIECE = 2 ** 15;

export const respondPixels = defineTask(
  import.meta.url,
  "respondPixels",
  (job: { sums: Float64Array; response: Stokes }) => {
    const [gain, q, u] = binnable(job.response);
    return (piece) => {
      const own = job.sums.subarray(SUMS * PIXELS_PER_PIECE * piece, SUMS * PIXELS_PER_PIECE * (piece + 1));
      const perfect = own.slice();
      own.fill(0);
      for (let at = 0; at < own.length; at += SUMS) addPixel(own, at, perfect, at, gain, q, u);
    };
  },
);

/** Turns the bins of a perfect detector into those of one with this response. */
export function applyResponse({ nside, sums }: Bins, response: Stokes, pool: WorkerPool): Promise<void> {
  return pool.run(respondPixels, { sums, response }, Math.ceil(pixelCount(nside) / PIXELS_PER_PIECE));
}

/** Whole rings of pixels, which one thread can own. */
export interface PixelZone {
  /** Its pixels are first … end − 1. */
  readonly first: number;
  readonly end: number;
  /** None of them reaches beyond these colatitudes. */
  readonly north: number;
  readonly south: number;
}

/** Of the rings `top` … `next` − 1, which count from 1. */
export function zoneOf(nside: number, top: number, next: number): PixelZone {
  const below = next < 4 * nside ? ringOf(nside, next) : { firstPixel: pixelCount(nside), theta: Math.PI };
  const north = top > 1 ? ringOf(nside, top - 1).theta : 0;
  return {
    first: ringOf(nside, top).firstPixel,
    end: below.firstPixel,
    north: north - 1e-9,
    south: below.theta + 1e-9,
  };
}

/** Adds to the rings `top` … `next` − 1 of `total` the pixels of `bins` whose centres lie in them. */
function addToRings(total: Bins, { nside, sums }: Bins, response: Stokes, top: number, next: number): void {
  const [gain, q, u] = binnable(response);
  const { first, end, north, south } = zoneOf(total.nside, top, next);
  for (let ring = 1; ring < 4 * nside; ring++) {
    const { firstPixel, pixels, theta, phi } = ringOf(nside, ring);
    if (theta < north || theta > south) continue;
    for (let along = 0, at = SUMS * firstPixel; along < pixels; along++, at += SUMS) {
      if (sums[at] === 0) continue;
      const pixel =
        nside === total.nside ? firstPixel + along : pixelAt(total.nside, theta, phi + (2 * Math.PI * along) / pixels);
      if (pixel >= first && pixel < end) addPixel(total.sums, SUMS * pixel, sums, at, gain, q, u);
    }
  }
}

/** Adds bins of the same or a finer nside, as they would be for a detector with this response. */
export function addBins(total: Bins, bins: Bins, response: Stokes = PERFECT): Bins {
  addToRings(total, bins, response, 1, 4 * total.nside);
  return total;
}

const RINGS_PER_PIECE = 16;

export const coarsenRings = defineTask(
  import.meta.url,
  "coarsenRings",
  ({ coarse, fine }: { coarse: Bins; fine: Bins }) =>
    (piece) => {
      const top = 1 + piece * RINGS_PER_PIECE;
      addToRings(coarse, fine, PERFECT, top, Math.min(top + RINGS_PER_PIECE, 4 * coarse.nside));
    },
);

/** The bins at an nside that is no finer than their own. */
export async function coarsenBins(fine: Bins, nside: number, pool: WorkerPool): Promise<Bins> {
  if (nside >= fine.nside) return fine;
  const coarse = emptyBins(nside);
  await pool.run(coarsenRings, { coarse, fine }, Math.ceil((4 * nside - 1) / RINGS_PER_PIECE));
  return coarse;
}
