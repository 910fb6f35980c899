import { expect, test } from "vitest";
import { createRandom } from "../../operators/algebra/random.js";
import { relativeError } from "../../operators/algebra/vector.js";
import { momentAccumulator } from "../../operators/convolution/moments/accumulator.js";
import { pixelAt, pixelCentre, pixelCount } from "../../operators/sphere/healpix.js";
import { BIN_SUMS } from "../../src/data/accumulated.js";
import { binBatch } from "../../src/mapmaking/observations/bin-batch.js";
import { binnedMap } from "../../src/mapmaking/observations/binned-maps.js";
import { coarsenBins, emptyBins } from "../../src/mapmaking/observations/binning.js";
import { pool } from "../support/pools.js";
import { randomPointing } from "../support/random-inputs.js";

const SUMS = BIN_SUMS.length;

test.each([
  [32, 16],
  [32, 1],
  [27, 13],
])("bins of nside %i go to the pixels of nside %i that hold their centres, each once", async (from, to) => {
  const fine = emptyBins(from);
  fine.sums.set(createRandom(1).normals(fine.sums.length));
  const expected = new Float64Array(SUMS * pixelCount(to));
  for (let pixel = 0; pixel < pixelCount(from); pixel++) {
    const { theta, phi } = pixelCentre(from, pixel);
    for (let i = 0; i < SUMS; i++) expected[SUMS * pixelAt(to, theta, phi) + i] += fine.sums[SUMS * pixel + i];
  }
  const { sums } = await coarsenBins(fine, to, pool);
  expect(sums.findIndex((value, i) => value !== expected[i])).toBe(-1);
});

test("every pixel of a binned map gives back its own I, Q and U", async () => {
  const bins = emptyBins(64);
  const stokes = createRandom(2).normals(3 * pixelCount(64));
  for (let pixel = 0; pixel < pixelCount(64); pixel++) {
    const [i, q, u] = stokes.subarray(3 * pixel);
    // Samples at 0°, 45° and 90°, which see I + Q, I + U and I − Q.
    bins.sums.set([3, 3, 0, 1, 2, 0, 1, 3 * i + u, 2 * q, i + u], SUMS * pixel);
  }
  const { components } = await binnedMap(bins, 3, pool);
  const isWrong = (value, at) => !(Math.abs(components[at % 3][Math.floor(at / 3)] - value) < 1e-12);
  expect(stokes.findIndex(isWrong)).toBe(-1);
});

const RESPONSES = [
  [1, 0.1, 0],
  [0.2, 0.9, -0.4],
];
const TWO_FACTORS = {
  pairs: [[0, 0]],
  coefficients: [
    [
      [1, 0],
      [0, 0],
    ],
  ],
};

/** An odd number of samples, some at the poles, and with angles far from their first turn. */
function samplesToBin(count, factors) {
  const { normals } = createRandom(3);
  const { theta, phi, psi } = randomPointing(count, 4);
  theta.set([0, Math.PI, 1e-9, Math.PI - 1e-9]);
  return {
    theta,
    phi: phi.map((angle, i) => angle + 2 * Math.PI * ((i % 5) - 2)),
    psi: psi.map((angle, i) => angle - (i % 40)),
    signal: normals(count),
    weight: normals(count).map(Math.exp),
    factors: Array.from({ length: factors }, () => normals(count)),
  };
}

function binOneByOne(nside, { theta, phi, psi, signal, weight, factors }) {
  const sums = new Float64Array(SUMS * pixelCount(nside));
  for (const [i, w] of weight.entries()) {
    const ofFactors = (stokes) => factors.reduce((sum, values, j) => sum + values[i] * RESPONSES[j][stokes], 0);
    const [g, q, u] = factors.length > 0 ? [0, 1, 2].map(ofFactors) : [1, 1, 0];
    const c = q * Math.cos(2 * psi[i]) - u * Math.sin(2 * psi[i]);
    const s = q * Math.sin(2 * psi[i]) + u * Math.cos(2 * psi[i]);
    const products = [g * g, g * c, g * s, c * c, c * s, s * s, signal[i] * g, signal[i] * c, signal[i] * s];
    const at = SUMS * pixelAt(nside, theta[i], phi[i]);
    sums[at]++;
    for (const [j, value] of products.entries()) sums[at + 1 + j] += w * value;
  }
  return sums;
}

test.each([
  [1, 0, 1e-7],
  [7, 2, 1e-4],
  [64, 0, 1e-3],
  [64, 2, 1e-7],
])(
  "at nside %i, with %i factors and epsilon %s, a pass bins every sample as a plain loop does",
  async (nside, factors, epsilon) => {
    const samples = samplesToBin(20_001, factors);
    const bins = emptyBins(nside);
    const onBatch = (batch) => binBatch(bins, batch, RESPONSES, { ...pool, threads: 3 });
    const products = factors > 0 ? TWO_FACTORS : undefined;
    const accumulator = momentAccumulator({ lmax: 3, kmax: 0, products, epsilon, pool, onBatch });
    await accumulator.add(samples);
    await accumulator.moments();
    expect(relativeError(bins.sums, binOneByOne(nside, samples))).toBeLessThan(1e-13);
  },
);
