/** The estimate against the sizes of arrays. The benchmark `memory` compares it with real peaks. */
import { expect, test } from "vitest";
import { pixelCount } from "../../operators/sphere/healpix.js";
import { timestreamOf } from "../../src/data/in-memory.js";
import { solveSky } from "../../src/mapmaking/sky/solve-sky.js";
import { gaussianBeam } from "../../src/simulation/beams.js";
import { scanPointing } from "../../src/simulation/scans.js";
import { DEGREE, listening } from "../support/observing.js";
import { pool } from "../support/pools.js";

const lmax = 128;
const beam = gaussianBeam({ fwhm: 2 * DEGREE, ellipticity: 1.4, polarised: true, lmax, kmax: 8 });
const dataOf = (name, length) => {
  const pointing = scanPointing("planck", length);
  return timestreamOf({ ...pointing, signal: pointing.theta }, { name });
};

/** In bytes, as it is stated before the pass. */
async function estimateOf(options) {
  const monitor = listening();
  const stopped = { ...monitor, start: () => expect.unreachable() };
  await solveSky({ lmax, pool, monitor: stopped, maxMemory: 2 ** 34, ...options }).catch(() => {});
  const [, value, unit] = /it needs about ([\d.]+) (MiB|GiB)/.exec(monitor.said.join());
  return Number(value) * (unit === "MiB" ? 2 ** 20 : 2 ** 30);
}

test("the estimate with 64 beams covers their arrays", async () => {
  const withBeams = (count) => {
    const beams = Array.from({ length: count }, () => ({ ...beam }));
    const detectors = Array.from({ length: 64 }, (_, i) => ({ data: dataOf(`${i}`, 100 + i), beam: beams[i % count] }));
    return estimateOf({ detectors, method: "direct" });
  };
  const bytesOfBeam = 3 * beam.components[0].byteLength;
  // Each is held as it is given, at the band, and packed.
  expect((await withBeams(64)) - (await withBeams(16))).toBeGreaterThan(48 * 3 * bytesOfBeam);
});

test("the estimate covers the bins of a split's parts", async () => {
  const detectors = [1e4, 1e4 + 1].map((length) => ({ data: dataOf(`${length}`, length), beam: { ...beam } }));
  const options = { detectors, nside: 512 };
  const bytesOfBins = 8 * 10 * pixelCount(512);
  const more = (await estimateOf({ ...options, split: "halves" })) - (await estimateOf(options));
  expect(more).toBeGreaterThan(2 * bytesOfBins);
});

test("what the caller reserves counts in the estimate, and against the limit", async () => {
  const options = { detectors: [{ data: dataOf("one", 1e4), beam }] };
  const reserving = { ...options, reservedMemory: () => 2 ** 28 };
  expect((await estimateOf(reserving)) - (await estimateOf(options))).toBeCloseTo(2 ** 28, -7);
  await expect(solveSky({ ...reserving, lmax, pool, maxMemory: 2 ** 28 })).rejects.toThrow(/needs about/);
});
