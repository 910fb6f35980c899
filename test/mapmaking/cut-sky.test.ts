import { expect, test } from "vitest";
import { norm } from "../../operators/algebra/vector.js";
import { filterAlm } from "../../operators/sphere/alm.js";
import { isUnseen, pixelAt, pixelCentre, pixelCount } from "../../operators/sphere/healpix.js";
import { timestreamOf } from "../../src/data/in-memory.js";
import { smoothedMap } from "../../src/mapmaking/sky/products.js";
import { solveSky } from "../../src/mapmaking/sky/solve-sky.js";
import { gaussianBeam } from "../../src/simulation/beams.js";
import { whiteNoise } from "../../src/simulation/noise.js";
import { gaussianSky, toySpectrum } from "../../src/simulation/sky.js";
import { almError, DEGREE, listening, scanned } from "../support/observing.js";
import { pool } from "../support/pools.js";

/** A cap on the equator that holds this part of the sky. */
function capMask(nside, fraction) {
  const inside = (_, pixel) => {
    const { theta, phi } = pixelCentre(nside, pixel);
    return Number(Math.sin(theta) * Math.cos(phi) > 1 - 2 * fraction);
  };
  return { nside, ordering: "RING", components: [new Float64Array(pixelCount(nside)).map(inside)] };
}

/** What the mask covers is a million times too bright, and must not get through. */
async function patch(lmax, samples, sigma, fraction) {
  const prior = toySpectrum(lmax);
  const sky = gaussianSky(prior, { lmax, seed: 1 });
  const beam = gaussianBeam({ fwhm: (200 * DEGREE) / lmax, ellipticity: 1.3, polarised: true, lmax, kmax: 4 });
  const mask = capMask(64, fraction);
  const seen = await scanned(sky, beam, "litebird", samples);
  const signal = whiteNoise(sigma, { seed: 1 })(seen.signal).map((value, i) =>
    mask.components[0][pixelAt(64, seen.theta[i], seen.phi[i])] ? value : 1e8,
  );
  const options = {
    lmax,
    mask,
    pool,
    detectors: [{ data: timestreamOf({ ...seen, signal }), beam, noise: { sigma } }],
  };
  return { sky, beam, prior, options };
}

/** The rms error of the smoothed I over the seen pixels, relative to the true map's, and the part that is seen. */
async function mapError({ sky, seen, window }, truth) {
  const options = { nside: 32, window, seen, pool };
  const [found, expected] = [await smoothedMap(sky, options), await smoothedMap(truth, options)].map(({ components }) =>
    components[0].filter((value) => !isUnseen(value)),
  );
  return {
    error: norm(found.map((value, i) => value - expected[i])) / norm(expected),
    fraction: found.length / pixelCount(32),
  };
}

test("a 10 % patch with a prior converges to 1e-6 within 200 iterations at lmax 128", async () => {
  const { sky, prior, options } = await patch(128, 1_000_000, 20, 0.1);
  const result = await solveSky({ ...options, prior, tolerance: 1e-6, maxIterations: 200 });
  expect(result).toMatchObject({ stopReason: "converged", preconditioner: "multiscale" });
  expect(result.skyFraction).toBeCloseTo(0.1, 1);
  expect(result.reducedChiSquare).toBeCloseTo(1, 1);
  expect((await mapError(result, sky)).error).toBeLessThan(0.15);
});

test("without a prior, a cut sky gets a diagnosis, and a map that is right where it was seen and UNSEEN elsewhere", async () => {
  const { sky, options } = await patch(24, 100_000, 5, 0.3);
  const monitor = listening();
  const result = await solveSky({ ...options, monitor });
  expect(monitor.said.join()).toMatch(/cover 3\d(\.\d)? % of the sky.*`prior`/);
  const { error, fraction } = await mapError(result, sky);
  expect(fraction).toBeCloseTo(0.3, 1);
  expect(error).toBeLessThan(0.3);
});

test("too few polarisation angles, and degrees where the beam has no power, are named", async () => {
  const sky = gaussianSky(toySpectrum(12), { lmax: 12, seed: 1 });
  const beam = filterAlm(gaussianBeam({ fwhm: 10 * DEGREE, polarised: true, lmax: 12 }), (l) => Number(l < 10));
  const samples = await scanned(sky, beam, "wmap", 5000);
  const solve = (changes) =>
    solveSky({
      lmax: 12,
      pool,
      maxIterations: 50,
      detectors: [{ data: timestreamOf({ ...samples, ...changes }), beam }],
    });
  const result = await solve();
  expect(result.diagnosis).toEqual([
    "The beam has no power in T at l = 10–12; E at l = 10–12; B at l = 10–12; these are set to 0.",
  ]);
  expect(
    almError(
      result.sky,
      filterAlm(sky, (l) => Number(l < 10)),
    ),
  ).toBeLessThan(1e-6);
  const oneAngle = await solve({ psi: new Float64Array(5000) });
  expect(oneAngle.diagnosis[0]).toMatch(/In 100 % of the seen sky, the polarisation angles are too alike/);
  expect(oneAngle.sky.components.every((values) => values.every(Number.isFinite))).toBe(true);
});

test("degrees too faint for the residual to vouch for are named, and a lower tolerance gets them right", async () => {
  const sky = gaussianSky(toySpectrum(16), { lmax: 16, seed: 1 });
  const beam = gaussianBeam({ fwhm: 34 * DEGREE, ellipticity: 1.36, polarised: true, lmax: 16, kmax: 6 });
  const detectors = [{ data: timestreamOf(await scanned(sky, beam, "litebird", 10_000)), beam }];
  const solve = (tolerance) => solveSky({ lmax: 16, detectors, tolerance, epsilon: 1e-12, pool });
  const [loose, tight] = [await solve(1e-6), await solve(1e-13)];
  expect(loose.diagnosis[0]).toMatch(/so faint in T at l = \d+–16.*lower `tolerance`/);
  expect(tight.diagnosis).toEqual([]);
  expect(almError(tight.sky, sky)).toBeLessThan(1e-6);
  expect(almError(loose.sky, sky)).toBeGreaterThan(1e-4);
});
