/** Columns whose rows do not hold one value for each sample, as tables that do. */
import { typicalStep } from "../../instrument/clock.js";
import { CHUNK, type Column, readColumns, type Table } from "../input/table.js";

export interface Placed {
  readonly table: Table;
  readonly column: Column;
}

/** astropy writes a time as two parts of a Julian date. */
export const isDatePair = ({ repeat, unit, type }: Column): boolean =>
  repeat === 2 && type === "float64" && unit === "d";

const JULIAN_DATE_OF_2000 = 2451544.5;

/** The days since 2000, which keep more digits than the whole date would. */
export function daysOfPairs({ table, column }: Placed): Placed {
  const single = { ...column, repeat: 1 };
  async function* read(_: readonly Column[], start = 0): AsyncGenerator<Float64Array[]> {
    const days = new Float64Array(CHUNK);
    let count = 0;
    for await (const [parts] of table.read([column], 2 * start)) {
      for (let i = 0; i < parts.length; i += 2) days[count++] = parts[i] - JULIAN_DATE_OF_2000 + parts[i + 1];
      if (count < CHUNK) continue;
      yield [days];
      count = 0;
    }
    if (count > 0) yield [days.subarray(0, count)];
  }
  return { table: { ...table, columns: [single], read }, column: single };
}

/** One value a row, for each of the row's `repeat` samples. A time is that of the first, and goes on at `step` a sample. */
export function spreadOverCells({ table, column }: Placed, repeat: number, advance?: { step?: number }): Placed {
  const spread = { ...column, repeat, masked: undefined };
  async function* read(_: readonly Column[], start = 0): AsyncGenerator<Float64Array[]> {
    const [values] = await readColumns(table, [column]);
    const step = advance ? (advance.step ?? (typicalStep(values, [...values.keys()]) / repeat || 0)) : 0;
    const count = values.length * repeat;
    for (let first = start; first < count; first += CHUNK) {
      const valueAt = (sample: number): number => values[Math.floor(sample / repeat)] + step * (sample % repeat);
      yield [new Float64Array(Math.min(CHUNK, count - first)).map((_, i) => valueAt(first + i))];
    }
  }
  return { table: { ...table, columns: [spread], read, seeks: false }, column: spread };
}
