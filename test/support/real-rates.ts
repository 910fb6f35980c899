/** A small survey with about thirty samples to half a wavelength of its highest degree. */
import { timestreamOf } from "../../src/data/in-memory.js";
import { gaussianBeam } from "../../src/simulation/beams.js";
import { whiteNoise } from "../../src/simulation/noise.js";
import { observe } from "../../src/simulation/observe.js";
import { gaussianSky, toySpectrum } from "../../src/simulation/sky.js";
import { collect, DEGREE } from "./observing.js";
import { gapsIn, spinning } from "./paths.js";
import { pool } from "./pools.js";

export const LMAX = 8;
export const RATE = 10;
const LENGTH = 24_000;

export const sky = gaussianSky(toySpectrum(LMAX), { lmax: LMAX, seed: 1 });
const offset = { distance: DEGREE, azimuth: 1 };
export const beam = gaussianBeam({ fwhm: 18 * DEGREE, ellipticity: 1.3, offset, polarised: true, lmax: LMAX, kmax: 4 });

/** Three detectors, whose paths cover the sky between them. `columns` adds to those of each. */
export async function realRates({ plate = 0, flagged = false, columns = () => ({}), frame, sigma = 0, ...own } = {}) {
  const detectors = [];
  for (const [d, tilt] of [0.7, 1.6, 2.4].entries()) {
    const pointing = {
      ...spinning(LENGTH, { step: 8e-3, kinks: 1140, tilt, start: d }),
      ...(plate && { hwp: new Float64Array(LENGTH).map((_, i) => plate * i) }),
      ...(flagged && { flag: gapsIn(LENGTH, 1 + d) }),
    };
    const labels = { sampleRate: RATE, frame: d === 0 ? (frame ?? "galactic") : "galactic" };
    const instrument = { beam, turn: d, ...own };
    const noise = sigma ? () => whiteNoise(sigma, { seed: 1, detector: d }) : undefined;
    const seen = { sky: { ...sky, frame: "galactic" }, pointing: timestreamOf(pointing, labels), noise };
    const samples = await collect(await observe({ ...instrument, ...seen, thinning: false, epsilon: 1e-11, pool }));
    detectors.push({ ...instrument, data: timestreamOf({ ...samples, ...columns(samples) }, labels) });
  }
  return detectors;
}
