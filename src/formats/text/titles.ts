/** Telling a table's first rows, which may be mistyped, from the titles above them. */
import { ERROR_CELL, looksNumeric } from "./cells.js";

const NOT_AVAILABLE = /^(#?n\/?a|null|none|"")$/i;
const PLACEHOLDER = /^[-?*]*$/;
const STARTS_AS_NUMBER = /^[+-]?\.?\d/;
const DECIMAL_FRACTION = /\d[.,]\d/;

/** Whatever the delimiter: the row may have been typed with another. */
const wordsOf = (cells: readonly string[]): string[] => cells.flatMap((cell) => cell.match(/[^\s;|,]+/g) ?? []);

/** A number in full-width digits, or with the letter O for a zero, or l or I for a one. */
function isMistypedNumber(cell: string): boolean {
  const plain = cell.normalize("NFKC");
  if (looksNumeric(plain)) return true;
  return /[.,]/.test(plain) && looksNumeric(plain.replace(/o/gi, "0").replace(/[lI]/g, "1"));
}

const hasFraction = (cell: string): boolean => DECIMAL_FRACTION.test(cell);

const standsForNumber = (cell: string): boolean =>
  isMistypedNumber(cell) || NOT_AVAILABLE.test(cell) || ERROR_CELL.test(cell);

/** Whether a line can only have been meant as a row of a table of `width` columns. */
export function isDamagedRow(cells: readonly string[], width: number): boolean {
  const fitsRow = (cell: string): boolean =>
    standsForNumber(cell) || PLACEHOLDER.test(cell) || STARTS_AS_NUMBER.test(cell);
  const isFull = cells.length === width && cells.some(standsForNumber);
  if (isFull && (cells.every(fitsRow) || cells.every(hasFraction))) return true;
  // Whole numbers alone may give the table's size.
  return cells.some(hasFraction) && wordsOf(cells).every(standsForNumber);
}

/** Whether a line that passes for a title has enough numbers to be a row instead. */
export function mayBeRow(cells: readonly string[], width: number): boolean {
  const words = wordsOf(cells);
  const numbers = words.filter((word) => isMistypedNumber(word) || hasFraction(word));
  if (numbers.length === 0) return false;
  return cells.filter(Boolean).length === width || 2 * numbers.length >= words.length;
}

/** pandas calls columns without names 0, 1, 2 and so on. Two such cells are as likely a row. */
export function isColumnNumbering(cells: readonly string[], next: readonly string[]): boolean {
  const filled = cells.filter(Boolean);
  const counts = filled.length > 2 && filled.every((cell, c) => cell === String(c));
  return counts && next.some(hasFraction);
}
