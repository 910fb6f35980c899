/** A small survey whose noise can be drawn again and again. */
import { timestreamOf } from "../../src/data/in-memory.js";
import { gaussianBeam } from "../../src/simulation/beams.js";
import { correlatedNoise, whiteNoise } from "../../src/simulation/noise.js";
import { gaussianSky, toySpectrum } from "../../src/simulation/sky.js";
import { DEGREE, scanned } from "./observing.js";
import { pool } from "./pools.js";

export async function survey({ lmax, samples, scan = "litebird", turns = [0, 45], sigma = 1 }) {
  const beam = gaussianBeam({ fwhm: (130 * DEGREE) / lmax, ellipticity: 1.3, polarised: true, lmax, kmax: 4 });
  const sky = gaussianSky(toySpectrum(lmax), { lmax, seed: 1 });
  const views = [];
  for (const turn of turns) views.push(await scanned(sky, beam, scan, samples, { turn: turn * DEGREE }));

  /** Options for a solve. `gainAt` gives the factor on the sky by detector and row. */
  function observed(seed, { noise = {}, gainAt = () => 1 } = {}) {
    const model = { sigma, sampleRate: 1, ...noise };
    const detectors = views.map((view, detector) => {
      const draw = noise.fKnee
        ? correlatedNoise({ alpha: 1, ...model }, { seed, detector })
        : whiteNoise(sigma, { seed, detector });
      const signal = draw(view.signal.map((value, row) => gainAt(detector, row) * value));
      const time = signal.map((_, row) => row + 0.3 * samples * detector);
      return { data: timestreamOf({ ...view, signal, time }), beam, noise: model };
    });
    return { detectors, lmax, guard: 0, pool };
  }
  return { beam, sky, views, observed };
}
