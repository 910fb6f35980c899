/** Columns of a table that has a row for each of some times. */
import { type Column, readColumns } from "./input/table.js";
import { clockOf } from "./timestreams/channels.js";
import type { SampleTable } from "./timestreams/tables.js";

export const TIME_NAMES = ["TIME", "MJD", "JD"];

/** The first column has the times. They become seconds: since the start of 2000, if they are `dated`. */
export async function readTimedColumns(
  home: Omit<SampleTable, "roles">,
  columns: readonly Column[],
): Promise<{ times: Float64Array; dated: boolean; values: Float64Array[] }> {
  const { table } = home;
  const { scale, epoch } = clockOf({ table, column: columns[0], home });
  const [times, ...values] = await readColumns(table, columns);
  return { times: times.map((time) => scale * time + (epoch ?? 0)), dated: epoch !== undefined, values };
}
