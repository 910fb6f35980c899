import { sharedVector } from "../../operators/parallel/shared-memory.js";
import { type Samples, type SamplesWithColumns, sliceSamples, type Timestream } from "../data/timestream.js";

export interface OverlappingBatch {
  /** In shared memory, which the next batch overwrites. */
  readonly samples: Samples;
  /** The row of the timestream at which they start. */
  readonly row: number;
  /** Samples first … end − 1 are the batch's own; the others are its neighbours'. */
  readonly first: number;
  readonly end: number;
}

/** Joins chunks, without their signal, into batches of `size` that reach `overlap` samples into each neighbour. */
export async function* overlappingBatches(
  pointing: Timestream,
  size: number,
  overlap: number,
): AsyncGenerator<OverlappingBatch> {
  const keys = ["theta", "phi", "psi", ...pointing.columns.filter((column) => column !== "signal")] as const;
  const columns = Object.fromEntries(
    keys.map((key) => [key, key === "flag" ? new Uint8Array(size) : sharedVector(size)]),
  );
  let [row, filled] = [0, 0];
  const batchTo = (end: number): OverlappingBatch => ({
    samples: sliceSamples(columns as unknown as Samples, 0, filled),
    row,
    first: row === 0 ? 0 : overlap,
    end,
  });
  for await (const chunk of pointing.chunks()) {
    for (let start = 0; start < chunk.theta.length; ) {
      if (filled === size) {
        yield batchTo(size - overlap);
        for (const key of keys) columns[key].copyWithin(0, size - 2 * overlap);
        row += size - 2 * overlap;
        filled = 2 * overlap;
      }
      const count = Math.min(chunk.theta.length - start, size - filled);
      for (const key of keys)
        columns[key].set((chunk as SamplesWithColumns)[key]?.subarray(start, start + count) ?? [], filled);
      start += count;
      filled += count;
    }
  }
  if (filled > 0) yield batchTo(filled);
}
