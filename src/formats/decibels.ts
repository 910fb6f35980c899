/** Powers on a logarithmic scale: x dB stands for 10^(x/10). */
import type { Column } from "./input/table.js";

/** dB with any reference, as in dBi, dBc, dB/Hz or "dB rel. peak". */
const DECIBEL_UNIT = /^[[(]?\s*(dB[a-z]{0,3}|decibels?)(?![a-z])/i;
const DECIBEL_NAME = /(?:^|[\s_[(/-])(dB(?:ic?|[cm])?)[\])]?$/i;

export const isDecibels = (unit: string | undefined): boolean => DECIBEL_UNIT.test(unit ?? "");

/** Whether the reference is an isotropic antenna, whose gain integrates to 4π. */
export const isOverIsotropic = (unit: string): boolean => /dB[\s_(]*i(c|l|so\w*)?\b/i.test(unit);

/** The column's unit if that is decibels, also by a name such as GAIN_DB. `common` is the unit of the whole table. */
export function decibelsOf({ name, unit }: Column, common?: string): string | undefined {
  const stated = unit || (DECIBEL_NAME.exec(name)?.[1] ?? common);
  return isDecibels(stated) ? stated : undefined;
}

export const fromDecibels = (level: number): number => 10 ** (level / 10);

/** No antenna has more gain. */
const HIGHEST_LEVEL = 100;
const HALF_POWER = 3;
/** The median is taken of about so many values. */
const SAMPLE_SIZE = 10_000;

/**
 * The range of a beam's values in words, if it is that of decibels. A linear beam is near zero in most directions, and
 * nowhere far below it.
 */
export function rangeLikeDecibels(values: Float64Array): string | undefined {
  const peak = values.reduce((most, value) => Math.max(most, value), -Infinity);
  const least = values.reduce((lowest, value) => Math.min(lowest, value), Infinity);
  const stride = Math.ceil(values.length / SAMPLE_SIZE);
  const sample = values.filter((_, i) => i % stride === 0).sort();
  const median = sample[sample.length >> 1];
  const goesFarBelowZero = least < -Math.max(HALF_POWER, peak / 5);
  const offZero = sample.filter((value) => Math.abs(value) > 1).length;
  const isMostlyOffZero = offZero > sample.length / 2 && peak - median > HALF_POWER;
  if (!(peak <= HIGHEST_LEVEL && goesFarBelowZero && isMostlyOffZero)) return undefined;
  const [from, to, middle] = [least, peak, median].map((value) => Number(value.toPrecision(3)));
  return `run from ${from} to ${to}, with a median of ${middle}`;
}

/** For values that are to be convolved or fitted, and so cannot be converted without their noise. */
export function decibelWarning(place: string, unit: string): string {
  return `${place} is in ${unit}, but a beam averages powers, not decibels. The values are used as they are; convert them to 10^(x/10) first.`;
}
