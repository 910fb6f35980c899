/** Tables that are written for spreadsheets. */
import { writeAtomically } from "../output.js";

/** A name stays one cell, and is not taken for a formula by a spreadsheet. */
export function textCell(text: string): string {
  const plain = text.replace(/\p{Cc}/gu, " ").replace(/^[=+@-]/, "'$&");
  return `"${plain.replaceAll('"', '""')}"`;
}

/** The name that `textCell` was given, once its quotes are gone. */
export const nameInCell = (cell: string): string => cell.replace(/^'(?=[=+@-])/, "");

/** What is absent, or no number, is left empty. */
export type Cell = string | number | undefined;

const spelt = (cell: Cell): string => (cell === undefined || Number.isNaN(cell) ? "" : String(cell));

const ROWS_AT_ONCE = 256;

/** Cells are written as they are, so names must have been through `textCell`. */
export function writeCsv(path: string, header: readonly string[], rows: Iterable<readonly Cell[]>): Promise<void> {
  return writeAtomically(path, async (file) => {
    const lines = [`${header.join()}\n`];
    for (const row of rows) {
      lines.push(`${row.map(spelt).join()}\n`);
      if (lines.length === ROWS_AT_ONCE) await file.write(lines.splice(0).join(""));
    }
    await file.write(lines.join(""));
  });
}
