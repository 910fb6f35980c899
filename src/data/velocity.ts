import type { Frame } from "./labels.js";

/** The observer's velocity against the barycentre of the solar system, in km/s. It is linear between the times. */
export interface VelocityTable {
  /** For messages. */
  readonly name?: string;
  /** Rising, in seconds on the data's own clock; or since the start of 2000, if they are `dated`. */
  readonly times: Float64Array;
  readonly dated?: boolean;
  /** x, y and z at each time. */
  readonly velocities: Float64Array;
  /** Default: that of the pointing. */
  readonly frame?: Frame;
}

/** Those of samples that carry their own velocity, in km/s and the pointing's frame. */
export const VELOCITY_COLUMNS = ["column:VX", "column:VY", "column:VZ"] as const;

const KILOMETRES: Record<string, number> = { km: 1, m: 1e-3, cm: 1e-5, au: 149_597_870.7 };
const SECONDS: Record<string, number> = { s: 1, sec: 1, h: 3600, d: 86400, day: 86400 };

/** The km/s in a unit such as "m/s", "km s-1" or "AU / d"; undefined if it is not known. */
export function speedIn(unit: string): number | undefined {
  const [, length, divided, raised] =
    /^([a-z]+?)[\s.*]*(?:\/\s*([a-z]+)|(s|sec|h|d|day)(?:\^|\*\*)?\(?(?:-1|⁻¹)\)?)$/.exec(unit.trim().toLowerCase()) ??
    [];
  return KILOMETRES[length] / SECONDS[divided ?? raised] || undefined;
}
