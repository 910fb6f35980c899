/** Harmonic coefficients as HEALPix stores them: one table for each of T, E, B, with index = l² + l + m + 1. */
import { InputError } from "../../operators/errors.js";
import {
  type Alm,
  almCount,
  almIndex,
  COMPONENT_NAMES,
  checkAlm,
  createAlm,
  MAX_LMAX,
} from "../../operators/sphere/alm.js";
import type { Labels } from "../data/labels.js";
import { conversionFactor } from "../data/units.js";
import type { HeaderExtras } from "./fits/cards.js";
import { type FitsFile, openFits } from "./fits/file.js";
import { frameCards, frameOf, unitOf } from "./fits/labels.js";
import { type FitsTable, tablesOf } from "./fits/table.js";
import { writeFits } from "./fits/writer.js";
import { type Column, placeOfValue, plainName, type Table } from "./input/table.js";

/** Index, real part and imaginary part, if the table has them. */
export function almColumns({ columns }: Table): Column[] | undefined {
  const found = [/^(INDEX|IDX)/, /^(REAL|RE$)/, /^(IMAG|IM$)/].map((pattern) =>
    columns.find(({ name }) => pattern.test(plainName(name))),
  );
  return found.every((column) => column !== undefined) ? found : undefined;
}

async function refuse(table: Table, column: Column, row: number, fault: string): Promise<never> {
  throw new InputError(`${await placeOfValue(table, column, row)}: ${fault}`);
}

/** The rows decide the limits, since headers often lack them. */
async function limitsOf(tables: readonly Table[]): Promise<{ lmax: number; mmax: number }> {
  let [lmax, mmax] = [0, 0];
  for (const table of tables) {
    const [column] = almColumns(table) as Column[];
    let row = 0;
    for await (const [indices] of table.read([column])) {
      for (let i = 0; i < indices.length; i++, row++) {
        const l = Math.floor(Math.sqrt(indices[i] - 1));
        const m = indices[i] - 1 - l * l - l;
        if (!(Number.isInteger(m) && m >= 0 && l <= MAX_LMAX)) {
          const rule = `it must be l² + l + m + 1 with 0 ≤ m ≤ l ≤ ${MAX_LMAX}, as healpy.write_alm writes it.`;
          await refuse(table, column, row, `the index is ${indices[i]}; ${rule}`);
        }
        lmax = Math.max(lmax, l);
        mmax = Math.max(mmax, m);
      }
    }
  }
  return { lmax, mmax };
}

async function fill(table: Table, lmax: number, values: Float64Array, factor: number): Promise<void> {
  const columns = almColumns(table) as Column[];
  const seen = new Uint8Array(values.length / 2);
  let row = 0;
  for await (const [indices, real, imaginary] of table.read(columns)) {
    for (let i = 0; i < indices.length; i++, row++) {
      const l = Math.floor(Math.sqrt(indices[i] - 1));
      const m = indices[i] - 1 - l * l - l;
      const at = almIndex(lmax, l, m);
      if (seen[at]++) await refuse(table, columns[0], row, `l = ${l}, m = ${m} comes a second time. Keep one of them.`);
      values[2 * at] = real[i] * factor;
      values[2 * at + 1] = imaginary[i] * factor;
      if (!Number.isFinite(values[2 * at]) || !Number.isFinite(values[2 * at + 1])) {
        const [column, value] = Number.isFinite(values[2 * at]) ? [columns[2], imaginary[i]] : [columns[1], real[i]];
        await refuse(table, column, row, `l = ${l}, m = ${m} holds ${value}. Every coefficient must be finite.`);
      }
    }
  }
}

function componentTables(file: FitsFile): FitsTable[] {
  const all = tablesOf(file).filter(almColumns);
  // A fourth is V, which no detector here sees.
  const tables = all.length === 4 ? all.slice(0, 3) : all;
  if (tables.length === 0) {
    throw new InputError(
      `${file.path} has no table of INDEX, REAL and IMAG, so it holds no a_lm. Run unbeam inspect on it.`,
    );
  }
  const polarised = tables[0].hdu.header.values.get("POLAR") === true;
  if (
    tables.length !== 3 &&
    (tables.length !== 1 || (polarised && tables[0].hdu.header.text("CREATOR") === "unbeam"))
  ) {
    throw new InputError(
      `${file.path} has ${tables.length} table(s) of a_lm; give one (T) or three (T, E, B). The file may be truncated.`,
    );
  }
  const empty = tables.find(({ rows }, c) => rows === 0 && c === 0);
  if (empty) throw new InputError(`${empty.place} has no rows. Write the a_lm again.`);
  return tables;
}

/** For the user. */
export function notesOnAlm(file: FitsFile): string[] {
  return tablesOf(file).filter(almColumns).length === 4 ? ["the fourth table is taken for V, and passed over"] : [];
}

/** Rows may come in any order, and those left out are zero. */
export async function readAlm(input: string | FitsFile): Promise<Alm & Labels> {
  const file = typeof input === "string" ? await openFits(input) : input;
  const tables = componentTables(file);
  const { lmax, mmax } = await limitsOf(tables);
  const rows = Math.max(...tables.map((table) => table.rows * table.columns[0].repeat));
  if (almCount(lmax, mmax) > Math.max(2 ** 24, 1000 * rows)) {
    throw new InputError(
      `${file.path} has only ${rows} rows, but its indices reach l = ${lmax}, m = ${mmax}. The file is probably ` +
        "damaged; if not, write the zeros too.",
    );
  }
  const alm = createAlm(lmax, mmax, tables.length);
  const units = tables.map((table) => unitOf(file, table.hdu, almColumns(table)?.[1]));
  for (const [c, table] of tables.entries()) {
    await fill(table, lmax, alm.components[c], conversionFactor(units[c], units[0], table.place));
  }
  return { ...alm, unit: units[0], frame: frameOf(file, tables[0].hdu) };
}

function* rowsByOrder({ lmax, mmax }: Alm, values: Float64Array): Generator<Float64Array[]> {
  const chunk = [0, 1, 2].map(() => new Float64Array(Math.min(2 ** 16, values.length / 2)));
  let count = 0;
  for (let m = 0, i = 0; m <= mmax; m++) {
    for (let l = m; l <= lmax; l++, i += 2) {
      chunk[0][count] = l * l + l + m + 1;
      chunk[1][count] = values[i];
      chunk[2][count] = values[i + 1];
      if (++count < chunk[0].length) continue;
      yield chunk;
      count = 0;
    }
  }
  yield chunk.map((column) => column.subarray(0, count));
}

/** Float64, as healpy.read_alm reads it. */
export async function writeAlm(path: string, alm: Alm & Labels, { cards, history }: HeaderExtras = {}): Promise<void> {
  checkAlm(`Cannot write ${path}: the a_lm`, alm);
  const { lmax, mmax, unit, components } = alm;
  const limits = { "MAX-LPOL": lmax, "MAX-MPOL": mmax, POLAR: components.length === 3, CREATOR: "unbeam" };
  const columns = [
    { name: "INDEX", type: "int32", unit: "l*l+l+m+1" },
    { name: "REAL", unit },
    { name: "IMAG", unit },
  ] as const;
  const tables = components.map((values, c) => ({
    columns,
    rows: almCount(lmax, mmax),
    chunks: rowsByOrder(alm, values),
    cards: { EXTNAME: COMPONENT_NAMES[c], ...limits, ...frameCards(alm.frame), ...cards },
    history: c === 0 ? history : [],
  }));
  await writeFits(path, tables);
}
