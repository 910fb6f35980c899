/** CSV and whitespace tables, read in constant memory. */
import { InputError } from "../../../operators/errors.js";
import { warnOfFile } from "../../data/file-warnings.js";
import { quoted } from "../errors.js";
import { ALL_BITS } from "../input/flag-bits.js";
import { type Source, unlessDamaged } from "../input/source.js";
import { CHUNK, type Column, columnLabel, type Table } from "../input/table.js";
import { cellsOf, cellsOfRow, cellValue } from "./cells.js";
import { type Layout, layoutOf, type TextOptions } from "./layout.js";
import { firstLines, lineBatches } from "./lines.js";
import { parseDate } from "./numbers.js";
import { unitInRemarks } from "./remarks.js";

export interface TextTable extends Table {
  /** The comments, titles and names above the data. */
  readonly preamble: readonly string[];
  /** On lines that may have been meant otherwise than they are read. */
  readonly warnings: readonly string[];
}

interface Row {
  /** From 1. */
  readonly line: number;
  readonly cells: readonly string[];
}

/** The layout is judged from this much text, so the data must start within it. */
const SAMPLE_CHARACTERS = 2 ** 17;

async function* rowBatches(
  source: Source,
  { delimiter, firstLine, headerLine, headings }: Layout,
): AsyncGenerator<Row[]> {
  const needed = headings.findLastIndex(Boolean) + 1;
  let line = 0;
  for await (const lines of lineBatches(source)) {
    const rows: Row[] = [];
    for (const text of lines) {
      if (line++ < firstLine || text === headerLine) continue;
      const cells = cellsOfRow(text, delimiter, headings.length);
      if (cells.length === 0) continue;
      if (cells.length < needed || cells.some((cell, c) => !headings[c] && cell !== "")) {
        throw new InputError(
          `${source.path}, line ${line}: ${quoted(text.trim())} has ${cells.length} cell(s), where the table has ` +
            `${needed}. Correct the line, or start it with # to skip it.`,
        );
      }
      rows.push({ line, cells });
    }
    yield rows;
  }
}

/** A column with `bits` is 1 where one of them is set, and else 0. */
type TextColumn = Column & { readonly cell: number; readonly bits?: bigint };

/** The cell's number, or undefined. Only a time may be a date. */
function valueIn(cell: string, { name, bits }: TextColumn, mark: Layout["decimalMark"]): number | undefined {
  if (bits !== undefined && /^[+-]?\d+$/.test(cell)) return BigInt(cell) & bits ? 1 : 0;
  const value = cellValue(cell, mark) ?? (/^time$/i.test(name) ? parseDate(cell) : undefined);
  if (bits === undefined || value === undefined || !Number.isFinite(value)) return value;
  return (bits === ALL_BITS ? value : BigInt(Math.trunc(value)) & bits) ? 1 : 0;
}

/** On the lines above the data. One that gives the number of rows needs none. */
function warningsOnTitles(path: string, lines: readonly string[], layout: Layout, rows: number): string[] {
  const givesCount = (line: string): boolean => line.match(/[^\s,;|"]+/)?.[0] === String(rows);
  const doubtful = layout.doubtfulLines.filter((index) => !givesCount(lines[index]));
  if (doubtful.length === 0) return [];
  const [first, ...others] = doubtful;
  const more = others.length > 0 ? `, as are ${others.length} more line(s) like it` : "";
  return [
    `${path}, line ${first + 1}: ${quoted(lines[first].trim())} is taken for a title and not read as a row${more}. ` +
      "If it is a row, correct it; if not, start it with #.",
  ];
}

/** In one column, nothing tells an empty cell from a blank line, nor a count of the rows from a value. */
function warningsOnOneColumn(path: string, lines: readonly string[], { firstLine }: Layout, rows: number): string[] {
  const warnings: string[] = [];
  if (rows > 3 && lines[firstLine].trim() === String(rows - 1)) {
    warnings.push(
      `${path}, line ${firstLine + 1}: ${rows - 1} is read as a value, but is also the number of rows below it. If it counts them, start it with #.`,
    );
  }
  const body = lines.slice(
    firstLine,
    lines.findLastIndex((line) => line.trim() !== ""),
  );
  const blank = body.findIndex((line) => line.trim() === "");
  if (blank >= 0) {
    warnings.push(
      `${path}, line ${firstLine + blank + 1} is blank and is skipped, so the values below it move up. If a value is missing there, fill it in.`,
    );
  }
  return warnings;
}

function remedyFor(cell: string, { name }: Column, { decimalMark }: Layout): string {
  if (/^time$/i.test(name) && /\d[/.:-]\d+[/.:-]\d/.test(cell)) return "Write a date as in 2024-03-10T12:00:00, in UTC";
  if (!/^[+-]?\d[\d.,'\s]*$/.test(cell)) return "Correct it";
  return `Write it with a decimal ${decimalMark}, as the other rows do, and no thousands separator`;
}

async function readLayout(source: Source, isName: (name: string) => boolean, options: TextOptions): Promise<TextTable> {
  const sample = await firstLines(source, SAMPLE_CHARACTERS);
  const layout = layoutOf(source.path, sample, isName, options);
  const preamble = sample.slice(0, layout.firstLine);
  const all = layout.headings.flatMap((heading, cell): TextColumn[] => {
    if (!heading) return [];
    const unit = heading.unit ?? unitInRemarks(preamble, heading.name);
    const first = cellsOf(sample[layout.firstLine] ?? "", layout.delimiter)[cell] ?? "";
    const column = {
      ...heading,
      unit,
      cell,
      repeat: 1,
      type: "text",
      numeric: true,
      holdsDates: parseDate(first) !== undefined,
    };
    return [{ ...column, masked: (bits) => ({ ...column, bits }) }];
  });
  let rows = 0;
  for await (const batch of rowBatches(source, layout)) rows += batch.length;

  function refuse({ line, cells }: Row, column: TextColumn): never {
    const cell = cells[column.cell];
    const place = `${source.path}, line ${line}, column ${columnLabel(table, column)}`;
    throw new InputError(`${place}: ${quoted(cell)} is not a number. ${remedyFor(cell, column, layout)}.`);
  }

  const table: TextTable = {
    place: source.path,
    rows,
    columns: all,
    preamble,
    warnings: [
      ...warningsOnTitles(source.path, sample, layout, rows),
      ...(layout.headings.length === 1 ? warningsOnOneColumn(source.path, sample, layout, rows) : []),
    ],
    async *read(chosen, start = 0) {
      const columns = chosen as readonly TextColumn[];
      const arrays = columns.map(() => new Float64Array(Math.min(CHUNK, rows)));
      let [seen, count] = [0, 0];
      for await (const batch of rowBatches(source, layout)) {
        for (const row of batch) {
          if (seen++ < start || seen > rows) continue;
          for (let c = 0; c < columns.length; c++) {
            arrays[c][count] =
              valueIn(row.cells[columns[c].cell], columns[c], layout.decimalMark) ?? refuse(row, columns[c]);
          }
          if (++count < CHUNK) continue;
          yield arrays;
          count = 0;
        }
      }
      if (seen !== rows) throw new InputError(`${source.path} changed while it was being read. Run again.`);
      if (count > 0) yield arrays.map((values) => values.subarray(0, count));
    },
    async locate(row) {
      let before = 0;
      for await (const batch of rowBatches(source, layout)) {
        if (row < before + batch.length) return `line ${batch[row - before].line}`;
        before += batch.length;
      }
      return `row ${row + 1}`;
    },
  };
  return table;
}

/** Counts the rows, which takes one pass. `isName` knows the column names that the caller expects. It warns of nothing. */
export function peekAtTextTable(
  source: Source,
  isName: (name: string) => boolean,
  options: TextOptions = {},
): Promise<TextTable> {
  return unlessDamaged(source, readLayout(source, isName, options));
}

/** The same for a table that is to be used, whose warnings are given. */
export async function openTextTable(
  source: Source,
  isName: (name: string) => boolean,
  options: TextOptions = {},
): Promise<TextTable> {
  const table = await peekAtTextTable(source, isName, options);
  for (const warning of table.warnings) warnOfFile(warning);
  return table;
}
