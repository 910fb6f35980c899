/** Records as they come ↦ batches. Where a batch ends depends only on the records and their order. */
import { copyRun } from "../../kernels/copy.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { sharedVector } from "../../parallel/shared-memory.js";
import { defineTask } from "../../parallel/task.js";
import type { Recorded } from "./records.js";

interface Move {
  readonly from: Float64Array;
  readonly to: Float64Array;
}

export const moveRecords = defineTask(import.meta.url, "moveRecords", (moves: Move[]) => (piece) => {
  copyRun(moves[piece].to, moves[piece].from);
});

/** Await each call. */
export interface Batcher {
  /** Their memory may be reused once this has settled. */
  add(segments: readonly Recorded[]): Promise<void>;
  /** Ends the batch, and waits until it has been used. */
  finish(): Promise<void>;
  /** The memory of a batch, which is idle from `finish` until more records are added. */
  readonly records: Float64Array;
}

/** A batch holds up to `length` numbers, which is more than any one segment has. `use` gets them one at a time. */
export function batcher(length: number, pool: WorkerPool, use: (batch: Recorded[]) => Promise<void>): Batcher {
  const records = sharedVector(length);
  let batch: Recorded[] = [];
  let filled = 0;
  const moves: Move[] = [];

  const move = (): Promise<void> => {
    const due = moves.splice(0);
    return pool.run(moveRecords, due, due.length);
  };

  async function finish(): Promise<void> {
    await move();
    if (batch.length > 0) await use(batch);
    batch = [];
    filled = 0;
  }

  async function add(segments: readonly Recorded[]): Promise<void> {
    for (const segment of segments) {
      const from = segment.records;
      if (from.length === 0) continue;
      if (filled + from.length > length) await finish();
      const to = records.subarray(filled, filled + from.length);
      filled += from.length;
      moves.push({ from, to });
      batch.push({ ...segment, records: to });
    }
    await move();
  }
  return { add, finish, records };
}
