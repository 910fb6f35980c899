/** Sums a batch of samples, or runs of them, into the pixels that they point at. */
import type { SortedBatch } from "../../../operators/convolution/moments/batch.js";
import { binIntoPixels } from "../../../operators/kernels/binning.js";
import { RUN_LENGTH } from "../../../operators/kernels/rotations.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { defineTask } from "../../../operators/parallel/task.js";
import type { Stokes } from "../../../operators/sphere/beam-stokes.js";
import type { Bins } from "../../data/accumulated.js";
import { zoneOf } from "./binning.js";

interface BinningJob {
  bins: Bins;
  batch: SortedBatch;
  responses: Float64Array;
  zones: number;
}

/** A piece owns a zone of pixels. It goes through the batch's rings that reach it, so that few pixels are in use at a time. */
export const binZone = defineTask(import.meta.url, "binZone", ({ bins, batch, responses, zones }: BinningJob) => {
  const { nside, sums } = bins;
  const { cell, shift, segments } = batch;
  const [{ recordLength }] = segments;
  const rings = segments[0].starts.length - 1;
  return (zone) => {
    const [top, next] = [zone, zone + 1].map((edge) => 1 + Math.floor((edge * (4 * nside - 1)) / zones));
    const { first, end, north, south } = zoneOf(nside, top, next);
    const lastRing = Math.min(rings - 1, Math.floor(south / cell + shift));
    const lists: Float64Array[] = [];
    for (let ring = Math.max(0, Math.floor(north / cell + shift)); ring <= lastRing; ring++) {
      for (const { records, starts } of segments) {
        if (starts[ring + 1] > starts[ring])
          lists.push(records.subarray(recordLength * starts[ring], recordLength * starts[ring + 1]));
      }
    }
    if (lists.length > 0) binIntoPixels(sums, [first, end], lists, { nside, recordLength, cell, shift, responses });
  };
});

/** A zone's sums are copied to its thread, and should take no more than about this. */
const ZONE_BYTES = 2 ** 23;

/** A batch with factors is binned for the `responses` of their beams, and any other for a perfect detector. */
export function binBatch(
  bins: Bins,
  batch: SortedBatch,
  responses: readonly Stokes[],
  pool: WorkerPool,
): Promise<void> {
  // A pixel gets its samples in the same order in any zone, so their number may follow that of the threads.
  const zones = Math.min(bins.nside, Math.max(4 * pool.threads, Math.ceil(bins.sums.byteLength / ZONE_BYTES)));
  return pool.run(binZone, { bins, batch, responses: Float64Array.from(responses.flat()), zones }, zones);
}

/** A piece owns a range of pixels. */
export const addRuns = defineTask(
  import.meta.url,
  "addRuns",
  ({ sums, lists, ranges }: { sums: Float64Array; lists: readonly Float64Array[]; ranges: number }) =>
    (range) => {
      const pixels = sums.length / (RUN_LENGTH - 1);
      const first = (range * pixels) / ranges;
      const end = ((range + 1) * pixels) / ranges;
      for (const runs of lists) {
        for (let at = 0; at < runs.length; at += RUN_LENGTH) {
          if (!(runs[at] >= first && runs[at] < end)) continue;
          const to = (RUN_LENGTH - 1) * runs[at] - 1;
          for (let j = 1; j < RUN_LENGTH; j++) sums[to + j] += runs[at + j];
        }
      }
    },
);

/** Each pixel gets its runs in the order of the lists, on any pool. */
export function binRuns({ sums }: Bins, all: readonly Float64Array[], pool: WorkerPool): Promise<void> {
  const lists = all.filter((runs) => runs.length > 0);
  const ranges = Math.ceil(lists.length / 2);
  return pool.run(addRuns, { sums, lists, ranges }, ranges);
}
