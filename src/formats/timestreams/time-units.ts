const SECONDS: [RegExp, number][] = [
  [/^(s|secs?|seconds?)$/i, 1],
  [/^(ms|msec|milliseconds?)$/i, 1e-3],
  [/^([uµμ]s(ec)?|microseconds?)$/i, 1e-6],
  [/^(ns|nsec|nanoseconds?)$/i, 1e-9],
  [/^ks(ec)?$/i, 1e3],
  [/^min(utes?|s)?$/i, 60],
  [/^(h|hr|hours?)$/i, 3600],
  [/^(d|days?|[bm]?jd)$/i, 86400],
  [/^(a|yr|years?)$/i, 365.25 * 86400],
  [/^cy$/i, 36525 * 86400],
  [/^(clock )?ticks?$/i, 2 ** -16],
];

/** The seconds in a unit such as "ms", "d" or Planck's "2^-16 s"; undefined if it is not known. */
export function secondsIn(unit: string): number | undefined {
  const [, base = 1, exponent = 1, name = ""] =
    /^(?:(2|10)(?:\^|\*\*)?[({]?([+-]\d+)[)}]?[\s*]*)?(.*)$/.exec(unit) ?? [];
  const seconds = SECONDS.find(([pattern]) => pattern.test(name))?.[1];
  return seconds && seconds * Number(base) ** Number(exponent);
}

/** The unit that a column's name implies, where nothing states one. */
export const UNITS_OF_CLOCKS: Partial<Record<string, string>> = { MJD: "d", JD: "d", OBT: "2^-16 s" };

/** The years 1970 to 2100, as a spreadsheet counts days. Modified Julian dates lie there too. */
const DAY_NUMBERS = { first: 25_569, last: 73_050 };
/** Seconds; no detector is read so often. */
const LEAST_STEP = 1e-4;

/** Whether times that are taken for seconds look like dates in days. */
export function looksLikeDays(times: Float64Array): boolean {
  const step = (times[times.length - 1] - times[0]) / (times.length - 1);
  return times[0] >= DAY_NUMBERS.first && times[0] <= DAY_NUMBERS.last && step > 0 && step < LEAST_STEP;
}
