/** Writing header cards (FITS Standard 4.0, §4). */
import { headerSafe } from "./escapes.js";
import { CARD, type CardValue, paddedToBlock } from "./header.js";

/** Values by keyword, each alone or with a comment. Cards whose value is undefined or not finite are left out. */
export type Cards = Readonly<Record<string, CardValue | undefined | readonly [CardValue | undefined, string]>>;

export interface HeaderExtras {
  readonly cards?: Cards;
  /** Lines of any length and alphabet. */
  readonly history?: readonly string[];
}

/** Every digit that is needed to read the same number back. */
function formatNumber(value: number): string {
  if (Number.isSafeInteger(value)) return String(value);
  const [digits, exponent] = (Number.isInteger(value) ? value.toExponential() : String(value)).split("e");
  return `${digits.includes(".") ? digits : `${digits}.0`}${exponent ? `E${exponent}` : ""}`;
}

function stringCards(start: string, value: string): string[] {
  const escaped = headerSafe(value).replaceAll("'", "''");
  if (escaped.length <= 68) return [`${start}'${escaped.padEnd(8)}'`];
  // A doubled quote must not be split between cards.
  const pieces = [""];
  for (const character of escaped.match(/''|./g) ?? []) {
    if (pieces[pieces.length - 1].length + character.length > 67) pieces.push("");
    pieces[pieces.length - 1] += character;
  }
  return pieces.map((piece, i) => `${i === 0 ? start : "CONTINUE  "}'${piece}${i < pieces.length - 1 ? "&" : ""}'`);
}

function formatCard(key: string, entry: Cards[string]): string[] {
  if (!/^[A-Z0-9_-]{1,8}$/.test(key)) throw new Error(`${key} is not a FITS keyword.`);
  const [value, comment] = typeof entry === "object" ? entry : [entry];
  if (value === undefined || (typeof value === "number" && !Number.isFinite(value))) return [];
  const start = `${key.padEnd(8)}= `;
  const lines =
    typeof value === "string"
      ? stringCards(start, value)
      : [start + (typeof value === "number" ? formatNumber(value) : value ? "T" : "F").padStart(20)];
  if (comment) lines.push(`${lines.pop()?.padEnd(30)} / ${headerSafe(comment)}`.slice(0, CARD));
  return lines;
}

const HISTORY_WIDTH = CARD - "HISTORY ".length;

/** No card ends within an escape, or in a space, which would be lost. So the pieces join up to the line again. */
function historyCards(line: string): string[] {
  const characters = headerSafe(line).match(/ {0,8}(\\ud[89ab]..\\u....|\\u[\da-f]{4}|.)/g) ?? [];
  const pieces: string[] = [];
  for (const character of characters) {
    const last = pieces.length - 1;
    if (last < 0 || pieces[last].length + character.length > HISTORY_WIDTH) pieces.push(character);
    else pieces[last] += character;
  }
  return pieces.map((piece) => `HISTORY ${piece}`);
}

/** A whole header, with its END card and padding. */
export function formatHeader({ cards = {}, history = [] }: HeaderExtras): Uint8Array {
  const lines = Object.entries(cards).flatMap(([key, entry]) => formatCard(key, entry));
  if (lines.some((line) => line.startsWith("CONTINUE"))) lines.push(...formatCard("LONGSTRN", "OGIP 1.0"));
  lines.push(...history.flatMap(historyCards));
  const text = [...lines, "END"].map((line) => line.padEnd(CARD)).join("");
  return Buffer.from(text.padEnd(paddedToBlock(text.length)), "latin1");
}
