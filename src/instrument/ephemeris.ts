/** The velocities that the orbital dipole is made of. */
import { InputError } from "../../operators/errors.js";
import { fromEuler, turnVector } from "../../operators/sphere/quaternion.js";
import { RADIANS } from "../data/angles.js";
import { frameRotation } from "../data/frames.js";
import type { Frame } from "../data/labels.js";
import { speedIn, type VelocityTable } from "../data/velocity.js";

/** Vectors, one after the other, in another frame. */
export function vectorsIn(frame: Frame, vectors: Float64Array, from: Frame): Float64Array {
  const { phi, theta, psi } = frameRotation(from, frame);
  const [w, x, y, z] = fromEuler(phi, theta, psi);
  const turned = vectors.slice();
  for (let at = 0; at < turned.length; at += 3) turnVector(turned, at, w, x, y, z);
  return turned;
}

/** Planck 2018: km/s, and Galactic coordinates. */
const SUN = { speed: 369.82, longitude: 264.021 * RADIANS.deg, latitude: 48.253 * RADIANS.deg };

/** Against the microwave background, in km/s. */
export function solarVelocity(frame: Frame): Float64Array {
  const { speed, longitude, latitude } = SUN;
  const across = speed * Math.cos(latitude);
  const galactic = Float64Array.of(
    across * Math.cos(longitude),
    across * Math.sin(longitude),
    speed * Math.sin(latitude),
  );
  return vectorsIn(frame, galactic, "galactic");
}

/** The place of each orbit beyond the Earth, in astronomical units. */
export const ORBITS = { earth: 0, l2: 0.010_003 };

export type Orbit = keyof typeof ORBITS;

const DAY = 86400;

/** From seconds since the start of 2000 to the days of the ephemeris, which count from noon. */
export const ephemerisDate = (time: number): number => time / DAY - 0.5;

/** A straight line over so many seconds misses the velocity by a part in 10⁶. */
const STEP = 3 * 3600;
const LONGEST_SPAN = 50 * 365.25 * DAY;

/** Of the Earth's centre, or of the second Lagrange point, between two dates in seconds since 2000. */
export async function orbitalVelocity(orbit: Orbit, first: number, last: number): Promise<VelocityTable> {
  if (!(last - first <= LONGEST_SPAN))
    throw new InputError(`The data's dates span ${Math.round((last - first) / DAY)} days. Check their times.`);
  // It takes a while to load, and few runs need it.
  const { BaryState, Body } = await import("astronomy-engine");
  const start = STEP * Math.floor(first / STEP);
  const times = Float64Array.from({ length: Math.ceil((last - start) / STEP) + 2 }, (_, i) => start + STEP * i);
  const velocities = new Float64Array(3 * times.length);
  for (const [i, time] of times.entries()) {
    const { x, y, z, vx, vy, vz } = BaryState(Body.Earth, ephemerisDate(time));
    const scale = (speedIn("au/d") as number) * (1 + ORBITS[orbit] / Math.hypot(x, y, z));
    velocities.set([scale * vx, scale * vy, scale * vz], 3 * i);
  }
  return { times, dated: true, velocities, frame: "equatorial" };
}
