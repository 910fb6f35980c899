/** A share's rows, read on this thread. */
import { PATH_ROWS } from "../../../../operators/kernels/paths.js";
import { sliceSamples } from "../../../data/timestream.js";
import type { StreamedDetector } from "../../detector.js";
import type { Share } from "../shares.js";
import type { Rows } from "./keeping.js";
import { missingSignal, type Reading, supplementer } from "./rules.js";

/** `nextEdge` gives the row at which a chunk that starts at some row ends at the latest. A chunk's arrays are overwritten by the next one. */
export async function* rowsOf(
  { detector, first, end }: Share<StreamedDetector>,
  reading: Reading,
  nextEdge: (row: number) => number = () => end,
): AsyncGenerator<Rows> {
  const { data } = detector;
  const supplement = supplementer(detector, reading);
  let row = first;
  if (row >= end) return;
  for await (const whole of data.chunks(first, end)) {
    if (!whole.signal) throw missingSignal(data.name);
    const start = row;
    const stop = Math.min(end, start + whole.theta.length);
    while (row < stop) {
      const edge = Math.min(stop, nextEdge(row), row + PATH_ROWS);
      const chunk = edge - row === whole.theta.length ? whole : sliceSamples(whole, row - start, edge - start);
      yield { chunk: chunk as Rows["chunk"], start: row, ...supplement?.(chunk, row) };
      row = edge;
    }
    if (row >= end) return;
  }
}
