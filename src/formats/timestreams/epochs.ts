/** The date of a table's time 0, in seconds since the start of 2000. */
import { type Column, plainName } from "../input/table.js";
import { parseDate, parseNumber } from "../text/numbers.js";
import { isDatePair } from "./row-columns.js";

const DAY = 86400;
const MJD_OF_2000 = 51544;
const JD_OF_MJD = 2400000.5;

export const UNIX_EPOCH = (40587 - MJD_OF_2000) * DAY;

const ofMjd = (days: number): number => (days - MJD_OF_2000) * DAY;

export const mjdOf = (epoch: number): number => epoch / DAY + MJD_OF_2000;

/** By the cards of the FITS standard. `text` gives a card's value. */
export function statedEpoch(text: (key: string) => string | undefined): number | undefined {
  const number = (key: string): number | undefined => parseNumber(text(key) ?? "");
  const days = (key: string): number | undefined => {
    const whole = number(`${key}I`);
    return whole === undefined ? number(key) : whole + (number(`${key}F`) ?? 0);
  };
  const [modified, julian] = [days("MJDREF"), days("JDREF")];
  if (modified !== undefined) return ofMjd(modified);
  return julian === undefined ? parseDate(text("DATEREF") ?? "") : ofMjd(julian - JD_OF_MJD);
}

/** Of a column that holds dates by its own name, unit or form. */
export function epochOfColumn(column: Column): number | undefined {
  if (column.holdsDates || isDatePair(column)) return 0;
  const names = [column.name, column.unit ?? ""].map(plainName);
  if (names.includes("MJD")) return ofMjd(0);
  return names.includes("JD") ? ofMjd(-JD_OF_MJD) : undefined;
}

/** A date as ISO 8601 writes it, "unix" or "mjd"; undefined if it is none of those. */
export function parseEpoch(text: string): number | undefined {
  const word = text.trim().toLowerCase();
  if (word === "unix") return UNIX_EPOCH;
  return word === "mjd" ? ofMjd(0) : parseDate(text.trim());
}
