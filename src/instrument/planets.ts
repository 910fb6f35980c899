/** Where the planets are seen, among the stars of the ICRS: with the light's travel time, and no aberration or refraction. */
import { InputError } from "../../operators/errors.js";
import { RADIANS } from "../data/angles.js";
import type { SourceTrack, Vantage } from "../data/source.js";
import { ephemerisDate, ORBITS } from "./ephemeris.js";

/** The IAU's mean radii, in kilometres. Saturn's leaves out the rings. */
const RADII = { mercury: 2440, venus: 6052, mars: 3390, jupiter: 69911, saturn: 58232, uranus: 25362, neptune: 24622 };
const ASTRONOMICAL_UNIT = 149_597_870.7;

export const PLANETS = Object.keys(RADII);

export const isPlanet = (name: string): boolean => PLANETS.includes(name.toLowerCase());

/** A straight line over so many seconds misses a site's parallax by under a hundredth of it. */
const STEP = 1800;

/** Between two dates, in seconds since 2000. The diameter is that at their middle. */
export async function planetTrack(
  name: string,
  [first, last]: readonly number[],
  vantage: Vantage,
): Promise<{ track: SourceTrack; diameter: number }> {
  if (!isPlanet(name)) throw new InputError(`The planet is "${name}"; give ${PLANETS.join(", ")}.`);
  // It takes a while to load, and few runs need it.
  const { Body, GeoVector, HelioVector, Observer, ObserverVector } = await import("astronomy-engine");
  const body = `${name[0].toUpperCase()}${name.slice(1).toLowerCase()}` as typeof Body.Mars;
  function fromEarth(date: number): number[] {
    if (vantage === "earth") return [0, 0, 0];
    if (vantage === "l2") {
      const { x, y, z } = HelioVector(Body.Earth, date);
      return [x, y, z].map((part) => (ORBITS.l2 * part) / Math.hypot(x, y, z));
    }
    const site = new Observer(vantage.latitude / RADIANS.deg, vantage.longitude / RADIANS.deg, vantage.height ?? 0);
    const { x, y, z } = ObserverVector(date, site, false);
    return [x, y, z];
  }
  const count = Math.ceil((last - first) / STEP) + 2;
  const times = Float64Array.from({ length: count }, (_, i) => first + STEP * i);
  const places = Array.from(times, (time) => {
    const date = ephemerisDate(time);
    const { x, y, z } = GeoVector(body, date, false);
    return fromEarth(date).map((part, axis) => [x, y, z][axis] - part);
  });
  const distance = ASTRONOMICAL_UNIT * Math.hypot(...places[(count - 1) >> 1]);
  return {
    track: {
      name,
      times,
      dated: true,
      theta: Float64Array.from(places, ([x, y, z]) => Math.atan2(Math.hypot(x, y), z)),
      phi: Float64Array.from(places, ([x, y]) => Math.atan2(y, x)),
      frame: "equatorial",
    },
    diameter: (2 * RADII[name.toLowerCase() as keyof typeof RADII]) / distance,
  };
}
