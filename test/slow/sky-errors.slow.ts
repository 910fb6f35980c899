/** The stated errors against the actual ones, over many draws of the noise. */
import { inverse, Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { dot, total } from "../../operators/algebra/vector.js";
import { combineAlm } from "../../operators/sphere/alm.js";
import { pixelCentre, pixelCount, UNSEEN } from "../../operators/sphere/healpix.js";
import { packAlm } from "../../operators/sphere/packing.js";
import { spectrumKeys } from "../../src/data/spectrum.js";
import { inBands } from "../../src/mapmaking/sky/errors/band-powers.js";
import { crossSpectrumOf, smoothedMap, spectrumOf } from "../../src/mapmaking/sky/products.js";
import { solveSky } from "../../src/mapmaking/sky/solve-sky.js";
import { survey } from "../support/noisy-survey.js";
import { pool } from "../support/pools.js";
import { withManyDraws } from "./many-draws.js";

const mean = (values) => total(values) / values.length;
const rms = (values) => Math.sqrt(mean(values.map((value) => value * value)));
const seeds = (count) => Array.from({ length: count }, (_, i) => i + 1);
const errorOf = (found, truth) => combineAlm([found, truth], [1, -1]);
const NOISES = [
  { name: "white", noise: {} },
  { name: "1/f", noise: { fKnee: 0.02 } },
];

/** Each pixel's error over its stated one, for I, Q and U. */
async function pullsOf(solution, truth, { mapErrors }) {
  const map = await smoothedMap(errorOf(solution.sky, truth), {
    nside: mapErrors.nside,
    window: solution.window,
    pool,
  });
  return map.components.map((values, c) =>
    [...values].flatMap((value, p) =>
      mapErrors.components[c][p] === UNSEEN ? [] : [value / mapErrors.components[c][p]],
    ),
  );
}

describe.each(NOISES)("$name noise", async ({ name, noise }) => {
  const small = await survey({ lmax: 8, samples: 4000 });
  const large = await survey({ lmax: 24, samples: 16000, scan: "planck", turns: [0, 45, 90, 135] });

  test("the covariance gives the actual error a χ² of 1", async () => {
    const { shape, values } = (await solveSky({ ...small.observed(0, { noise }), covariance: 4 })).covariance;
    const size = Math.sqrt(values.length);
    // The monopole is left out, since drifts hide it.
    const weights = inverse(Matrix.from1DArray(size, size, values).subMatrix(1, size - 1, 1, size - 1));
    const chiSquares = [];
    for (const seed of seeds(30)) {
      const error = packAlm(errorOf((await solveSky(small.observed(seed, { noise }))).sky, small.sky), shape).subarray(
        1,
      );
      chiSquares.push(dot(error, weights.mmul(Matrix.columnVector([...error])).getColumn(0)) / error.length);
    }
    const scatter = Math.sqrt(2 / (30 * (size - 1)));
    console.log(`${name}: χ² of the covariance ${mean(chiSquares).toFixed(3)} ± ${scatter.toFixed(3)}`);
    expect(Math.abs(mean(chiSquares) - 1)).toBeLessThan(3 * scatter);
  });

  withManyDraws("100 realisations give the actual error's power within 10 %, and pulls of 1 within 5 %", async () => {
    const first = await solveSky({ ...large.observed(0, { noise }), realisations: 100 });
    const { noiseSpectrum } = first.realisations;
    const ratios = { tt: [], ee: [], bb: [] };
    const pulls = [[], [], []];
    // With drifts, a few large-scale modes hold most of the error in I, so it takes many draws to measure it.
    for (const seed of seeds(32)) {
      const solution = await solveSky(large.observed(seed, { noise }));
      const actual = spectrumOf(errorOf(solution.sky, large.sky));
      for (const key of Object.keys(ratios)) {
        for (let l = 2; l <= 24; l++)
          ratios[key].push(...new Array(2 * l + 1).fill(actual[key][l] / noiseSpectrum[key][l]));
      }
      for (const [c, values] of (await pullsOf(solution, large.sky, first.realisations)).entries())
        pulls[c].push(...values);
    }
    console.log(`${name}: power over N_l`, Object.values(ratios).map(mean), "pulls", pulls.map(rms));
    for (const values of Object.values(ratios)) expect(Math.abs(mean(values) - 1)).toBeLessThan(0.1);
    for (const values of pulls) expect(Math.abs(rms(values) - 1)).toBeLessThan(0.05);
  });

  withManyDraws(
    "cross-spectra and band powers are the input's on average, their error bars are their scatter, and the null test passes",
    async () => {
      const truth = crossSpectrumOf(small.sky, small.sky);
      const count = name === "white" ? 40 : 15;
      const runs = [];
      for (const seed of seeds(count))
        runs.push(await solveSky({ ...small.observed(seed, { noise }), split: "odd-even", realisations: 20, seed }));
      const { bands } = runs[0].realisations.bandPowers;
      const pulls = [];
      const biases = { cross: [], bands: [] };
      for (const key of spectrumKeys()) {
        for (const [band, expected] of inBands(truth[key], bands).entries()) {
          const offsets = {
            cross: runs.map(({ split }) => inBands(split.crossSpectrum[key], bands)[band] - expected),
            bands: runs.map(({ realisations }) => realisations.bandPowers.power[key][band] - expected),
          };
          for (const [kind, values] of Object.entries(offsets))
            biases[kind].push((Math.sqrt(count) * mean(values)) / rms(values));
          pulls.push(
            rms(offsets.bands) / rms(runs.map(({ realisations }) => realisations.bandPowers.error[key][band])),
          );
        }
      }
      const nulls = runs.map(({ split }) => split.nullTest);
      const reduced = mean(nulls.map(({ reducedChiSquare }) => reducedChiSquare));
      console.log(
        `${name}: biases in σ`,
        Object.values(biases).map(rms),
        "scatter over error bar",
        rms(pulls),
        "null χ²",
        reduced,
      );
      for (const values of Object.values(biases)) expect(rms(values)).toBeLessThan(1.5);
      expect(Math.abs(rms(pulls) - 1)).toBeLessThan(0.15);
      expect(nulls.filter(({ passed }) => !passed)).toEqual([]);
      expect(Math.abs(reduced - 1)).toBeLessThan(0.08);
    },
  );
});

withManyDraws("on a cut sky with the assumed prior, the pulls are 1 and the null test passes", async () => {
  const { observed, sky } = await survey({ lmax: 16, samples: 14000 });
  const north = Float64Array.from({ length: pixelCount(16) }, (_, pixel) => Number(pixelCentre(16, pixel).theta < 1.3));
  const mask = { nside: 16, ordering: "RING", components: [north] };
  const first = await solveSky({ ...observed(0), mask, realisations: 60, split: "odd-even" });
  expect(first.assumedPrior).toBeDefined();
  expect(first.split.nullTest.passed).toBe(true);
  const ofNoise = [[], [], []];
  const ofAll = [];
  let before = first;
  for (const seed of seeds(20)) {
    const solution = await solveSky({ ...observed(seed), mask });
    for (const [c, pulls] of (await pullsOf(solution, before.sky, first.realisations)).entries())
      ofNoise[c].push(...pulls.map((pull) => pull / Math.SQRT2));
    ofAll.push(...(await pullsOf(solution, sky, first.realisations)).flat());
    before = solution;
  }
  console.log("cut sky: pulls of the noise", ofNoise.map(rms), "and with the prior's bias at the edge", rms(ofAll));
  for (const pulls of ofNoise) expect(Math.abs(rms(pulls) - 1)).toBeLessThan(0.1);
  expect(rms(ofAll)).toBeLessThan(1.2);
});
