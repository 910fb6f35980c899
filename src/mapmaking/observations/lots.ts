/** The work of a pass in lots: a chunk each of a few detectors, which one thread reads, selects and records. */
import { type NodePlan, recordNodes } from "../../../operators/convolution/moments/node-records.js";
import type { Binning } from "../../../operators/convolution/moments/pixel-runs.js";
import { LOT, type Recorded, recordSamples } from "../../../operators/convolution/moments/records.js";
import type { Bandwidth } from "../../../operators/convolution/paths/segments.js";
import type { Pointing } from "../../../operators/convolution/pointing.js";
import { copyRun } from "../../../operators/kernels/copy.js";
import { PATH_ROWS } from "../../../operators/kernels/paths.js";
import { allocatorWithin } from "../../../operators/parallel/shared-memory.js";
import { defineTask } from "../../../operators/parallel/task.js";
import type { Part } from "../detector.js";
import { type Feed, fetchRows, inTurn } from "./rows/feeds.js";
import { buffers, keepRows, type Rows } from "./rows/keeping.js";
import type { RowRules } from "./rows/rules.js";
import { type Tally, tallyOf } from "./tallies.js";

export const DETECTORS_OF_A_LOT = LOT / PATH_ROWS;

export interface Lot {
  readonly members: readonly { readonly detector: number; readonly feed: Feed; readonly rules: RowRules }[];
  /** Shared memory for its records, and for its runs of pixels. */
  readonly records: Float64Array;
  readonly runs: Float64Array;
}

export interface LotJob extends Omit<NodePlan, "band"> {
  /** Absent if nothing is thinned. */
  readonly band?: Bandwidth;
  readonly binning: Binning;
  /** Those that are kept apart; one entry if there is no split. */
  readonly parts: readonly (Part | undefined)[];
  readonly lots: readonly Lot[];
}

export interface RecordedLot {
  /** Samples that are not thinned have no runs, and are binned from their records. */
  readonly parts: readonly {
    readonly segments: readonly Recorded[];
    readonly runs: Float64Array;
    readonly tallies: readonly Tally[];
  }[];
  /** By member. */
  readonly warnings: readonly (readonly string[])[];
}

/** One for each member. Nothing waits while they are in use. */
const BUFFERS = Array.from({ length: DETECTORS_OF_A_LOT }, buffers);

function record(
  lot: Lot,
  fetched: readonly Rows[],
  { grid, band, products, binning, parts }: LotJob,
): RecordedLot["parts"] {
  const memory = allocatorWithin(lot.records);
  let filled = 0;
  function sink(runs: Float64Array): void {
    copyRun(lot.runs, runs, filled);
    filled += runs.length;
  }
  return parts.map((part) => {
    const first = filled;
    const kept = fetched.map((rows, i) => {
      const { places, ...samples } = keepRows(rows, { ...lot.members[i].rules, part }, BUFFERS[i]);
      return { ...samples, rows: places, before: rows.start };
    });
    const tallies = kept.map((samples, i) => tallyOf(lot.members[i].detector, samples));
    const segments = band
      ? [recordNodes(kept, { grid, band, products }, memory, { binning, sink })]
      : kept.map((samples) =>
          recordSamples({ ...samples, ...(samples.route as Pointing) }, grid, memory, samples.before),
        );
    return { segments, runs: lot.runs.subarray(first, filled), tallies };
  });
}

async function readAndRecord(lot: Lot, job: LotJob): Promise<RecordedLot> {
  const warnings = lot.members.map((): string[] => []);
  const fetched: Rows[] = [];
  for (const [i, { feed }] of lot.members.entries()) fetched.push(await fetchRows(feed, warnings[i]));
  return { parts: record(lot, fetched, job), warnings };
}

export const recordLot = defineTask(
  import.meta.url,
  "recordLot",
  (job: LotJob) => (piece) => inTurn(() => readAndRecord(job.lots[piece], job)),
);
