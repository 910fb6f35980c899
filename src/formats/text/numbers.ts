const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const FORTRAN = /^([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[dq]([+-]?\d+)|([+-]\d{3}))$/i;

/**
 * The number that `text` spells, or undefined. Besides the usual forms this takes nan and inf, the typographic minus,
 * and Fortran's 1.0D+00 and 1.0-100, where a three-digit exponent has pushed out its letter.
 */
export function parseNumber(text: string): number | undefined {
  if (DECIMAL.test(text)) return Number(text);
  if (text.includes("−")) return parseNumber(text.replaceAll("−", "-"));
  const fortran = FORTRAN.exec(text);
  if (fortran && (fortran[2] || text.includes("."))) return Number(`${fortran[1]}e${fortran[2] ?? fortran[3]}`);
  if (/^[+-]?nan$/i.test(text)) return Number.NaN;
  if (/^[+-]?inf(inity)?$/i.test(text)) return text.startsWith("-") ? -Infinity : Infinity;
  return undefined;
}

/** Seconds since 2000 of a date and time as ISO 8601 writes them, or with slashes, with no leap seconds; or undefined. */
export function parseDate(text: string): number | undefined {
  const [, day, hours = 0, minutes = 0, seconds = 0] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d(?:\.\d*)?))?(?:Z|\+00:00)?)?$/.exec(text.replaceAll("/", "-")) ??
    [];
  const start = (Date.parse(day) - Date.UTC(2000, 0)) / 1000;
  return Number.isNaN(start) ? undefined : start + 3600 * Number(hours) + 60 * Number(minutes) + Number(seconds);
}
