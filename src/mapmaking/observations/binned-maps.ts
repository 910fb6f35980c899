/** The maps that each pixel's sums give: those of ordinary map-making. */
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import { defineTask } from "../../../operators/parallel/task.js";
import { type HealpixMap, pixelCount, UNSEEN } from "../../../operators/sphere/healpix.js";
import { BIN_SUMS, type Bins } from "../../data/accumulated.js";

const SUMS = BIN_SUMS.length;

/** Of the hits, the binned I, Q and U, and the map of the result. */
export const mapBytes = (nside: number): number => 8 * 7 * pixelCount(nside);

export function hitMap({ nside, sums }: Bins): HealpixMap {
  const hits = new Float64Array(pixelCount(nside));
  for (let pixel = 0; pixel < hits.length; pixel++) hits[pixel] = sums[SUMS * pixel];
  return { nside, ordering: "RING", components: [hits] };
}

/** Below this, a pixel's angles are too alike to tell I, Q and U apart. An even spread gives 1. */
const LEAST_SPREAD = 1e-3;

function solveEachPixel(maps: readonly Float64Array[], sums: Float64Array): void {
  for (const values of maps) values.fill(UNSEEN);
  for (let pixel = 0, at = 0; at < sums.length; pixel++, at += SUMS) {
    const w = sums[at + 1];
    if (w === 0) continue;
    const mean = sums[at + 7] / w;
    maps[0][pixel] = mean;
    if (maps.length === 1) continue;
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
}

const PIXELS_PER_PIECE = 2 ** 15;

export const solvePixels = defineTask(
  import.meta.url,
  "solvePixels",
  ({ maps, sums }: { maps: Float64Array[]; sums: Float64Array }) =>
    (piece) => {
      const first = piece * PIXELS_PER_PIECE;
      const end = first + PIXELS_PER_PIECE;
      const own = maps.map((values) => values.subarray(first, end));
      solveEachPixel(own, sums.subarray(SUMS * first, SUMS * end));
    },
);

/** The least-squares I, or I, Q, U, of each pixel. Where the angles do not suffice, I is the mean and Q and U are UNSEEN. */
export async function binnedMap({ nside, sums }: Bins, components: number, pool: WorkerPool): Promise<HealpixMap> {
  const pixels = pixelCount(nside);
  const maps = Array.from({ length: components }, () => sharedVector(pixels));
  await pool.run(solvePixels, { maps, sums }, Math.ceil(pixels / PIXELS_PER_PIECE));
  return { nside, ordering: "RING", components: maps };
}
