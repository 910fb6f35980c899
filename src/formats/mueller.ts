/** A half-wave plate's Mueller matrix, as a table of four rows and four columns, or as FITS cards. */

import type { MuellerMatrix } from "../../operators/convolution/half-wave-plate.js";
import { InputError } from "../../operators/errors.js";
import type { Cards } from "./fits/cards.js";
import type { Header } from "./fits/header.js";
import { plainName, readColumns } from "./input/table.js";
import { openTable } from "./open-table.js";
import type { TextOptions } from "./text/layout.js";

export async function readMueller(path: string, options: TextOptions = {}): Promise<MuellerMatrix> {
  const table = await openTable(path, (name) => /^[IQUV]$/i.test(name), options);
  const numeric = table.columns.filter((column) => column.numeric);
  const named = [..."IQUV"].flatMap((name) => numeric.filter((column) => plainName(column.name) === name));
  const columns = named.length === 4 ? named : numeric;
  if (table.rows !== 4 || columns.length !== 4) {
    throw new InputError(
      `${table.place} has ${table.rows} rows of ${columns.length} numbers. Give a Mueller matrix as four rows of four, for I, Q, U and V.`,
    );
  }
  const values = await readColumns(table, columns);
  const rows = [0, 1, 2, 3].map((row) => values.map((column) => column[row]));
  const bad = rows.findIndex((row) => !row.every(Number.isFinite));
  if (bad >= 0) throw new InputError(`${table.place}: row ${bad + 1} is ${rows[bad].join(", ")}. Give finite numbers.`);
  return rows;
}

const KEYS = [..."IQUV"].map((row) => [..."IQUV"].map((column) => `UNB_M${row}${column}`));

export function muellerCards(mueller?: MuellerMatrix): Cards {
  if (!mueller) return {};
  return Object.fromEntries(KEYS.flatMap((keys, row) => keys.map((key, column) => [key, mueller[row][column]])));
}

/** Undefined if the header has none of the cards. `place` is for messages. */
export function muellerIn(header: Header, place: string): MuellerMatrix | undefined {
  const missing = KEYS.flat().filter((key) => header.number(key) === undefined);
  if (missing.length === 0) return KEYS.map((keys) => keys.map((key) => header.number(key) as number));
  if (missing.length === KEYS.flat().length) return undefined;
  throw new InputError(`${place} has a Mueller matrix without ${missing[0]}. Give all sixteen cards, or none.`);
}
