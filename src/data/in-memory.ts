import { requireLength } from "../../operators/errors.js";
import { withShortcuts } from "./shortcuts.js";
import type { OptionalColumn, Samples, SamplesWithColumns, Timestream } from "./timestream.js";

const CHUNK = 65536;
const OPTIONAL: readonly OptionalColumn[] = ["signal", "weight", "flag", "time", "hwp", "azimuth", "sweep"];

/** Samples in memory as a Timestream. The arrays are not copied. */
export function timestreamOf(
  given: Samples | SamplesWithColumns,
  about: Partial<Omit<Timestream, "length" | "columns" | "chunks">> = {},
): Timestream {
  const samples = given as SamplesWithColumns;
  const { length } = samples.theta;
  const own = Object.keys(samples).filter((key): key is OptionalColumn => key.startsWith("column:"));
  const columns = [...OPTIONAL, ...own].filter((column) => samples[column]);
  const all = (["theta", "phi", "psi", ...columns] as const).map((key) => [key, samples[key] as Float64Array] as const);
  for (const [key, values] of all) requireLength(key, values, length);
  async function* chunks(start = 0): AsyncGenerator<Samples> {
    for (let first = start; first < length; first += CHUNK) {
      yield Object.fromEntries(
        all.map(([key, values]) => [key, values.subarray(first, first + CHUNK)]),
      ) as unknown as Samples;
    }
  }
  return { name: "the timestream", ...about, length, columns, chunks: withShortcuts(chunks, { areLasting: true }) };
}

/** A copy in memory, of a timestream that is slow to read or make. */
export async function inMemory(timestream: Timestream): Promise<Timestream> {
  const columns: Record<string, Float64Array | Uint8Array> = {};
  let filled = 0;
  for await (const chunk of timestream.chunks()) {
    for (const [name, values] of Object.entries(chunk).filter(([, values]) => values)) {
      columns[name] ??= name === "flag" ? new Uint8Array(timestream.length) : new Float64Array(timestream.length);
      columns[name].set(values, filled);
    }
    filled += chunk.theta.length;
  }
  return timestreamOf(columns as unknown as Samples, timestream);
}
