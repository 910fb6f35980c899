/** Ordinary map-making: the sums of each pixel's samples, and the maps that they give. */

import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import { defineTask } from "../../../operators/parallel/task.js";
import type { Stokes } from "../../../operators/sphere/beam-stokes.js";
import { type HealpixMap, pixelAt, pixelCount, ringOf, UNSEEN } from "../../../operators/sphere/healpix.js";
import { BIN_SUMS, type Bins } from "../../data/accumulated.js";

const SUMS = BIN_SUMS.length;
const PERFECT: Stokes = [1, 1, 0];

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

/** Adds bins of the same or a finer nside, as they would be for a detector with this response. */
export function addBins(total: Bins, { nside, sums }: Bins, response: Stokes = PERFECT): Bins {
  const [gain, q, u] = binnable(response);
  for (let ring = 1; ring < 4 * nside; ring++) {
    const { firstPixel, pixels, theta, phi } = ringOf(nside, ring);
    for (let along = 0, at = SUMS * firstPixel; along < pixels; along++, at += SUMS) {
      if (sums[at] === 0) continue;
      const to = nside === total.nside ? at : SUMS * pixelAt(total.nside, theta, phi + (2 * Math.PI * along) / pixels);
      addPixel(total.sums, to, sums, at, gain, q, u);
    }
  }
  return total;
}

/** The bins at an nside that is no finer than their own. */
export function coarsenBins(bins: Bins, nside: number): Bins {
  return nside >= bins.nside ? bins : addBins(emptyBins(nside), bins);
}

export function hitMap({ nside, sums }: Bins): HealpixMap {
  const hits = new Float64Array(pixelCount(nside));
  for (let pixel = 0; pixel < hits.length; pixel++) hits[pixel] = sums[SUMS * pixel];
  return { nside, ordering: "RING", components: [hits] };
}

/** Below this, a pixel's angles are too alike to tell I, Q and U apart. An even spread gives 1. */
const LEAST_SPREAD = 1e-3;

/** The least-squares I, or I, Q, U, of each pixel. Where the angles do not suffice, I is the mean and Q and U are UNSEEN. */
export function binnedMap({ nside, sums }: Bins, components: number): HealpixMap {
  const maps = Array.from({ length: components }, () => new Float64Array(pixelCount(nside)).fill(UNSEEN));
  for (let pixel = 0, at = 0; at < sums.length; pixel++, at += SUMS) {
    const w = sums[at + 1];
    if (w === 0) continue;
    const mean = sums[at + 7] / w;
    maps[0][pixel] = mean;
    if (components === 1) continue;
    // With I eliminated, two equations are left.
    const c = sums[at + 2] / w;
    const s = sums[at + 3] / w;
    const cc = sums[at + 4] / w - c * c;
    const cs = sums[at + 5] / w - c * s;
    const ss = sums[at + 6] / w - s * s;
    const determinant = cc * ss - cs * cs;
    if (!(4 * determinant > LEAST_SPREAD * ((sums[at + 4] + sums[at + 6]) / w) ** 2)) continue;
    const dc = sums[at + 8] / w - c * mean;
    const ds = sums[at + 9] / w - s * mean;
    maps[1][pixel] = (ss * dc - cs * ds) / determinant;
    maps[2][pixel] = (cc * ds - cs * dc) / determinant;
    maps[0][pixel] = mean - c * maps[1][pixel] - s * maps[2][pixel];
  }
  return { nside, ordering: "RING", components: maps };
}
