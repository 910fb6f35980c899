/** The shortcuts that only a large job takes: single precision, and batches that hold several detectors. */
import { afterAll, expect, test } from "vitest";
import {
  correlatedNoise,
  createPool,
  gaussianBeam,
  gaussianSky,
  namedScan,
  observe,
  packAlm,
  relativeError,
  solveSky,
  toySpectrum,
} from "../../src/index.js";

const lmax = 192;
const pool = createPool();
afterAll(() => pool.close());
const sky = gaussianSky(toySpectrum(lmax), { lmax, seed: 1 });
const beam = gaussianBeam({ fwhm: 0.02, ellipticity: 1.3, polarised: true, lmax, kmax: 2 });

async function detectorsWith(samples, model) {
  const observed = [0, 1].map(async (detector) => {
    const pointing = namedScan("litebird", samples, { turn: (detector * Math.PI) / 4, sampleRate: 30 });
    const noise = model && (() => correlatedNoise(model, { seed: 1, detector }));
    return { data: await observe({ sky, beam, pointing, noise, epsilon: 1e-12, pool }), beam, noise: model };
  });
  return Promise.all(observed);
}

test("iterations in single precision still reach a residual of 1e-11, and the sky", async () => {
  const result = await solveSky({ detectors: await detectorsWith(1e6), lmax, epsilon: 1e-12, tolerance: 1e-11, pool });
  expect(result.stopReason).toBe("converged");
  expect(relativeError(packAlm(result.sky), packAlm(sky))).toBeLessThan(1e-9);
});

test("the blocks of two detectors, read in turn, give the same sky in either order", async () => {
  const detectors = await detectorsWith(2.2e6, { sigma: 20, fKnee: 0.02, alpha: 1, sampleRate: 30 });
  const forwards = await solveSky({ detectors, lmax, pool });
  const backwards = await solveSky({ detectors: detectors.toReversed(), lmax, pool });
  expect(forwards.reducedChiSquare).toBeCloseTo(1, 2);
  const noise = relativeError(packAlm(forwards.sky), packAlm(sky));
  expect(relativeError(packAlm(forwards.sky), packAlm(backwards.sky))).toBeLessThan(0.01 * noise);
});
