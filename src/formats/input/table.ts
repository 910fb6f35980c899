/** What FITS tables, NumPy arrays and text tables have in common. */
import { InputError } from "../../../operators/errors.js";
import { listed, quoted } from "../errors.js";

/** Every chunk but the last has this many values, so that chunks of different tables line up. */
export const CHUNK = 65536;

export interface Column {
  /** Empty where the file names none. */
  readonly name: string;
  readonly unit?: string;
  /** Values in each row. */
  readonly repeat: number;
  /** Such as "float32". */
  readonly type: string;
  readonly numeric: boolean;
  /** Whether its cells are dates, which are read as seconds since 2000. */
  readonly holdsDates?: boolean;
  /** For integers too wide for a float64: the column that is 1 where one of these bits is set, and else 0. */
  masked?(bits: bigint): Column;
  /** Of such a column: the table's own. */
  readonly original?: Column;
}

export interface Table {
  /** For messages: the file, and the extension if it has several. */
  readonly place: string;
  readonly rows: number;
  readonly columns: readonly Column[];
  /** The values of numeric columns of one `repeat`, from value number `start` on. The arrays are reused. */
  read(columns: readonly Column[], start?: number): AsyncIterable<Float64Array[]>;
  /** Whether reading may start anywhere at no cost. */
  readonly seeks?: boolean;
  /** Where a row, counted from 0, is to be found, if "row n" would not say. */
  locate?(row: number): Promise<string>;
  /** Completes the test of its checksums, and gives a sentence on any fault. Reading the last row does so too. */
  verify?(): Promise<string | undefined>;
}

/** A name without case, spaces or punctuation. */
export function plainName(name: string): string {
  return name.toUpperCase().replace(/[^\p{L}\p{N}]/gu, "");
}

export function columnLabel(table: Table, column: Column): string {
  return column.name || `${table.columns.indexOf(column.original ?? column) + 1}`;
}

export function columnList(table: Table): string {
  return listed(table.columns.map((column) => columnLabel(table, column)));
}

/** The column that a user gave by name, in any letter case, or by number from 1. */
export function findColumn(table: Table, wanted: string): Column | undefined {
  return (
    table.columns.find(({ name }) => name === wanted) ??
    table.columns.find(({ name }) => name.toUpperCase() === wanted.toUpperCase()) ??
    (/^\d+$/.test(wanted) ? table.columns[Number(wanted) - 1] : undefined)
  );
}

export function requireColumn(table: Table, wanted: string, flag: string): Column {
  const column = findColumn(table, wanted);
  if (column) return column;
  throw new InputError(`${table.place} has no column ${quoted(wanted)}. Give ${flag} one of ${columnList(table)}.`);
}

/** The number of values in each of `columns`, which must be numeric and equally long. */
export function valueCount(table: Table, columns: readonly Column[]): number {
  for (const column of columns) {
    const place = `${table.place}: column ${columnLabel(table, column)}`;
    if (!column.numeric) throw new InputError(`${place} holds ${column.type}; it must hold plain numbers.`);
    if (column.repeat !== columns[0].repeat) {
      throw new InputError(
        `${place} has ${column.repeat} values a row, but column ${columnLabel(table, columns[0])} has ` +
          `${columns[0].repeat}. They must match: choose other columns, or leave one out with --columns ROLE=none.`,
      );
    }
  }
  return table.rows * columns[0].repeat;
}

/** For messages: the place of value number `index` of a column. Rows count from 1. */
export async function placeOfValue(table: Table, column: Column, index: number): Promise<string> {
  const row = Math.floor(index / column.repeat);
  const element = column.repeat > 1 ? `, element ${(index % column.repeat) + 1}` : "";
  const where = (await table.locate?.(row)) ?? `row ${row + 1}`;
  return `${table.place}, ${where}${element}, column ${columnLabel(table, column)}`;
}

/** Whole columns, for tables that fit in memory. */
export async function readColumns(table: Table, columns: readonly Column[]): Promise<Float64Array[]> {
  const count = valueCount(table, columns);
  const values = columns.map(() => new Float64Array(count));
  let done = 0;
  for await (const chunk of table.read(columns)) {
    for (const [c, part] of chunk.entries()) values[c].set(part, done);
    done += chunk[0].length;
  }
  return values;
}
