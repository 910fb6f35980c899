import { copyRun } from "./copy.js";
import { openWorkspace } from "./loader.js";

/** The numbers of each pixel: see assembly/binning.ts. */
const SUMS = 10;
/** Records are copied in runs of this many, which stay in the cache until they are binned. */
const RUN = 2048;

export interface BinningLayout {
  readonly nside: number;
  readonly recordLength: number;
  /** θ and φ of a record are `cell`·(its first or second number − `shift`). */
  readonly cell: number;
  readonly shift: number;
  /** The responses to I, Q and U that each of a record's factors multiplies. */
  readonly responses: Float64Array;
}

/** Adds to the sums of the RING pixels first … end − 1 the records that lie in them. Takes over this thread's workspace. */
export function binIntoPixels(
  sums: Float64Array,
  [first, end]: readonly [number, number],
  lists: readonly Float64Array[],
  { nside, recordLength, cell, shift, responses }: BinningLayout,
): void {
  const own = sums.subarray(SUMS * first, SUMS * end);
  const { kernels, views, at } = openWorkspace({ sums: own.length, records: (RUN + 1) * recordLength, responses });
  copyRun(views.sums, own);
  for (const records of lists) {
    for (let start = 0; start < records.length; start += RUN * recordLength) {
      const run = records.subarray(start, start + RUN * recordLength);
      const count = run.length / recordLength;
      copyRun(views.records, run);
      kernels.binRecords(
        at.sums,
        first,
        end - first,
        at.records,
        8 * recordLength,
        count,
        at.responses,
        nside,
        cell,
        shift,
      );
    }
  }
  copyRun(own, views.sums);
}
