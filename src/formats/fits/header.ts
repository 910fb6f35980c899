/** Reading header cards (FITS Standard 4.0, §4). */
import { InputError } from "../../../operators/errors.js";
import { quoted } from "../errors.js";
import { parseNumber } from "../text/numbers.js";
import { fromHeader } from "./escapes.js";

export const BLOCK = 2880;
export const CARD = 80;

export type CardValue = string | number | boolean;

export function paddedToBlock(bytes: number): number {
  return Math.ceil(bytes / BLOCK) * BLOCK;
}

function parseValue(field: string): CardValue | undefined {
  const string = /^\s*'((?:[^']|'')*)'/.exec(field);
  if (string) return string[1].replaceAll("''", "'").trimEnd();
  const text = field.split("/")[0].trim();
  if (text === "T" || text === "F") return text === "T";
  return text === "" ? undefined : (parseNumber(text) ?? text);
}

export class Header {
  /** By upper-case keyword. Of a repeated keyword the first counts. */
  readonly values = new Map<string, CardValue>();
  readonly history: string[] = [];

  /** `cards` is the text before the END card; `place` names it in messages. */
  constructor(
    readonly place: string,
    cards: string,
  ) {
    // Control characters are illegal here, and must not reach a terminal in a message.
    const text = cards.replace(/[\p{Cc}]/gu, " ");
    for (let at = 0; at < text.length; at += CARD) {
      const card = text.slice(at, at + CARD);
      if (card.startsWith("HISTORY ")) this.history.push(fromHeader(card.slice(8).trimEnd()));
      const match = /^(?:HIERARCH ([^=]+)=|(?!COMMENT |HISTORY )(\S.{7})=)(.*)$/.exec(card);
      if (!match) continue;
      let value = parseValue(match[3]);
      const continued: string[] = [];
      while (typeof value === "string" && value.endsWith("&") && text.startsWith("CONTINUE", at + CARD)) {
        at += CARD;
        continued.push(value.slice(0, -1));
        value = String(parseValue(text.slice(at + 8, at + CARD)) ?? "");
      }
      if (continued.length > 0) value = continued.join("") + value;
      if (typeof value === "string") value = fromHeader(value);
      const key = (match[1] ?? match[2]).trim().toUpperCase();
      if (value !== undefined && !this.values.has(key)) this.values.set(key, value);
    }
  }

  text(key: string): string | undefined {
    return this.values.get(key)?.toString().trim();
  }

  /** Undefined if the card is absent; an error if it holds something else. */
  number(key: string): number | undefined {
    const text = this.text(key);
    if (text === undefined) return undefined;
    const value = parseNumber(text);
    if (value !== undefined && Number.isFinite(value)) return value;
    throw new InputError(`${this.place}: ${key} is ${quoted(text)}, but must be a number. Correct the header.`);
  }

  /** A whole number in [least, most] that must be there, unless there is a fallback. */
  integer(key: string, least = 0, most = Number.MAX_SAFE_INTEGER, fallback?: number): number {
    const value = this.number(key) ?? fallback;
    if (value !== undefined && Number.isInteger(value) && value >= least && value <= most) return value;
    const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
    throw new InputError(
      `${this.place}: ${key} is ${value ?? "missing"}, but must be a whole number ${range}. Correct the header.`,
    );
  }
}
