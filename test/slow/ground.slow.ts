import { expect, test } from "vitest";
import { total } from "../../operators/algebra/vector.js";
import { gaussianBeam, smoothedMap, solveSky } from "../../src/index.js";
import { ATMOSPHERE, groundSurvey } from "../support/ground.js";
import { pool } from "../support/pools.js";
import { withManyDraws } from "./many-draws.js";

const SIGMA = 30;
const SMALL = { lmax: 24, fwhm: 0.22, spacing: 0.2, detectors: 8, rows: 4000, drift: 15, speed: 0.08, pool };
const WEATHER = { sigma: SIGMA, atmosphere: ATMOSPHERE, pickup: 1000 };
const SHARED = { estimateNoise: true, sharedNoise: "auto" };

const survey = await groundSurvey(SMALL);
const stated = (detectors) => detectors.map((detector) => ({ ...detector, noise: { sigma: SIGMA } }));
const solve = (detectors, options = {}) =>
  solveSky({ detectors: stated(detectors), lmax: SMALL.lmax, guard: 0, pool, ...options });
const codesOf = ({ findings }) => findings.map(({ code }) => code);
const USUAL = ["partial-sky", "alike-angles", "assumed-prior", "lost-modes", "no-monopole"];
const unusualIn = (solution) => codesOf(solution).filter((code) => !USUAL.includes(code));

async function errorsOf(of, solution) {
  const { errors, sky } = await of.mapErrors(solution);
  return { intensity: errors[0] / sky[0], polarisation: Math.hypot(errors[1], errors[2]) };
}

/** Against the same noise without the weather. `spoil` applies to both. */
async function expectAsQuiet(of, { options = {}, spoil, limit = 1.3 } = {}) {
  const quiet = await errorsOf(of, await solve(of.withNoise({ sigma: SIGMA, spoil })));
  const solution = await solve(of.withNoise({ ...WEATHER, spoil }), { ...SHARED, ...options });
  const { intensity, polarisation } = await errorsOf(of, solution);
  expect(solution.stopReason).toBe("converged");
  expect(unusualIn(solution)).toEqual([]);
  expect(Math.abs(solution.reducedChiSquare - 1)).toBeLessThan(0.06);
  expect(polarisation).toBeLessThan(limit * quiet.polarisation);
  expect(intensity).toBeLessThan(1);
  return solution;
}

test("under an atmosphere and pickup, Q and U are as on a quiet night", async () => {
  await expectAsQuiet(survey);
});

test("so they are where each detector has its own flags", async () => {
  const spoil = ({ flag, signal }, d) => {
    const own = flag.map((value, row) => value | Number((row + 97 * d) % (400 + 13 * d) < 20));
    return { flag: own, signal: signal.map((value, row) => (own[row] ? Number.NaN : value)) };
  };
  await expectAsQuiet(survey, { spoil });
});

test("and with a plate and a beam for each pair", async () => {
  const beams = [1, 1.2, 1.4].map((ellipticity) => gaussianBeam({ ...SMALL, ellipticity, polarised: true }));
  await expectAsQuiet(await groundSurvey({ ...SMALL, plate: 0.23, beamOf: (d) => beams[(d >> 1) % 3] }));
});

test("and with templates, whose lost power is given", async () => {
  const options = { templates: ["sweep:1", "azimuth:30"] };
  const solution = await solve(survey.withNoise(WEATHER), { ...SHARED, ...options });
  const quiet = await solve(survey.withNoise({ sigma: SIGMA }), options);
  const [found, least] = [await errorsOf(survey, solution), await errorsOf(survey, quiet)];
  expect(found.polarisation).toBeLessThan(1.3 * least.polarisation);
  expect(found.intensity).toBeLessThan(1);
  expect(codesOf(solution)).toContain("lost-modes");
  const [, ofE] = solution.returnedPower;
  expect(ofE[2]).toBeLessThan(0.7 * ofE[20]);
});

test("without the option, each detector's figures come from the raw data, and the atmosphere is named", async () => {
  const detectors = survey.withNoise({ sigma: SIGMA, atmosphere: { ...ATMOSPHERE, scatter: 0 } });
  const solution = await solve(detectors, { estimateNoise: true });
  expect(unusualIn(solution)).toEqual(["shared-noise"]);
  for (const { fKnee } of solution.noise) expect(fKnee / ATMOSPHERE.fKnee).toBeCloseTo(1, 0);
  expect((await errorsOf(survey, solution)).intensity).toBeLessThan(1);
});

test("rising and setting pass their null test", async () => {
  const solution = await solve(survey.withNoise(WEATHER), { ...SHARED, split: "rising-setting" });
  const { nullTest, parts } = solution.split;
  expect(parts[0].samples / parts[1].samples).toBeCloseTo(1, 1);
  expect(nullTest.passed).toBe(true);
});

test("a gain is fitted under the atmosphere", async () => {
  const short = await groundSurvey({ ...SMALL, lmax: 12, fwhm: 0.4, detectors: 6, rows: 2000, drift: 30 });
  const spoil = ({ signal }, d) => ({ signal: signal.map((value) => (d === 0 ? 1.05 : 1) * value) });
  const detectors = short.withNoise({ sigma: 1, atmosphere: ATMOSPHERE, spoil });
  const { instrument } = await solveSky({ detectors, lmax: 12, guard: 0, pool, ...SHARED, fit: ["gain"] });
  const [first, second] = instrument.values;
  expect(Math.abs(first.value / second.value - 1.05)).toBeLessThan(4 * Math.hypot(first.error, second.error));
  expect(first.error).toBeLessThan(0.008);
});

/** The benchmark's field and depth, from a quarter of its samples. */
const deepField = () => groundSurvey({ rows: 16_250, drift: 4, pool });
const solveDeep = (field, seed, options) =>
  solveSky({
    detectors: field.withNoise({ ...WEATHER, sigma: 50, seed }),
    lmax: field.lmax,
    pool,
    ...SHARED,
    ...options,
  });

test("a deep patch at lmax 104 takes under sixty iterations, and gives back its largest scales", async () => {
  const field = await deepField();
  // With this noise, the first fit's residual has a mode that is only the sky's gradient.
  const solution = await solveDeep(field, 60);
  expect(solution.iterations).toBeLessThan(60);
  expect((await errorsOf(field, solution)).intensity).toBeLessThan(0.3);
});

const AN_HOUR = { timeout: 3_600_000 };

withManyDraws("the stated errors and the default N_l agree with the scatter over noise draws", AN_HOUR, async () => {
  // About three modes hold the variance of I, so that 64 draws of each kind fix its ratio to 7 %.
  const draws = 64;
  const field = await deepField();
  const { sky, hits, window, realisations, approximateNoise } = await solveDeep(field, 1, { realisations: draws });
  const skies = [sky];
  for (let seed = 2; seed <= draws; seed++) skies.push((await solveDeep(field, seed, { diagnose: "none" })).sky);
  const maps = await Promise.all(skies.map((each) => smoothedMap(each, { nside: hits.nside, window, pool })));
  const seen = [...hits.components[0].keys()].filter((pixel) => hits.components[0][pixel] > 0);
  function varianceAt(c, pixel) {
    const values = maps.map(({ components }) => components[c][pixel]);
    const mean = total(values) / draws;
    return total(values.map((value) => (value - mean) ** 2)) / (draws - 1);
  }
  const ratios = realisations.mapErrors.components.map((errors, c) =>
    Math.sqrt(total(seen.map((pixel) => varianceAt(c, pixel))) / total(seen.map((pixel) => errors[pixel] ** 2))),
  );
  console.log("scatter over stated error", ratios);
  for (const ratio of ratios) expect(Math.abs(ratio - 1)).toBeLessThan(0.15);
  for (const key of ["tt", "ee", "bb"]) {
    const powerOf = (spectrum) => total(spectrum[key].subarray(12));
    expect(Math.abs(Math.log2(powerOf(approximateNoise) / powerOf(realisations.noiseSpectrum)))).toBeLessThan(1);
  }
});
