/** The observer's velocity for all of a job's samples, or the reason why there is none. */
import { InputError } from "../../operators/errors.js";
import type { Timestream } from "../data/timestream.js";
import { VELOCITY_COLUMNS, type VelocityTable } from "../data/velocity.js";
import { hasClock } from "./clock.js";
import { ORBITS, type Orbit, orbitalVelocity } from "./ephemeris.js";
import { FASTEST } from "./orbital-dipole.js";

export type Motion = "from-file" | Orbit | VelocityTable;

export const isMotionWord = (text: string): text is "from-file" | Orbit =>
  text === "from-file" || Object.hasOwn(ORBITS, text);

function requireClock(data: Timestream, needsDates: boolean): void {
  if (needsDates && (!hasClock(data) || data.epoch === undefined)) {
    throw new InputError(
      (option) =>
        `${data.name} has ${hasClock(data) ? "times, but no dates" : "no times"}, so its place in the orbit is not known. Give ` +
        `${option("data.epoch")}${hasClock(data) ? "" : " and a column of times"}, or velocities on the data's own clock.`,
    );
  }
  if (!hasClock(data))
    throw new InputError(`${data.name} has no times, which a table of velocities needs. Give it a column TIME.`);
}

function checkTable({ name = "The table of velocities", times, velocities }: VelocityTable): void {
  if (times.length < 2 || velocities.length !== 3 * times.length)
    throw new InputError(
      `${name} has ${times.length} times and ${velocities.length} components; give three for each of at least two.`,
    );
  const back = times.findIndex((time, i) => !(i === 0 ? Number.isFinite(time) : time > times[i - 1]));
  if (back >= 0) throw new InputError(`${name}: the time of row ${back + 1} is ${times[back]}; give times that rise.`);
  const speeds = times.map((_, i) => Math.hypot(...velocities.subarray(3 * i, 3 * i + 3)));
  const fast = speeds.findIndex((speed) => !(speed < FASTEST));
  if (fast >= 0)
    throw new InputError(
      `${name}: the speed in row ${fast + 1} is ${speeds[fast]} km/s. Give the velocity in km/s, without the Sun's own.`,
    );
}

/** A table may end this share of its last step before the data do. */
const SLACK = 0.01;

function requireCover(
  { name = "The table of velocities", times }: VelocityTable,
  data: Timestream,
  span: number[],
): void {
  const [first, second] = times;
  const [before, last] = times.subarray(-2);
  if (span[0] >= first - SLACK * (second - first) && span[1] <= last + SLACK * (last - before)) return;
  throw new InputError(
    `${name} runs from ${first} to ${last} s, but ${data.name} from ${span[0]} to ${span[1]} s. Give velocities for all its times, on the same clock.`,
  );
}

/** Absent if the samples carry their own. `timeSpans` gives the first and last time of each timestream. */
export async function velocitiesFor(
  all: readonly Timestream[],
  motion: Motion,
  timeSpans: () => Promise<number[][]>,
): Promise<VelocityTable | undefined> {
  if (typeof motion === "string" && !isMotionWord(motion))
    throw new InputError(`The orbital dipole is "${motion}"; give from-file, earth, l2 or a table of velocities.`);
  if (!all[0].frame) {
    throw new InputError(
      (option) =>
        `The frame of ${all[0].name} cannot be told, and so neither can that of the velocity. Give ${option("data.frame", "ecliptic|galactic|equatorial")}.`,
    );
  }
  if (motion === "from-file") {
    const lacking = all.find(({ columns }) => !VELOCITY_COLUMNS.every((column) => columns.includes(column)));
    if (!lacking) return undefined;
    throw new InputError(
      (option) =>
        `${lacking.name} has no velocity: no columns VX, VY and VZ. Give ${option("orbitalDipole", "earth|l2|FILE")}.`,
    );
  }
  const isDated = typeof motion === "string" || Boolean(motion.dated);
  for (const data of all) requireClock(data, isDated);
  const spans = (await timeSpans()).map((span, i) =>
    span.map((time) => time + (isDated ? (all[i].epoch as number) : 0)),
  );
  if (typeof motion === "string") {
    const dates = spans.flat();
    return orbitalVelocity(
      motion,
      dates.reduce((a, b) => Math.min(a, b)),
      dates.reduce((a, b) => Math.max(a, b)),
    );
  }
  checkTable(motion);
  for (const [i, span] of spans.entries()) if (span.length > 0) requireCover(motion, all[i], span);
  return motion;
}
