/** From a line to its cells, and from a cell to its number. */
import { parse } from "csv-parse/sync";
import { parseNumber } from "./numbers.js";

/** " " stands for any run of white space. In order of preference. */
export const DELIMITERS = [";", "\t", "|", ",", " "] as const;

export type Delimiter = (typeof DELIMITERS)[number];
export type DecimalMark = "point" | "comma";

/** What follows the # of a spreadsheet's error in any language: #N/A, #NV, #VALUE!, #¡DIV/0!, and #### in a narrow column. */
const ERROR_TAIL = String.raw`N/[ADB]|NV\b|[\p{Lu}¡¿/0]+[!?]|#{2,}"?(?=[,;|\t]\s*"?[-+.\d#])`;

export const ERROR_CELL = new RegExp(`^#(?:${ERROR_TAIL}|#{2,}$)`, "u");

/** A spreadsheet's errors are cells, not comments. Three backticks fence a table that was pasted from Markdown. */
export const COMMENT = new RegExp(String.raw`^\s*"?(#(?!${ERROR_TAIL})|%|!|//|\x60{3})`, "u");
const TRAILING_COMMENT = new RegExp(String.raw`\s(?:#(?!${ERROR_TAIL})|!)`, "u");

/** The trimmed cells; none for a comment, or for a row that is blank or all delimiters. */
export function cellsOf(line: string, delimiter: Delimiter): string[] {
  let text = line;
  if (/[#%!/`]/.test(line)) text = COMMENT.test(line) ? "" : line.split(TRAILING_COMMENT, 1)[0];
  let cells: string[];
  if (delimiter === " ") cells = text.includes('"') ? quotedWords(text) : text.trim().split(/\s+/);
  else cells = (text.includes('"') ? quotedCells(text, delimiter) : text.split(delimiter)).map((cell) => cell.trim());
  return cells.some((cell) => cell !== "") ? cells : [];
}

/** The same in a table of `width` columns. With only one, a spreadsheet writes an empty cell as a pair of quotes. */
export function cellsOfRow(line: string, delimiter: Delimiter, width: number): string[] {
  return width === 1 && line.trim() === '""' ? ['""'] : cellsOf(line, delimiter);
}

function quotedWords(text: string): string[] {
  return Array.from(text.matchAll(/"([^"]*)"|\S+/g), ([word, inner]) => inner ?? word);
}

function quotedCells(text: string, delimiter: string): string[] {
  try {
    return parse(text, { delimiter, relax_quotes: true, trim: delimiter !== "\t" })[0] ?? [];
  } catch {
    // A stray quote stays in its cell, which is reported if a number is needed there.
    return text.split(delimiter);
  }
}

/** Thousands are read only where they cannot be a decimal mark: set off by fixed spaces, or followed by the other mark. */
const GROUPED = {
  point: /^[+-]?\d{1,3}(?:(?:,\d{3})+\.\d+|(?:[\u00a0\u202f']\d{3})+(?:\.\d+)?)$/,
  comma: /^[+-]?\d{1,3}(?:(?:\.\d{3})+,\d+|(?:[\u00a0\u202f']\d{3})+(?:,\d+)?)$/,
};

/** The number that a cell spells with this decimal mark. */
export function numberIn(cell: string, mark: DecimalMark): number | undefined {
  const plain =
    mark === "point" ? parseNumber(cell) : cell.includes(".") ? undefined : parseNumber(cell.replace(",", "."));
  if (plain !== undefined || !GROUPED[mark].test(cell)) return plain;
  return numberIn(cell.replace(mark === "point" ? /[\s',]/g : /[\s'.]/g, ""), mark);
}

/** The cell's number, or undefined. An empty or missing value is NaN; true and false are 1 and 0. */
export function cellValue(cell: string, mark: DecimalMark): number | undefined {
  const value = numberIn(cell, mark);
  if (value !== undefined) return value;
  if (/^(true|false)$/i.test(cell)) return cell.length === 4 ? 1 : 0;
  return /^(|""|#?n\/?a|null|none|--)$/i.test(cell) ? Number.NaN : undefined;
}

/** True for digits that make a number with either decimal mark. */
export function looksNumeric(cell: string): boolean {
  return (numberIn(cell, "point") ?? numberIn(cell, "comma")) !== undefined;
}

export const countNumeric = (cells: readonly string[]): number => cells.filter(looksNumeric).length;
