/** A source's direction at each time of one timestream, or the reason why that is not known. */
import { InputError, requireNumber } from "../../operators/errors.js";
import { RADIANS } from "../data/angles.js";
import type { Frame } from "../data/labels.js";
import type { BeamSource, SourceTrack, Vantage } from "../data/source.js";
import type { Timestream } from "../data/timestream.js";
import { hasClock, timeSpanOf } from "./clock.js";
import { vectorsIn } from "./ephemeris.js";
import { planetTrack } from "./planets.js";

export interface SourcePath {
  readonly diameter: number;
  /** Gives the unit vector at a time on the data's clock. The next call may overwrite it. */
  directionAt(time: number): Float64Array;
}

export function nameOfSource(source: BeamSource): string {
  if ("planet" in source) return source.planet;
  if ("track" in source) return source.track.name ?? "the moving source";
  const [theta, phi] = [source.theta, source.phi].map((angle) => Number((angle / RADIANS.deg).toFixed(4)));
  return `the source at θ = ${theta}°, φ = ${phi}°`;
}

function checkTrack({ name = "The source's track", times, theta, phi }: SourceTrack): void {
  if (times.length < 2 || theta.length !== times.length || phi.length !== times.length)
    throw new InputError(`${name} has ${times.length} times and ${theta.length} positions; give at least two of each.`);
  const back = times.findIndex((time, i) => !(Number.isFinite(time) && (i === 0 || time > times[i - 1])));
  if (back >= 0) throw new InputError(`${name}: the time of row ${back + 1} is ${times[back]}; give times that rise.`);
  const bad = theta.findIndex((angle, i) => !(angle >= 0 && angle <= Math.PI && Number.isFinite(phi[i])));
  if (bad >= 0) throw new InputError(`${name}: the position in row ${bad + 1} is not on the sphere. Check its unit.`);
}

export function checkSource(source: BeamSource): void {
  const { flux = 1, q = 0, u = 0, diameter = 0 } = source;
  if ("track" in source) checkTrack(source.track);
  if ("theta" in source) {
    requireNumber("A source's theta, in radians,", source.theta, 0, Math.PI);
    requireNumber("A source's phi", source.phi);
  }
  requireNumber("A source's diameter", diameter, 0);
  if (flux === 0 || !Number.isFinite(flux + q + u))
    throw new InputError(
      `The flux of ${nameOfSource(source)} is ${flux}, with Q ${q} and U ${u}. Give finite ones, and a flux that is not 0.`,
    );
}

const directionOf = (theta: number, phi: number): number[] => [
  Math.sin(theta) * Math.cos(phi),
  Math.sin(theta) * Math.sin(phi),
  Math.cos(theta),
];

async function spanOnClock(data: Timestream, name: string, needsDates: boolean): Promise<number[]> {
  if (!hasClock(data)) throw new InputError(`${data.name} has no times, which ${name} needs. Give it a column TIME.`);
  if (needsDates && data.epoch === undefined)
    throw new InputError(
      (option) =>
        `${data.name} has times, but no dates, so the place of ${name} is not known. Give ${option("data.epoch")}.`,
    );
  return (await timeSpanOf(data)).map((time) => time + (needsDates ? (data.epoch as number) : 0));
}

/** A track may end this share of its last step before the data do. */
const SLACK = 0.01;

function requireCover({ name = "The source's track", times }: SourceTrack, data: Timestream, span: number[]): void {
  const [first, second] = times;
  const [before, last] = times.subarray(-2);
  const startsLate = span[0] < first - SLACK * (second - first);
  if (!startsLate && !(span[1] > last + SLACK * (last - before))) return;
  throw new InputError(
    `${name} ${startsLate ? "starts after" : "ends before"} the data: it runs from ${first} to ${last} s, and ${data.name} from ` +
      `${span[0]} to ${span[1]} s. Give positions for all its times, on the same clock.`,
  );
}

function along(track: SourceTrack, data: Timestream, frame?: Frame): SourcePath["directionAt"] {
  const { times, theta, phi } = track;
  if (track.frame && !frame)
    throw new InputError(
      (option) =>
        `The frame of ${data.name} cannot be told, and ${track.name} is ${track.frame}. Give ${option("data.frame", "ecliptic|galactic|equatorial")}.`,
    );
  const given = Float64Array.from(Array.from(theta).flatMap((angle, i) => directionOf(angle, phi[i])));
  const vectors = track.frame && frame ? vectorsIn(frame, given, track.frame) : given;
  const epoch = track.dated ? (data.epoch as number) : 0;
  const direction = new Float64Array(3);
  let row = 0;
  return (own) => {
    const time = own + epoch;
    while (row > 0 && times[row] > time) row--;
    while (row + 2 < times.length && times[row + 1] < time) row++;
    const share = (time - times[row]) / (times[row + 1] - times[row]);
    for (let axis = 0; axis < 3; axis++)
      direction[axis] = (1 - share) * vectors[3 * row + axis] + share * vectors[3 * row + 3 + axis];
    const length = Math.hypot(direction[0], direction[1], direction[2]);
    for (let axis = 0; axis < 3; axis++) direction[axis] /= length;
    return direction;
  };
}

/** In `frame`, which is also that of a source that stands still. The timestream must have a sample that is not flagged. */
export async function pathOf(
  source: BeamSource,
  data: Timestream,
  vantage: Vantage,
  frame?: Frame,
): Promise<SourcePath> {
  const name = nameOfSource(source);
  if ("theta" in source) {
    const direction = Float64Array.from(directionOf(source.theta, source.phi));
    return { diameter: source.diameter ?? 0, directionAt: () => direction };
  }
  const span = await spanOnClock(data, name, "planet" in source || Boolean(source.track.dated));
  const { track, diameter } =
    "planet" in source ? await planetTrack(source.planet, span, vantage) : { track: source.track, diameter: 0 };
  requireCover(track, data, span);
  return { diameter: source.diameter ?? diameter, directionAt: along(track, data, frame) };
}
