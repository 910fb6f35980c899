import { expect, test } from "vitest";
import { createRandom } from "../../operators/algebra/random.js";
import { pixelAt, pixelCentre, pixelCount } from "../../operators/sphere/healpix.js";
import { BIN_SUMS } from "../../src/data/accumulated.js";
import { binnedMap } from "../../src/mapmaking/observations/binned-maps.js";
import { coarsenBins, emptyBins } from "../../src/mapmaking/observations/binning.js";
import { pool } from "../support/pools.js";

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
