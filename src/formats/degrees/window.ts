/** Tables of a round window B_l. */

import { InputError } from "../../../operators/errors.js";
import { type Alm, MAX_LMAX } from "../../../operators/sphere/alm.js";
import { roundBeam } from "../../../operators/sphere/beam.js";
import { warnOfFile } from "../../data/file-warnings.js";
import { decibelsOf, fromDecibels } from "../decibels.js";
import { AmbiguousInput } from "../errors.js";
import type { HeaderExtras } from "../fits/cards.js";
import type { FitsFile } from "../fits/file.js";
import { writeFits } from "../fits/writer.js";
import type { Source } from "../input/source.js";
import { type Column, columnLabel, columnList, plainName, readColumns, requireColumn } from "../input/table.js";
import type { TextOptions } from "../text/layout.js";
import { type DegreeTable, firstDegree, openDegreeTable, readByDegree } from "./table.js";

export interface WindowOptions extends TextOptions {
  /** The column of B_l for temperature, and optionally the one for polarisation, by name or by number from 1. */
  readonly windowColumns?: readonly string[];
}

const TEMPERATURE = /^(BL|BELL|BEAM|(BL|BELL|B)?(T|TEMP|TEMPERATURE))$/;
const POLARISATION = /^(BL|BELL|B)?(E|P|POL|POLARI[SZ]ATION|GRAD|GRADIENT)$/;

/** healpy's polarised window has no names: T, E, B and perhaps TE, where E and B are the same. */
async function isHealpyWindow({ table, columns }: DegreeTable): Promise<boolean> {
  if (![3, 4].includes(columns.length) || columns.some(({ name }) => name !== "")) return false;
  const [e, b] = await readColumns(table, columns.slice(1, 3));
  return e.every((value, l) => value === b[l]);
}

async function windowColumns(source: DegreeTable, wanted: readonly string[] | undefined): Promise<Column[]> {
  const { table, columns } = source;
  if (wanted && wanted.length > 2)
    throw new InputError(`--window-columns names ${wanted.length} columns; give one or two.`);
  if (wanted) return wanted.map((name) => requireColumn(table, name, "--window-columns"));
  const [t, p] = [TEMPERATURE, POLARISATION].map((pattern) =>
    columns.find(({ name }) => pattern.test(plainName(name))),
  );
  if (t) return p ? [t, p] : [t];
  if (await isHealpyWindow(source)) return columns.slice(0, 2);
  // A second column without a name is as often an error bar as a polarisation window, and W_l or TT is a square.
  if (columns.length === 1 && !/^([WCD](L|ELL)|TT)/.test(plainName(columns[0].name))) return [columns[0]];
  throw new AmbiguousInput(
    `${table.place}: the columns are ${columnList(table)}, and it is not clear which is the window B_l (not its ` +
      "square). Give --window-columns with the one for temperature and, if wanted, the one for polarisation.",
  );
}

/** The window of one column, converted if it is in decibels. */
function linearWindow({ table, unit }: DegreeTable, column: Column, values: Float64Array): Float64Array {
  const decibels = decibelsOf(column, unit);
  if (!decibels) return values;
  warnOfFile(
    `${table.place}: column ${columnLabel(table, column)} is in ${decibels}, and is taken for 10·log₁₀ B_l. If it is 20·log₁₀ B_l, halve it.`,
  );
  return values.map(fromDecibels);
}

/** No beam of positive power has a B_l below −B_0. */
function checkWindow(place: string, window: Float64Array): void {
  const [integral] = window;
  const least = Math.min(...window);
  const remedy = "If they are decibels, give the column the unit dB";
  const fall = `the values fall from ${integral} to ${least}, as decibels would`;
  const isLikeDecibels = least < -Math.abs(integral) && least < integral;
  if (!(integral > 0 && integral < Infinity)) {
    const advice = isLikeDecibels ? `Here ${fall}. ${remedy}` : "If this is a power spectrum, give a beam";
    throw new InputError(`${place}: B_0 is ${integral}, but a beam's is its integral, near 1. ${advice}.`);
  }
  if (isLikeDecibels) warnOfFile(`${place}: ${fall}, but they are read as B_l itself. ${remedy}.`);
}

export async function readWindowBeam(
  input: Source | FitsFile,
  options: WindowOptions,
): Promise<Alm & { notes: string[] }> {
  const isName = (name: string): boolean =>
    [TEMPERATURE, POLARISATION].some((pattern) => pattern.test(plainName(name)));
  const source = await openDegreeTable(input, isName, options);
  const start = await firstDegree(source, 0);
  const columns = await windowColumns(source, options.windowColumns);
  const windows = await readByDegree(source, columns, start);
  const [t, p] = windows.map((values, c) => linearWindow(source, columns[c], values.subarray(0, MAX_LMAX + 1)));
  checkWindow(source.table.place, t);
  const labels = columns.map((column) => columnLabel(source.table, column));
  const polarisation = p ? `and column ${labels[1]} in polarisation` : "for temperature only";
  return { ...roundBeam(t, p), notes: [`a round beam, with B_l from column ${labels[0]} ${polarisation}`] };
}

/** The windows of T, E and B from l = 0, as healpy.read_cl reads them. */
export function writeWindow(
  path: string,
  { temperature, polarisation }: Record<"temperature" | "polarisation", Float64Array>,
  { history }: HeaderExtras = {},
): Promise<void> {
  const columns = ["TEMPERATURE", "GRADIENT", "CURL"].map((name) => ({ name }));
  const cards = { EXTNAME: "WINDOW FUNCTION", CREATOR: "unbeam", "MAX-LPOL": temperature.length - 1 };
  return writeFits(path, [
    { columns, rows: temperature.length, chunks: [[temperature, polarisation, polarisation]], cards, history },
  ]);
}
