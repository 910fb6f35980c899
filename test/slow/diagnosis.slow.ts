/** Each cause alone, at a size that no more than doubles the sky's error; and clean data. */
import { describe, expect, test } from "vitest";
import { createRandom } from "../../operators/algebra/random.js";
import { addScaled } from "../../operators/algebra/vector.js";
import { combineAlm, filterAlm } from "../../operators/sphere/alm.js";
import { deltaBeam } from "../../operators/sphere/beam.js";
import { correlatedNoise, gaussianSky, rotateAlm, solveSky, toySpectrum } from "../../src/index.js";
import { DEGREE, scattered, skyErrors, skyWithDipole, survey } from "../support/miscalibrated.js";
import { pool } from "../support/pools.js";
import { withManyDraws } from "./many-draws.js";

const lmax = 24;
const fwhm = (130 / lmax) * DEGREE;
const count = 8;
const samples = 10_000;
const sky = filterAlm(skyWithDipole(lmax), (_, c) => (c === 0 ? 1 : 30));
const codesOf = ({ findings }) => findings.map(({ code }) => code);

describe.each(["litebird", "planck"])("on a %s scan", async (scan) => {
  const base = { lmax, count, samples, scan, sky, pool };
  const clean = await survey(base);
  const solve = (detectors, options = {}) => solveSky({ detectors, lmax, pool, ...options });
  const errorsOf = (solution) => skyErrors(solution.sky, sky, fwhm);
  const usual = errorsOf(await solve(clean.withNoise(1)));
  const harmOf = (solution, sigma) => Math.max(...errorsOf(solution).map((error, c) => error / (sigma * usual[c])));

  /** The noise that a fault raises the sky's worst error by about 1.8 over. */
  async function noiseFor(made) {
    const errors = errorsOf(await solve(made.withNoise(0), { diagnose: "none", guard: 0 }));
    return Math.max(...errors.map((error, c) => error / usual[c])) / 1.45;
  }

  const spread = (size, seed) => scattered(size, count, seed);
  test.each([
    ["gain", { errorsOf: (d) => ({ gain: 1 + spread(1e-3, 1)[d] }) }],
    ["pointing", { errorsOf: (d) => ({ x: spread(0.01 * fwhm, 2)[d], y: spread(0.01 * fwhm, 3)[d] }) }],
    ["polarisation-angle", { errorsOf: (d) => ({ angle: spread(DEGREE, 4)[d] }) }],
    ["polarisation-efficiency", { errorsOf: (d) => ({ efficiency: 1 + spread(0.02, 5)[d] }) }],
    ["beam", { errorsOf: (d) => ({ width: 1 + spread(0.01, 6)[d] }) }],
    ["beam", { errorsOf: (d) => ({ ellipticity: spread(0.02, 7)[d] }) }],
    ["time-constant", { errorsOf: () => ({ timeConstant: 0.02 }) }],
    ["orbital-dipole", { moves: true }],
  ])("%s is named first", async (code, fault) => {
    const made = await survey({ ...base, ...fault });
    const sigma = await noiseFor(made);
    const solution = await solve(made.withNoise(sigma));
    expect(harmOf(solution, sigma)).toBeLessThan(2);
    expect(codesOf(solution)).toEqual([code]);
  });

  const common = createRandom(5, 99).normals(samples);
  const drift = (signal, detector) =>
    correlatedNoise({ sigma: 0.5, fKnee: 0.05, alpha: 1, sampleRate: 1 }, { seed: 3, detector })(signal);
  test.each([
    ["glitch", (signal, d) => d === 2 && signal.fill(signal[4321] + 150, 4321, 4322)],
    ["shared-noise", (signal) => addScaled(signal, 0.4, common)],
    ["noise-level", (signal, d) => addScaled(signal, 1, createRandom(8, d).normals(samples))],
    ["noise-level", (signal, d) => d === 5 && addScaled(signal, 0.8, createRandom(8, d).normals(samples))],
    ["drifts", drift],
    ["dead-detector", (signal, d) => d === 3 && signal.fill(7)],
  ])("%s is named first", async (code, change) => {
    const solution = await solve(clean.withNoise(1, 1, change));
    expect(harmOf(solution, 1)).toBeLessThan(2);
    expect(codesOf(solution)).toEqual([code]);
  });

  test("a detector that records only noise is dead, and not of a wrong gain", async () => {
    const made = await survey({ ...base, errorsOf: (d) => ({ gain: Number(d !== 3) }) });
    const sigma = await noiseFor(made);
    expect((await solve(made.withNoise(sigma))).findings).toMatchObject([{ code: "dead-detector", detector: "d3" }]);
  });

  test("several bands are named, and not the gains that they mimic", async () => {
    const foreground = combineAlm([sky, gaussianSky(toySpectrum(lmax), { lmax, seed: 4 })], [0.01, 1]);
    const made = await survey({ ...base, foreground, errorsOf: (d) => ({ foreground: d < 4 ? 0.01 : -0.01 }) });
    const sigma = Math.max(0.3, await noiseFor(made));
    const detectors = made
      .withNoise(sigma)
      .map((each, d) => ({ ...each, data: { ...each.data, band: { centre: d < 4 ? 1e11 : 1.4e11 } } }));
    const codes = codesOf(await solve(detectors));
    expect(codes[0]).toBe("bands");
    expect(codes).not.toContain("gain");
  });

  test("signal above lmax is named, and widens the band; a wrong gain does neither", async () => {
    const top = 60;
    const wide = await survey({ ...base, top, sky: skyWithDipole(top), samples: 20_000 });
    expect(codesOf(await solve(wide.withNoise(30), { guard: 0 }))).toEqual(["signal-above-lmax"]);
    expect((await solve(wide.withNoise(30))).guard).toBeGreaterThan(5);
    const spoilt = await survey({ ...base, top, errorsOf: (d) => ({ gain: 1 + spread(0.01, 1)[d] }) });
    const solution = await solve(spoilt.withNoise(1));
    expect([solution.guard, codesOf(solution)]).toEqual([0, ["gain"]]);
  });

  test("clipping takes the glitches, and mends the sky", async () => {
    const spikes = [
      [0, 17, 1e4],
      [0, 18, 3e3],
      [3, 5000, -300],
      [6, 9999, 12],
    ];
    const change = (signal, d) => {
      for (const [detector, row, size] of spikes) if (detector === d) signal[row] += size;
    };
    for (const noise of [{ sigma: 1 }, {}, { sigma: 1, fKnee: 0.02 }]) {
      const solution = await solve(
        clean.withNoise(1, 1, change).map((each) => ({ ...each, noise })),
        { clip: 6 },
      );
      expect(solution.detectors.map(({ clipped }) => clipped)).toEqual([2, 0, 0, 1, 0, 0, 1, 0]);
      expect(harmOf(solution, 1)).toBeLessThan(1.3);
    }
  });

  test("a bright source that the band cannot hold is no glitch", async () => {
    const top = 80;
    const source = await rotateAlm(deltaBeam(top, 1), { phi: 1, theta: 1.2, psi: 0 }, { pool });
    const made = await survey({ ...base, top, sky: combineAlm([sky, source], [1, 10]) });
    const solution = await solve(made.withNoise(1), { clip: 5.5, guard: 0 });
    expect(solution.reducedChiSquare).toBeGreaterThan(10);
    expect(solution.detectors.map(({ clipped }) => clipped)).toEqual(Array(count).fill(0));
    expect(codesOf(solution)).toEqual(["signal-above-lmax"]);
  });
});

withManyDraws("clean noisy data give no finding in 99 runs of 100, even if all is looked into", async () => {
  const made = await survey({ lmax: 10, count: 4, samples: 2500, pool });
  let alarms = 0;
  for (let seed = 1; seed <= 100; seed++)
    alarms += Math.sign(
      (await solveSky({ detectors: made.withNoise(1, seed), lmax: 10, diagnose: "all", pool })).findings.length,
    );
  expect(alarms).toBeLessThanOrEqual(1);
});
