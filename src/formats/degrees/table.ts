/** Tables with one row for each degree l: power spectra and beam windows, as FITS or text. */
import { InputError } from "../../../operators/errors.js";
import { type FitsFile, openFits } from "../fits/file.js";
import { imageAsColumns } from "../fits/image.js";
import { tablesOf } from "../fits/table.js";
import { openSource, type Source } from "../input/source.js";
import { type Column, placeOfValue, plainName, readColumns, type Table } from "../input/table.js";
import { openNpy } from "../numpy/array.js";
import { commonUnitOf } from "../open-table.js";
import type { TextOptions } from "../text/layout.js";
import { openTextTable } from "../text/table.js";

export interface DegreeTable {
  readonly table: Table;
  readonly isFits: boolean;
  /** The text above the data. */
  readonly preamble: readonly string[];
  /** Of the columns that state none. */
  readonly unit?: string;
  /** Absent where the rows simply count from l = 0. */
  readonly degrees?: Column;
  /** The other columns. */
  readonly columns: readonly Column[];
}

/** Spectra are often computed further than any map is made. */
const MAX_ROWS = 1_000_000;

const DEGREE = /^(L|ELL|ELLS|MULTIPOLE|DEGREE)$/;

export function isDegreeName(name: string): boolean {
  return DEGREE.test(plainName(name.normalize("NFKC")));
}

/** Such as l_first, LMIN or ell_eff. */
export function isBandName(name: string): boolean {
  return /^(L|ELL)(FIRST|MIN|LO|LOW|EFF|MEAN|CENT(ER|RE)|BIN)$/.test(plainName(name.normalize("NFKC")));
}

/** Beyond this, a rising column is more likely a clock. */
const HIGHEST_CENTRE = 50_000;

/** Whether a column rises by one or more a row, as no θ does for long, and somewhere by more, as no count of rows does. */
export function mayBeBandCentres(values: Float64Array): boolean {
  const steps = values.subarray(1).map((l, i) => l - values[i]);
  const rises = steps.length > 1 && steps.every((step) => step >= 1) && steps.some((step) => step > 1.5);
  return rises && values[0] >= 0 && values[steps.length] > Math.PI && values[steps.length] <= HIGHEST_CENTRE;
}

async function firstTable(
  input: Source | FitsFile,
  isName: (name: string) => boolean,
  options: TextOptions,
): Promise<Table> {
  if ("hdus" in input || input.container === "fits") {
    const file = "hdus" in input ? input : await openFits(input);
    const table = tablesOf(file).at(0) ?? imageAsColumns(file);
    if (table) return table;
  } else if (input.container === "npy") return (await openNpy(input))[0];
  else if (input.container === "text")
    return openTextTable(input, (name) => isDegreeName(name) || isBandName(name) || isName(name), options);
  throw new InputError(`${input.path} holds no table of values by degree. Run unbeam inspect on it.`);
}

/** The column of l goes by its name; without names, it is the first if that holds whole numbers or rises as degrees do. */
export async function openDegreeTable(
  input: string | Source | FitsFile,
  isName: (name: string) => boolean,
  options: TextOptions,
): Promise<DegreeTable> {
  const table = await firstTable(typeof input === "string" ? await openSource(input) : input, isName, options);
  const count = table.rows * (table.columns[0]?.repeat ?? 0);
  if (count === 0 || count > MAX_ROWS) {
    throw new InputError(`${table.place} has ${count} rows; a table by degree has 1 to ${MAX_ROWS}. Check the file.`);
  }
  let degrees =
    table.columns.find(({ name }) => isDegreeName(name)) ?? table.columns.find(({ name }) => isBandName(name));
  if (!degrees && table.columns.length > 1 && !isName(table.columns[0].name) && !("hdu" in table)) {
    const [first] = await readColumns(table, [table.columns[0]]);
    const areWhole = first.every(Number.isInteger) && first.some((l) => l !== first[0]);
    if (areWhole || mayBeBandCentres(first)) degrees = table.columns[0];
  }
  const columns = table.columns.filter((column) => column !== degrees);
  if (columns.length === 0) throw new InputError(`${table.place} has a column of l, but no values. Check the file.`);
  const preamble = "preamble" in table ? (table.preamble as string[]) : [];
  return { table, isFits: "hdu" in table, preamble, unit: commonUnitOf(table), degrees, columns };
}

/** The table's degrees, which must follow each other from `latestStart` or sooner. Gives the first. */
export async function firstDegree({ table, degrees }: DegreeTable, latestStart: number): Promise<number> {
  if (!degrees) return 0;
  const [ls] = await readColumns(table, [degrees]);
  const start = ls[0] >= 0 && ls[0] <= latestStart ? Math.floor(ls[0]) : latestStart;
  const gap = ls.findIndex((l, i) => l !== start + i);
  if (gap < 0) return start;
  throw new InputError(
    `${await placeOfValue(table, degrees, gap)}: l is ${ls[gap]}, where ${start + gap} should come. Give every ` +
      "degree in rising order; interpolate a binned table first.",
  );
}

/** The columns indexed by l from 0. Degrees below `start`, that of the first row, are zero. */
export async function readByDegree(
  { table }: DegreeTable,
  columns: readonly Column[],
  start: number,
): Promise<Float64Array[]> {
  const values = await readColumns(table, columns);
  for (const [c, column] of values.entries()) {
    const bad = column.findIndex((value) => !Number.isFinite(value));
    if (bad < 0) continue;
    const value = Number.isNaN(column[bad]) ? "NaN or missing" : column[bad];
    throw new InputError(`${await placeOfValue(table, columns[c], bad)}: the value is ${value}. Correct it.`);
  }
  return values.map((column) => {
    const padded = new Float64Array(start + column.length);
    padded.set(column, start);
    return padded;
  });
}
