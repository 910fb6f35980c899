/** How a text table is laid out, from its first lines. */
import { InputError } from "../../../operators/errors.js";
import { AmbiguousInput, quoted } from "../errors.js";
import {
  COMMENT,
  cellsOf,
  cellsOfRow,
  countNumeric,
  DELIMITERS,
  type DecimalMark,
  type Delimiter,
  looksNumeric,
  numberIn,
} from "./cells.js";
import { type Head, type Heading, headingOf, headOf, labelsOf, RULE } from "./head.js";
import { isColumnNumbering, isDamagedRow, mayBeRow } from "./titles.js";

export interface TextOptions {
  /** For numbers such as 1,234, where the file does not show which is meant. */
  readonly decimalMark?: DecimalMark;
}

export interface Layout {
  readonly delimiter: Delimiter;
  readonly decimalMark: DecimalMark;
  /** The first line of data, from 0. */
  readonly firstLine: number;
  /** The line of names, which joined files repeat. */
  readonly headerLine?: string;
  /** Lines above the data, from 0, that are skipped though they may have been meant as rows. */
  readonly doubtfulLines: readonly number[];
  /** One for each cell of a row; undefined for the empty ones that spreadsheets add. */
  readonly headings: readonly (Heading | undefined)[];
}

/** The value whose occurrences weigh most. */
function commonest<T>(items: readonly T[], value: (item: T) => number, weight: (item: T) => number): number {
  const totals = new Map<number, number>();
  for (const item of items) totals.set(value(item), (totals.get(value(item)) ?? 0) + weight(item));
  return [...totals].sort((a, b) => b[1] - a[1])[0]?.[0] ?? 0;
}

/** Whether the lines are one column with decimal commas, and not two of whole numbers, of which the first would differ. */
function isOneColumnWithCommas(body: readonly string[], { decimalMark }: TextOptions): boolean {
  const numbers = body.map((line) => line.trim()).filter((line) => /^[+-]?\d+(,\d+)?(e[+-]?\d+)?$/i.test(line));
  if (numbers.length < Math.max(1, body.length - 1) || decimalMark === "point") return false;
  if (decimalMark === "comma" || numbers.some((number) => /,0\d/.test(number))) return true;
  return numbers.filter((number) => /^[+-]?0,\d\d/.test(number)).length > 1;
}

/** The delimiter that puts the most characters into numbers, in rows of more than one cell. */
function delimiterOf(lines: readonly string[], options: TextOptions): Delimiter {
  const body = lines.filter((line) => /\d/.test(line) && !COMMENT.test(line)).slice(-200);
  if (isOneColumnWithCommas(body, options)) return " ";
  const scores = DELIMITERS.map((delimiter) => {
    const rows = body.map((line) => cellsOf(line, delimiter)).filter((cells) => delimiter === " " || cells.length > 1);
    return rows.flat().filter(looksNumeric).join("").replace(/\D/g, "").length;
  });
  // Dates and names lose a few digits to any delimiter, and must not tip the choice to a later one.
  const best = Math.max(...scores);
  return DELIMITERS[scores.findIndex((score, i) => score >= best * (i === 0 ? 0.5 : 0.9) && (score > 0 || i === 4))];
}

function decimalMarkOf(path: string, rows: readonly string[][]): DecimalMark {
  const numbers = rows.flat().filter(looksNumeric);
  const [commas, points] = (["point", "comma"] as const).map((other) =>
    numbers.filter((cell) => numberIn(cell, other) === undefined),
  );
  if (commas.length <= points.length) return "point";
  if (commas.some((cell) => !/^[+-]?[1-9]\d{0,2},\d{3}$/.test(cell))) return "comma";
  throw new AmbiguousInput(
    `${path}: the comma in ${quoted(commas[0])} may mark decimals or thousands. Give --decimal-mark comma, or save ` +
      "the file without thousands separators.",
  );
}

/** Of most rows: how many cells they have, and how many of those are numbers. */
interface Shape {
  readonly width: number;
  readonly numerics: number;
}

function firstWholeRow(path: string, lines: readonly string[], rows: readonly string[][], shape: Shape): number {
  const first = rows.findIndex((cells) => {
    const count = countNumeric(cells);
    return count > shape.numerics / 2 && (cells.length === shape.width || count === cells.filter(Boolean).length);
  });
  if (first >= 0) return first;
  const start = quoted(lines.find((line) => line.trim()) ?? "");
  throw new InputError(`${path} is text, but has no rows of numbers; it starts with ${start}. Check the file.`);
}

/** `isName` knows the names that the caller expects, and so tells a line of names from a title or a remark. */
export function layoutOf(
  path: string,
  lines: readonly string[],
  isName: (name: string) => boolean,
  options: TextOptions,
): Layout {
  const delimiter = delimiterOf(lines, options);
  const split = lines.map((line) => cellsOf(line, delimiter));
  const numerics = commonest(split, countNumeric, countNumeric);
  const width = commonest(split, (cells) => cells.length, countNumeric);
  const rows = width === 1 ? lines.map((line) => cellsOfRow(line, delimiter, width)) : split;
  let whole = firstWholeRow(path, lines, rows, { numerics, width });
  const numbering = isColumnNumbering(rows[whole], rows[whole + 1] ?? []) ? whole++ : undefined;
  const filled = Array.from({ length: width }, (_, c) => rows.some((cells, i) => i >= whole && cells[c]));
  const headAbove = (end: number): Head =>
    headOf(lines.slice(0, end), (line) => labelsOf(line, delimiter, filled), numerics, isName);

  // A damaged first row must be refused like any other, and not pass for a title. None stands above known names.
  const presumed = headAbove(whole);
  const earliest = (numbering ?? (presumed.isKnown ? presumed.names?.index : undefined) ?? -1) + 1;
  const firstLine = rows.findIndex((cells, i) => i === whole || (i >= earliest && isDamagedRow(cells, width)));
  const { names, units, isKnown } = firstLine === whole ? presumed : headAbove(firstLine);

  function isDoubtful(index: number): boolean {
    if (rows[index].length === 0 || RULE.test(lines[index]) || index === units?.index) return false;
    if (index === numbering) return true;
    if (index < earliest) return false;
    const followsNames = isKnown && !COMMENT.test(lines[earliest - 1]);
    return followsNames || mayBeRow(rows[index], width);
  }
  const doubtfulLines = [...rows.slice(0, firstLine).keys()].filter(isDoubtful);

  const headings = Array.from({ length: Math.max(width, names?.labels.length ?? 0) }, (_, c) => {
    const { name, unit = units?.labels[c]?.replace(/^\[(.*)\]$|^\((.*)\)$/, "$1$2") } = headingOf(
      names?.labels[c] ?? "",
    );
    return name || filled[c] ? { name, unit } : undefined;
  });
  const decimalMark = options.decimalMark ?? decimalMarkOf(path, rows.slice(firstLine));
  return { delimiter, decimalMark, firstLine, headerLine: names && lines[names.index], doubtfulLines, headings };
}
