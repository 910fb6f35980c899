/** Enough samples for several batches, each of which is read into the memory of the last but one while the last is visited. */
import { afterAll, expect, test } from "vitest";
import { createRandom } from "../../operators/algebra/random.js";
import { createPool } from "../../operators/parallel/pool.js";
import { packAlm } from "../../operators/sphere/packing.js";
import { timestreamOf } from "../../src/data/in-memory.js";
import { solveSky } from "../../src/mapmaking/sky/solve-sky.js";
import { listening } from "../support/observing.js";
import { randomAlm, randomPointing } from "../support/random-inputs.js";

const pool = createPool({ threads: 2 });
afterAll(() => pool.close());

function timestream(count, seed) {
  const { normals } = createRandom(seed);
  const samples = {
    ...randomPointing(count, seed),
    signal: normals(count),
    weight: normals(count).map((value) => Math.exp(value / 4)),
    flag: new Uint8Array(count).map((_, i) => Number((i + seed) % 1000 < seed)),
    "column:DIPOLE": normals(count),
  };
  return timestreamOf(samples, { sampleRate: 10, name: `detector ${seed}` });
}

test("a solve gives the same bits whether it keeps all batches or reads them again", async () => {
  const beam = randomAlm(2, 1, 1, 1);
  const lengths = [1.9e6, 1.2e6, 1.5e6, 7e5, 3e5, 1.6e6, 2e6, 1.4e6];
  const options = {
    detectors: lengths.map((count, i) => ({ data: timestream(count, i + 1), beam, noise: { fKnee: 0.1, alpha: 1 } })),
    templates: ["column:DIPOLE"],
    ...{ lmax: 2, guard: 0, epsilon: 1e-4, maxIterations: 1, pool },
  };
  const kept = await solveSky(options);
  const monitor = listening();
  const streamed = await solveSky({ ...options, monitor, maxMemory: 0.85 * kept.memory });
  expect(monitor.said.join()).toMatch(/reading again/);
  expect(kept.sky.components[0].some((value) => value !== 0)).toBe(true);
  expect(packAlm(streamed.sky)).toEqual(packAlm(kept.sky));
  expect(streamed.templates).toEqual(kept.templates);
  expect(streamed.chiSquare).toBe(kept.chiSquare);
});
