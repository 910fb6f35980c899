import { expect, test } from "vitest";
import { relativeError } from "../../operators/algebra/vector.js";
import { directSum } from "../../operators/convolution/direct-sum.js";
import { resizeAlm } from "../../operators/sphere/alm.js";
import { roundPart, turnPolarisation } from "../../operators/sphere/beam.js";
import { packAlm } from "../../operators/sphere/packing.js";
import { timestreamOf } from "../../src/data/in-memory.js";
import { fitJointly } from "../../src/mapmaking/beam/fit-jointly.js";
import { gaussianBeam } from "../../src/simulation/beams.js";
import { whiteNoise } from "../../src/simulation/noise.js";
import { gaussianSky, toySpectrum } from "../../src/simulation/sky.js";
import { almError, DEGREE, scanned } from "../support/observing.js";
import { pool } from "../support/pools.js";
import { randomAlm, randomPointing } from "../support/random-inputs.js";

function scene(lmax, polarised) {
  const fwhm = (160 * DEGREE) / lmax;
  const beam = gaussianBeam({
    fwhm,
    ellipticity: 1.3,
    orientation: 0.4,
    offset: { distance: fwhm / 20, azimuth: 1 },
    polarised,
    lmax,
    kmax: 4,
  });
  // The toy sky has no monopole or dipole, which would leave the beam's lowest degrees open.
  const sky =
    lmax > 16
      ? gaussianSky(toySpectrum(lmax), { lmax, seed: 1, polarised })
      : randomAlm(lmax, lmax, polarised ? 3 : 1, 1);
  if (lmax > 16) sky.components[0].set([50, 0, 30]);
  return { sky, beam, options: { start: roundPart(beam), kmax: 4, epsilon: 1e-10, tolerance: 1e-10, pool } };
}

function asymmetryError(found, truth, start) {
  const round = packAlm(resizeAlm(start, { mmax: truth.mmax }));
  const [a, b] = [found, truth].map((beam) => packAlm(beam).map((value, i) => value - round[i]));
  return relativeError(a, b);
}

const neverRises = (history) => history.every((value, i) => i === 0 || value <= history[i - 1]);

test.each([
  ["litebird", 64, 100_000],
  ["planck", 16, 20_000],
])("from a round beam, a %s-like scan at lmax %i gives sky and asymmetry", async (scan, lmax, samples) => {
  const { sky, beam, options } = scene(lmax, false);
  const detectors = [];
  for (const turn of scan === "planck" ? [0, 45, 90, 135] : [0]) {
    detectors.push({ data: timestreamOf(await scanned(sky, beam, scan, samples, { turn: turn * DEGREE })) });
  }
  const fit = await fitJointly({ ...options, detectors });
  expect(fit).toMatchObject({ stopReason: "converged", separable: true });
  expect(fit.iterations).toBeLessThan(15);
  expect(almError(fit.sky, sky)).toBeLessThan(1e-5);
  expect(asymmetryError(fit.beam, beam, options.start)).toBeLessThan(1e-5);
  expect(neverRises(fit.chiSquareHistory)).toBe(true);
});

test("the history of χ² ends at the χ² that the result has", async () => {
  const { sky, beam, options } = scene(8, false);
  const samples = await scanned(sky, beam, "litebird", 4000);
  whiteNoise(0.1, { seed: 1 })(samples.signal);
  const fit = await fitJointly({
    ...options,
    tolerance: 1e-8,
    detectors: [{ data: timestreamOf(samples), noise: { sigma: 0.1 } }],
  });
  const model = directSum(fit.sky, fit.beam, samples);
  const chiSquare = samples.signal.reduce((total, value, i) => total + ((value - model[i]) / 0.1) ** 2, 0);
  expect([fit.chiSquare / chiSquare, fit.chiSquareHistory.at(-1) / chiSquare]).toEqual([
    expect.closeTo(1, 6),
    expect.closeTo(1, 6),
  ]);
  expect(fit.reducedChiSquare).toBeCloseTo(1, 1);
});

test("one polarised beam predicts any new sample and gives T, but E takes up the T beam's ellipticity", async () => {
  const { sky, beam, options } = scene(8, true);
  const fit = await fitJointly({
    ...options,
    // Half a turn of the polarisation is no second angle.
    detectors: [
      { data: timestreamOf(await scanned(sky, beam, "litebird", 8000)) },
      { data: timestreamOf(await scanned(sky, beam, "wmap", 1000)), polarisationAngle: Math.PI },
    ],
  });
  const elsewhere = randomPointing(30, 1);
  expect(relativeError(directSum(fit.sky, fit.beam, elsewhere), directSum(sky, beam, elsewhere))).toBeLessThan(1e-7);
  expect(almError(fit.sky, sky)).toBeGreaterThan(0.01);
  expect(fit.held).toContain("ellipticity");
  expect(fit.diagnosis.join()).toMatch(/ellipticity cannot be told from E and B/);
});

test("two detectors of one shape and crossed polarisation settle that", async () => {
  const { sky, beam, options } = scene(8, true);
  const detectors = [];
  for (const polarisationAngle of [0, Math.PI / 2]) {
    detectors.push({
      polarisationAngle,
      data: timestreamOf(await scanned(sky, turnPolarisation(beam, polarisationAngle), "litebird", 6000)),
    });
  }
  const fit = await fitJointly({ ...options, detectors });
  expect(almError(resizeAlm(fit.sky, { components: 1 }), resizeAlm(sky, { components: 1 }))).toBeLessThan(1e-7);
  expect(almError(resizeAlm(fit.beam, { components: 1 }), resizeAlm(beam, { components: 1 }))).toBeLessThan(1e-7);
  expect(almError(fit.sky, sky)).toBeLessThan(0.01);
});

test("a scan that sees each point at one angle is said not to separate the two", async () => {
  const { sky, beam, options } = scene(8, false);
  const pointing = { ...randomPointing(3000, 1), psi: new Float64Array(3000) };
  const data = timestreamOf({ ...pointing, signal: directSum(sky, beam, pointing) });
  const fit = await fitJointly({ ...options, maxIterations: 10, detectors: [{ data }] });
  expect(fit.separable).toBe(false);
  expect(fit.diagnosis.join()).toMatch(/cannot separate the beam from the sky/);
});

test("where the sky is mostly noise, the beam is left unconstrained and does not run away", async () => {
  const { beam, options } = scene(8, true);
  const samples = await scanned(gaussianSky(toySpectrum(8), { lmax: 8, seed: 1 }), beam, "litebird", 16_000);
  whiteNoise(1, { seed: 1 })(samples.signal);
  const fit = await fitJointly({ ...options, tolerance: 1e-8, detectors: [{ data: timestreamOf(samples) }] });
  expect(fit).toMatchObject({
    stopReason: "converged",
    separable: true,
    unconstrained: { T: [0, 1], B: [2, 3, 4, 5, 6, 7, 8] },
  });
  expect(almError(fit.beam, beam)).toBeLessThan(0.2);
});
