import { InputError } from "../../operators/errors.js";
import { openFits } from "./fits/file.js";
import { UNIT_CARDS } from "./fits/labels.js";
import { type FitsTable, tablesOf } from "./fits/table.js";
import { openSource } from "./input/source.js";
import type { Table } from "./input/table.js";
import { openNpy } from "./numpy/array.js";
import type { TextOptions } from "./text/layout.js";
import { remarkedValue } from "./text/remarks.js";
import { openTextTable, type TextTable } from "./text/table.js";

/** The unit that a table's header or remarks give to all its values. */
export function commonUnitOf(table: Table | FitsTable | TextTable): string | undefined {
  if ("preamble" in table) return remarkedValue(table.preamble, UNIT_CARDS);
  return "hdu" in table ? UNIT_CARDS.map((key) => table.hdu.header.text(key)).find(Boolean) : undefined;
}

/** The first table of a FITS, NumPy or text file. `isName` knows the column names that the caller expects. */
export async function openTable(path: string, isName: (name: string) => boolean, options: TextOptions): Promise<Table> {
  const source = await openSource(path);
  if (source.container === "text") return openTextTable(source, isName, options);
  const [table] =
    source.container === "npy"
      ? await openNpy(source)
      : source.container === "fits"
        ? tablesOf(await openFits(source))
        : [];
  if (table) return table;
  throw new InputError(`${path} holds no table. Give text, a NumPy array or a FITS table.`);
}
