/** A year of crossed pairs whose instrument is not as it is given. Its errors are made without the parameters' own code. */
import { createRandom } from "../../operators/algebra/random.js";
import { addScaled } from "../../operators/algebra/vector.js";
import { almIndex, combineAlm, resizeAlm } from "../../operators/sphere/alm.js";
import { scalePolarisation } from "../../operators/sphere/beam.js";
import { inMemory } from "../../src/data/in-memory.js";
import {
  type Alm,
  gaussianBeam,
  gaussianSky,
  observe,
  packAlm,
  scanPointing,
  timestreamOf,
  toySpectrum,
} from "../../src/index.js";

export const DEGREE = Math.PI / 180;
export const YEAR = 365.256 * 86400;
const TURNS = [0, 90, 45, 135, 22.5, 112.5, 67.5, 157.5];
/** km/s, in the ecliptic frame; astropy's, of 369.82 km/s towards (264.021°, 48.253°). */
export const SUN = [-359.00735, 52.57598, -71.52846];
const LIGHT = 299792.458;
const MONOPOLE = 2.7255e6;

export function skyWithDipole(lmax: number, seed = 1): Alm {
  const sky = gaussianSky(toySpectrum(lmax), { lmax, seed });
  const [x, y, z] = SUN.map((speed) => (MONOPOLE * speed) / LIGHT);
  sky.components[0][2 * almIndex(lmax, 1, 0)] = Math.sqrt((4 * Math.PI) / 3) * z;
  sky.components[0].set(
    [-x, y].map((value) => Math.sqrt((2 * Math.PI) / 3) * value),
    2 * almIndex(lmax, 1, 1),
  );
  return sky;
}

export const velocityAt = (time: number) => [
  -30 * Math.sin((2 * Math.PI * time) / YEAR),
  30 * Math.cos((2 * Math.PI * time) / YEAR),
  0,
];

/** The sky that the observer's velocity adds, to second order, as a function of the direction. */
export function orbitalSky(velocity: number[], q = 1) {
  const ofVelocity = (v: number[], n: number[]) => {
    const along = (v[0] * n[0] + v[1] * n[1] + v[2] * n[2]) / LIGHT;
    return MONOPOLE * (along + q * along ** 2 - Math.hypot(...v) ** 2 / LIGHT ** 2 / 2);
  };
  const whole = velocity.map((speed, c) => speed + SUN[c]);
  return (n: number[]) => ofVelocity(whole, n) - ofVelocity(SUN, n);
}

export interface Errors {
  gain?: number;
  angle?: number;
  efficiency?: number;
  x?: number;
  y?: number;
  width?: number;
  /** Along x. */
  ellipticity?: number;
  timeConstant?: number;
  foreground?: number;
  /** A further factor, at each time. */
  drift?: (time: number) => number;
}

export interface Survey {
  lmax?: number;
  /** Of the sky and the beams, if they go beyond. */
  top?: number;
  fwhm?: number;
  count?: number;
  samples?: number;
  scan?: "planck" | "litebird";
  plate?: boolean;
  sky?: Alm;
  foreground?: Alm;
  errorsOf?: (detector: number) => Errors;
  moves?: boolean;
  pool?: unknown;
}

/** Noise is added by `withNoise`. The sky is in µK. */
export async function survey(options: Survey = {}) {
  const {
    lmax = 16,
    top = lmax,
    fwhm = (130 / lmax) * DEGREE,
    count = 4,
    samples = 12000,
    scan = "litebird",
    pool,
  } = options;
  const { sky = skyWithDipole(top), errorsOf = (): Errors => ({}) } = options;
  const model = { polarised: true, lmax: top, epsilon: 1e-9 };
  const beam = gaussianBeam({ ...model, fwhm });
  const time = Float64Array.from({ length: samples }, (_, i) => (YEAR * i) / samples);
  const velocities = [0, 1, 2].map((c) => time.map((now) => velocityAt(now)[c]));
  const detectors = [];
  for (let d = 0; d < count; d++) {
    const {
      gain = 1,
      angle = 0,
      efficiency = 1,
      x = 0,
      y = 0,
      width = 1,
      ellipticity = 0,
      timeConstant,
      foreground = 0,
      drift,
    } = errorsOf(d);
    const pointing = scanPointing(scan, samples, { turn: TURNS[d % 8] * DEGREE, phase: 0.37 * (d >> 1) });
    const hwp = options.plate ? time.map((_, i) => 0.83 * i + d) : undefined;
    const shape = {
      fwhm: fwhm * width * (1 - ellipticity ** 2) ** 0.25,
      ellipticity: Math.sqrt((1 + Math.abs(ellipticity)) / (1 - Math.abs(ellipticity))),
      orientation: ellipticity < 0 ? Math.PI / 2 : 0,
      offset: x || y ? { distance: Math.hypot(x, y), azimuth: Math.atan2(y, x) } : undefined,
    };
    const own = scalePolarisation(gaussianBeam({ ...model, ...shape, polarisationAngle: angle }), efficiency);
    const labels = { name: `d${d}`, frame: "ecliptic", unit: "uK", sampleRate: 1 } as const;
    const seen = foreground ? combineAlm([sky, options.foreground as Alm], [1, foreground]) : sky;
    const observed = await observe({
      sky: seen,
      beam: own,
      timeConstant,
      pointing: timestreamOf({ ...pointing, hwp }, labels),
      epsilon: 1e-9,
      pool,
    });
    const signal = new Float64Array(samples);
    let filled = 0;
    for await (const chunk of (await inMemory(observed)).chunks()) {
      signal.set(chunk.signal, filled);
      filled += chunk.signal.length;
    }
    if (options.moves) addScaled(signal, 1, dipoleThrough(pointing, time, fwhm * width, x, y));
    const columns = {
      ...pointing,
      hwp,
      time,
      "column:VX": velocities[0],
      "column:VY": velocities[1],
      "column:VZ": velocities[2],
    };
    detectors.push({ columns, labels, signal: signal.map((value, i) => gain * (drift?.(time[i]) ?? 1) * value) });
  }
  /** `change` may alter each detector's signal in place. */
  function withNoise(sigma: number, seed = 1, change?: (signal: Float64Array, detector: number) => void) {
    return detectors.map(({ columns, labels, signal }, d) => {
      const noisy = addScaled(signal.slice(), sigma, createRandom(seed, d).normals(samples));
      change?.(noisy, d);
      return { data: timestreamOf({ ...columns, signal: noisy }, labels), beam, noise: sigma ? { sigma } : {} };
    });
  }
  return { sky, beam, fwhm, lmax, withNoise, detectors };
}

/** A round Gaussian, off its axis by (x, y), damps the dipole and the quadrupole by their own B_l. */
function dipoleThrough({ theta, phi, psi }, time: Float64Array, fwhm: number, x: number, y: number) {
  const variance = fwhm ** 2 / (8 * Math.LN2);
  return time.map((now, i) => {
    const south = x * Math.cos(psi[i]) - y * Math.sin(psi[i]);
    const east = x * Math.sin(psi[i]) + y * Math.cos(psi[i]);
    const outward = Math.sin(theta[i]) + south * Math.cos(theta[i]);
    const raw = [
      outward * Math.cos(phi[i]) - east * Math.sin(phi[i]),
      outward * Math.sin(phi[i]) + east * Math.cos(phi[i]),
      Math.cos(theta[i]) - south * Math.sin(theta[i]),
    ];
    const n = raw.map((value) => value / Math.hypot(...raw));
    const at = orbitalSky(velocityAt(now));
    const odd = (at(n) - at(n.map((value) => -value))) / 2;
    const mean = [
      [1, 0, 0],
      [0, 1, 0],
      [0, 0, 1],
    ].reduce((sum, axis) => sum + (at(axis) + at(axis.map((value) => -value))) / 6, 0);
    return mean + Math.exp(-variance) * odd + Math.exp(-3 * variance) * (at(n) - odd - mean);
  });
}

/** The error of T, E and B, each weighted by the beam, from l = 2 on. */
export function skyErrors(found: Alm, truth: Alm, fwhm: number) {
  const difference = combineAlm([found, resizeAlm(truth, { lmax: found.lmax })], [1, -1]);
  return difference.components.map((values) => {
    const weighted = new Float64Array(values.length);
    for (let m = 0; m <= found.lmax; m++) {
      for (let l = Math.max(2, m); l <= found.lmax; l++) {
        for (const part of [0, 1]) {
          const at = 2 * almIndex(found.lmax, l, m) + part;
          weighted[at] = values[at] * Math.exp((-l * (l + 1) * fwhm ** 2) / (16 * Math.LN2));
        }
      }
    }
    return Math.hypot(...packAlm({ ...difference, components: [weighted] }));
  });
}

/** Numbers of this size that differ from detector to detector, and add up to 0. */
export function scattered(size: number, count: number, seed: number) {
  const values = createRandom(seed, 77).normals(count);
  const mean = values.reduce((a, b) => a + b) / count;
  const spread = Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / count);
  return [...values].map((value) => (size * (value - mean)) / spread);
}

export const valuesOf = (solution, parameter: string) =>
  solution.instrument.values.filter((row) => row.parameter === parameter);

/** (fitted − true)/error */
export const pullsOf = (solution, parameter: string, truth: number[]) =>
  valuesOf(solution, parameter).map(({ value, error }, i) => (value - truth[i]) / error);

export const rms = (values: number[]) => Math.hypot(...values) / Math.sqrt(values.length);
