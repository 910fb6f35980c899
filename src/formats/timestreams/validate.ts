/** Holds every reader to the contract of `Samples`. */
import { InputError } from "../../../operators/errors.js";
import { isUnseen } from "../../../operators/sphere/healpix.js";
import type { Samples } from "../../data/timestream.js";

export type NumberColumn = Exclude<keyof Samples, "flag">;

/** How to word a fault in the file's own terms. */
export interface Origin {
  /** File, row and column of a sample, counted from the start of the timestream. */
  placeOf(column: NumberColumn, sample: number): Promise<string> | string;
  /** What is wrong with a finite θ outside [0, π], and the likely remedy. */
  thetaFault?(theta: number): string;
}

/** A few steps of float32 near π. */
const THETA_SLACK = 1e-6;

/** Beyond this, an angle has too few digits left to wrap, and a value is a sentinel such as UNSEEN. */
const MAX_ANGLE = 1e12;
const MAX_VALUE = 1.6e30;

type Range = [NumberColumn, least: number, most: number];

const USUAL_RANGES: Range[] = [
  ["theta", 0, Math.PI],
  ["phi", -MAX_ANGLE, MAX_ANGLE],
  ["psi", -MAX_ANGLE, MAX_ANGLE],
  ["signal", -MAX_VALUE, Number.MAX_VALUE],
];

const OTHER_RANGES: Range[] = [
  ["weight", 0, Number.MAX_VALUE],
  ["time", -Number.MAX_VALUE, Number.MAX_VALUE],
  ["hwp", -MAX_ANGLE, MAX_ANGLE],
];

/** One pass over the four usual columns clears most chunks, and is quicker than a pass over each. */
function isPlainlySound({ theta, phi, psi, signal = theta }: Partial<Samples>): boolean {
  if (!theta || !phi || !psi || !signal) return false;
  const { length } = theta;
  for (let i = 0; i < length; i++) {
    const t = theta[i];
    const size = Math.abs(phi[i]) + Math.abs(psi[i]) + Math.abs(signal[i]);
    if (!(t >= 0 && t <= Math.PI && size <= MAX_ANGLE)) return false;
  }
  return true;
}

function nextOutside(values: Float64Array, from: number, least: number, most: number): number {
  let i = from;
  while (i < values.length && values[i] >= least && values[i] <= most) i++;
  return i;
}

function faultOf(column: NumberColumn, value: number, origin: Origin): string | undefined {
  if (!Number.isFinite(value))
    return `the value is ${Number.isNaN(value) ? "NaN or missing" : value}. Flag or correct the sample.`;
  if (column === "theta")
    return origin.thetaFault?.(value) ?? `θ is ${value}, outside [0, π]. Flag or correct the sample.`;
  if (column === "weight") return `the weight is ${value}. A weight is an inverse variance, and cannot be negative.`;
  if (column === "signal") return isUnseen(value) ? "the value is UNSEEN (-1.6375e30). Flag the sample." : undefined;
  return `the angle is ${value} rad, too large to be one. Flag or correct the sample.`;
}

/** Clamps a θ that rounding took out of range, and refuses anything else. `first` is the chunk's first sample. */
export async function validate<Chunk extends Partial<Samples>>(
  samples: Chunk,
  first: number,
  origin: Origin,
): Promise<Chunk> {
  const { flag } = samples;
  for (const [column, least, most] of isPlainlySound(samples) ? OTHER_RANGES : [...USUAL_RANGES, ...OTHER_RANGES]) {
    const values: Float64Array | undefined = samples[column];
    if (!values) continue;
    for (let i = nextOutside(values, 0, least, most); i < values.length; i = nextOutside(values, i + 1, least, most)) {
      if (flag?.[i]) continue;
      if (column === "theta" && values[i] >= -THETA_SLACK && values[i] <= Math.PI + THETA_SLACK) {
        values[i] = Math.min(Math.PI, Math.max(0, values[i]));
        continue;
      }
      const fault = faultOf(column, values[i], origin);
      if (fault) throw new InputError(`${await origin.placeOf(column, first + i)}: ${fault}`);
    }
  }
  return samples;
}

/** values ← offset + scale·values */
export function rescale(values: Float64Array, scale: number, offset = 0): void {
  if (scale === 1 && offset === 0) return;
  for (let i = 0; i < values.length; i++) values[i] = offset + scale * values[i];
}
