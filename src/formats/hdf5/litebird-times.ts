/** When a litebird_sim observation starts. The start of the simulation is saved in whatever format astropy had for it. */
import { z } from "zod";
import { InputError } from "../../../operators/errors.js";
import { quoted } from "../errors.js";
import { parseDate } from "../text/numbers.js";
import type { Hdf5File } from "./file.js";

export const BORESIGHT = "pointing_provider_rot_quaternion";

/** When a detector's samples are taken: seconds as a number, or a date as text. */
export const TIMING = z.object({
  start_time: z.union([z.number(), z.string()]),
  sampling_rate_hz: z.number().positive(),
});

export type Timing = z.infer<typeof TIMING>;

/** Whole days since 2000 and seconds apart, since one float64 holds a date only to a microsecond. */
type Moment = [days: number, seconds: number];

const DAY = 86400;
const [MJD_OF_2000, JD_OF_2000] = [51544, 2451544.5];

const daysTo = (year: number): number => (Date.UTC(year, 0) - Date.UTC(2000, 0)) / (1000 * DAY);

/** Every moment that a number can mean, the likeliest first. */
function readingsOfNumber(letter: string, whole: number, fraction: number): Moment[] {
  const julianYear: Moment = [0.5 + 365.25 * (whole - 2000), 365.25 * fraction * DAY];
  if (letter === "J") return [julianYear];
  if (whole < 1e4) return [julianYear, [daysTo(whole), (daysTo(whole + 1) - daysTo(whole)) * fraction * DAY]];
  if (whole < 1e7) return [[whole - (whole < 1e6 ? MJD_OF_2000 : JD_OF_2000), fraction * DAY]];
  // Seconds of Unix, of GPS and of Chandra.
  return [
    [daysTo(1970), whole + fraction],
    [daysTo(1980) + 5, 19 + whole + fraction],
    [daysTo(1998), whole + fraction],
  ];
}

function readingsOf(path: string, text: string): Moment[] {
  const [, letter, whole, fraction = ""] = /^(J?)(\d{4,})(\.\d*)?$/.exec(text) ?? [];
  if (whole) return readingsOfNumber(letter, Number(whole), Number(`0${fraction}`));
  const [, year, dayOfYear, clock = "00:00"] = /^(\d{4}):(\d{3})(?::(.*))?$/.exec(text) ?? [];
  const days = year ? daysTo(Number(year)) + Number(dayOfYear) - 1 : (parseDate(text.slice(0, 10)) ?? Number.NaN) / DAY;
  const seconds = parseDate(`2000-01-01T${year ? clock : text.slice(11) || clock}`);
  if (Number.isFinite(days) && seconds !== undefined) return [[days, seconds]];
  throw new InputError(
    `${path}: the start time ${quoted(text)} is no date that unbeam knows. Save with write_full_pointings=True.`,
  );
}

/** Seconds, since 2000 if it is a date. */
export function startTimeOf({ path }: Hdf5File, { start_time: start }: Timing): number {
  if (typeof start === "number") return start;
  const [[days, seconds]] = readingsOf(path, start);
  return DAY * days + seconds;
}

/** Seconds from the first quaternion, which is the start of the simulation, to the first of `length` samples. */
export function secondsIntoSimulation(file: Hdf5File, timing: Timing, length: number): number {
  const { start_time: origin, sampling_rate_hz: slowRate } = file.checked(
    BORESIGHT,
    TIMING,
    file.attributes(BORESIGHT),
  );
  const { start_time: start, sampling_rate_hz: rate } = timing;
  if (typeof start === "number" && typeof origin === "number") return start - origin;
  const [to] = readingsOf(file.path, String(start));
  let offsets = readingsOf(file.path, String(origin)).map((from) => (to[0] - from[0]) * DAY + (to[1] - from[1]));
  const isWhole = (value: number, slack: number): boolean => Math.abs(value - Math.round(value)) < slack;
  const [stored] = file.shape(BORESIGHT, [undefined, 4]);
  // The observation lies within the simulation, starts on a sample, and is about as long as those before it.
  for (const fits of [
    (offset: number) => offset > -1e-3 / slowRate && offset + (length - 1) / rate < stored / slowRate,
    (offset: number) => isWhole(offset * rate, 1e-3),
    (offset: number) => isWhole((offset * rate) / length, (1 + (offset * rate) / length) / length),
  ]) {
    if (offsets.some(fits)) offsets = offsets.filter(fits);
  }
  if (offsets.every((offset) => Math.abs(offset - offsets[0]) < 1e-6)) return offsets[0];
  throw new InputError(
    `${file.path}: the start time ${quoted(String(origin))} can be read in two ways. Save with write_full_pointings=True.`,
  );
}
