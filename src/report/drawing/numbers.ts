/** Numbers and units, as a paper prints them. */

const superscript = (exponent: number): string =>
  String(exponent).replace(/./g, (digit) => (digit === "-" ? "⁻" : "⁰¹²³⁴⁵⁶⁷⁸⁹"[Number(digit)]));

export const powerOfTen = (exponent: number): string => (exponent === 0 ? "1" : `10${superscript(exponent)}`);

export function formatNumber(value: number, digits = 3): string {
  if (!Number.isFinite(value)) return String(value);
  const sign = value < 0 ? "−" : "";
  const size = Number(Math.abs(value).toPrecision(digits));
  if (size === 0 || (size >= 1e-3 && size < 1e5)) return sign + size;
  const [mantissa, exponent] = size.toExponential().split("e");
  return `${sign}${mantissa === "1" ? "" : `${mantissa}×`}${powerOfTen(Number(exponent))}`;
}

/** "uK_CMB" is "µK CMB", and its square "µK² CMB". */
export function formatUnit(unit: string | undefined, power: "" | "²" = ""): string {
  if (!unit) return "";
  const [, prefix, scale] = /^([num]?)K(?:_(CMB|RJ))?$/.exec(unit) ?? [];
  if (prefix === undefined) return power ? `(${unit})${power}` : unit;
  return `${prefix.replace("u", "µ")}K${power}${scale ? ` ${scale}` : ""}`;
}

export const withUnit = (quantity: string, unit: string): string => (unit ? `${quantity} [${unit}]` : quantity);

/** The least and greatest finite value; Infinity and −Infinity if there is none. */
export function extent(given: ArrayLike<number>): [number, number] {
  const values = given instanceof Float64Array ? given : Float64Array.from(given);
  let low = Infinity;
  let high = -Infinity;
  for (let i = 0; i < values.length; i++) {
    if (!Number.isFinite(values[i])) continue;
    if (values[i] < low) low = values[i];
    if (values[i] > high) high = values[i];
  }
  return [low, high];
}
