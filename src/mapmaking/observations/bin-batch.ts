/** Sums a batch of samples into the pixels that they point at. */
import {
  DATA,
  FACTORS,
  PHI,
  PSI,
  type SortedBatch,
  THETA,
  WEIGHT,
} from "../../../operators/convolution/moments/batch.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { defineTask } from "../../../operators/parallel/task.js";
import type { Stokes } from "../../../operators/sphere/beam-stokes.js";
import { pixelAt } from "../../../operators/sphere/healpix.js";
import { quickCosine } from "../../../operators/sphere/quick-cosine.js";
import { BIN_SUMS, type Bins } from "../../data/accumulated.js";
import { zoneOf } from "./binning.js";

const SUMS = BIN_SUMS.length;

interface BinningJob {
  bins: Bins;
  batch: SortedBatch;
  responses: Float64Array;
  zones: number;
}

/** Writes the pixel of each record. */
function locate(
  pixels: Int32Array,
  records: Float64Array,
  length: number,
  nside: number,
  cell: number,
  shift: number,
): void {
  for (let i = 0, at = 0; at < records.length; i++, at += length)
    pixels[i] = pixelAt(nside, cell * (records[at + THETA] - shift), cell * (records[at + PHI] - shift));
}

/** Bins those records whose pixels are first … end − 1. */
function addRecords(
  sums: Float64Array,
  pixels: Int32Array,
  first: number,
  end: number,
  records: Float64Array,
  length: number,
  responses: Float64Array,
): void {
  for (let i = 0, record = 0; record < records.length; i++, record += length) {
    if (pixels[i] < first || pixels[i] >= end) continue;
    let gain = length > FACTORS ? 0 : 1;
    let q = gain;
    let u = 0;
    for (let j = 0; j < length - FACTORS; j++) {
      const factor = records[record + FACTORS + j];
      gain += factor * responses[3 * j];
      q += factor * responses[3 * j + 1];
      u += factor * responses[3 * j + 2];
    }
    const cosine = quickCosine(2 * records[record + PSI]);
    const sine = quickCosine(2 * records[record + PSI] - Math.PI / 2);
    const c = q * cosine - u * sine;
    const s = q * sine + u * cosine;
    const w = records[record + WEIGHT];
    const data = records[record + DATA];
    const at = SUMS * pixels[i];
    sums[at]++;
    sums[at + 1] += w * gain * gain;
    sums[at + 2] += w * gain * c;
    sums[at + 3] += w * gain * s;
    sums[at + 4] += w * c * c;
    sums[at + 5] += w * c * s;
    sums[at + 6] += w * s * s;
    sums[at + 7] += data * gain;
    sums[at + 8] += data * c;
    sums[at + 9] += data * s;
  }
}

const RUN = 1024;

/** A piece owns a zone of pixels. It goes through the batch's rings that reach it, so that few pixels are in use at a time. */
export const binZone = defineTask(import.meta.url, "binZone", ({ bins, batch, responses, zones }: BinningJob) => {
  const { nside, sums } = bins;
  const { cell, shift, segments } = batch;
  const pixels = new Int32Array(RUN);
  const rings = segments[0].starts.length - 1;
  return (zone) => {
    const [top, next] = [zone, zone + 1].map((edge) => 1 + Math.floor((edge * (4 * nside - 1)) / zones));
    const { first, end, north, south } = zoneOf(nside, top, next);
    const lastRing = Math.min(rings - 1, Math.floor(south / cell + shift));
    for (let ring = Math.max(0, Math.floor(north / cell + shift)); ring <= lastRing; ring++) {
      for (const { records, recordLength, starts } of segments) {
        for (let from = starts[ring]; from < starts[ring + 1]; from += RUN) {
          const some = records.subarray(recordLength * from, recordLength * Math.min(from + RUN, starts[ring + 1]));
          locate(pixels, some, recordLength, nside, cell, shift);
          addRecords(sums, pixels, first, end, some, recordLength, responses);
        }
      }
    }
  };
});

/** A batch with factors is binned for the `responses` of their beams, and any other for a perfect detector. */
export function binBatch(
  bins: Bins,
  batch: SortedBatch,
  responses: readonly Stokes[],
  pool: WorkerPool,
): Promise<void> {
  // A pixel gets its samples in the same order in any zone, so their number may follow that of the threads.
  const zones = Math.min(bins.nside, Math.max(1, 4 * pool.threads));
  return pool.run(binZone, { bins, batch, responses: Float64Array.from(responses.flat()), zones }, zones);
}
