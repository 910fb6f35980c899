/** A telescope at 23° south sweeps one field at 50° of elevation, as it rises and as it sets. Its pixels are crossed pairs. */
import { emptyPointing, fromEuler, multiply, storeEuler } from "../../operators/sphere/quaternion.js";
import {
  correlatedNoise,
  gaussianBeam,
  gaussianSky,
  observe,
  resizeAlm,
  sharedNoise,
  smoothedMap,
  timestreamOf,
  toySpectrum,
  whiteNoise,
} from "../../src/index.js";
import { collect, DEGREE } from "./observing.js";

const LATITUDE = -23 * DEGREE;
const ELEVATION = 50 * DEGREE;
const RISING = 125 * DEGREE;
const SIDEREAL_RATE = (2 * Math.PI) / 86164;

/** The azimuth goes to and fro, and slows to turn. Turnarounds are flagged. */
function sweeping(rows, { sampleRate, throwWidth, speed }) {
  const period = (2 * throwWidth) / speed;
  const offset = new Float64Array(rows);
  const flag = new Uint8Array(rows);
  const sweep = new Float64Array(rows);
  for (let row = 0; row < rows; row++) {
    const phase = (2 * Math.PI * row) / (sampleRate * period);
    offset[row] = -(throwWidth / Math.PI) * Math.asin(0.99 * Math.cos(phase));
    flag[row] = Number(Math.abs(Math.sin(phase)) < 0.12);
    sweep[row] = Math.floor(phase / Math.PI);
  }
  return { offset, flag, sweep };
}

/** One pixel in the middle, and the others on rings of six, twelve and so on. */
function mounting(index, spacing) {
  const pixel = index >> 1;
  const ring = Math.ceil((Math.sqrt(9 + 12 * pixel) - 3) / 6);
  const azimuth = ring && (2 * Math.PI * pixel) / (6 * ring);
  const angle = (45 * (pixel % 2) + 90 * (index % 2)) * DEGREE;
  return fromEuler(azimuth, ring * spacing, angle - azimuth);
}

function pointingOf(index, observation, scene) {
  const { rows, sampleRate, spacing, plate } = scene;
  const centre = observation % 2 === 0 ? RISING : 2 * Math.PI - RISING;
  const { offset, flag, sweep } = sweeping(rows, scene);
  const boresight = (azimuth, siderealTime) =>
    multiply(
      fromEuler(siderealTime, Math.PI / 2 - LATITUDE, 0),
      fromEuler(Math.PI - azimuth, Math.PI / 2 - ELEVATION, 0),
    );
  const angles = emptyPointing(rows);
  storeEuler(boresight(centre, 0), angles, 0);
  const crossing = 40 * DEGREE - angles.phi[0];
  const time = new Float64Array(rows);
  const own = mounting(index, spacing);
  for (let row = 0; row < rows; row++) {
    const seconds = (row - rows / 2) / sampleRate;
    storeEuler(
      multiply(boresight(centre + offset[row], crossing + scene.drift * SIDEREAL_RATE * seconds), own),
      angles,
      row,
    );
    time[row] = 1e6 * observation + row / sampleRate;
  }
  const hwp = plate ? time.map((seconds) => 2 * Math.PI * plate * seconds) : undefined;
  return { ...angles, time, flag, sweep, azimuth: offset.map((angle) => centre + angle), ...(hwp && { hwp }) };
}

export const SCENE = {
  detectors: 14,
  observations: 2,
  rows: 65_000,
  sampleRate: 5,
  /** In azimuth, and its speed a second. */
  throwWidth: 60 * DEGREE,
  speed: 2 * DEGREE,
  /** How many times quicker the sky turns than it does. */
  drift: 1,
  spacing: 3 * DEGREE,
  fwhm: 3 * DEGREE,
  ellipticity: 1,
  lmax: 104,
  /** Turns a second. */
  plate: 0,
  seed: 1,
};

/** The sky is in µK. `beamOf` may give each detector its own beam. */
export async function groundSurvey({ pool, beamOf, ...changes }) {
  const scene = { ...SCENE, ...changes };
  const { lmax, fwhm, ellipticity, sampleRate } = scene;
  const sky = { ...gaussianSky(toySpectrum(lmax), { lmax, seed: scene.seed }), frame: "equatorial" };
  const beam = gaussianBeam({ fwhm, ellipticity, polarised: true, lmax });
  const labels = { sampleRate, frame: "equatorial" };
  const quiet = [];
  for (let observation = 0; observation < scene.observations; observation++) {
    for (let index = 0; index < scene.detectors; index++) {
      const columns = pointingOf(index, observation, scene);
      const own = beamOf?.(index, beam) ?? beam;
      const { signal } = await collect(
        await observe({ sky, beam: own, pointing: timestreamOf(columns, labels), pool }),
      );
      quiet.push({ index, observation, beam: own, columns, signal });
    }
  }

  /** `atmosphere` has its knee and slope, `own` those of each detector's own drifts, and `spoil` may change a detector's columns. */
  function withNoise({ sigma = 100, atmosphere, own, pickup = 0, seed = 1, spoil } = {}) {
    return quiet.map(({ index, observation, beam: itsBeam, columns, signal: ofSky }) => {
      const signal = ofSky.map((value, row) => value + pickup * Math.sin(5 * columns.azimuth[row]));
      const stream = { seed, detector: 1000 * observation + index, correlationLength: scene.rows };
      (own ? correlatedNoise({ sigma, sampleRate, ...own }, stream) : whiteNoise(sigma, stream))(signal);
      const coupling = 1 + (atmosphere?.scatter ?? 0) * Math.sin(2.4 * index);
      if (atmosphere) sharedNoise([{ sigma, sampleRate, coupling, ...atmosphere }], { seed, observation })(signal);
      const samples = { ...columns, signal, ...spoil?.({ ...columns, signal }, index, observation) };
      const name = `detector ${index}`;
      return { name, beam: itsBeam, data: timestreamOf(samples, { ...labels, name: `${name} in ${observation}` }) };
    });
  }

  /** The rms of I, Q and U of the error, and of the sky itself, where the hits are over half their median. */
  async function mapErrors({ sky: found, window, hits }) {
    const view = { nside: hits.nside, window, pool };
    const [counts] = hits.components;
    const seen = counts.filter((count) => count > 0).sort();
    const inside = [...counts.keys()].filter((pixel) => counts[pixel] > seen[seen.length >> 1] / 2);
    const [ours, truth] = [
      await smoothedMap(found, view),
      await smoothedMap(resizeAlm(sky, { lmax: found.lmax }), view),
    ];
    const spread = (valueAt) => {
      const mean = inside.reduce((sum, pixel) => sum + valueAt(pixel), 0) / inside.length;
      return Math.sqrt(inside.reduce((sum, pixel) => sum + (valueAt(pixel) - mean) ** 2, 0) / inside.length);
    };
    return {
      errors: ours.components.map((values, c) => spread((pixel) => values[pixel] - truth.components[c][pixel])),
      sky: truth.components.map((values) => spread((pixel) => values[pixel])),
    };
  }
  return { ...scene, sky, beam, withNoise, mapErrors };
}

export const ATMOSPHERE = { fKnee: 0.3, alpha: 8 / 3, scatter: 0.1 };
