import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { adjointTest } from "../../operators/algebra/adjoint-test.js";
import { createRandom } from "../../operators/algebra/random.js";
import { norm, relativeError } from "../../operators/algebra/vector.js";
import { directSum } from "../../operators/convolution/direct-sum.js";
import { accumulateMoments } from "../../operators/convolution/moments/accumulator.js";
import { momentOperator } from "../../operators/convolution/moments/moment-operator.js";
import { thin } from "../../operators/convolution/paths/thinning.js";
import { anglesAlong, SINGLE_ROUNDING } from "../../operators/convolution/paths/track.js";
import { beamOperator, timestreamOperator } from "../../operators/convolution/timestream.js";
import { createPool } from "../../operators/parallel/pool.js";
import { FRESH_MEMORY, toShared } from "../../operators/parallel/shared-memory.js";
import { packAlm } from "../../operators/sphere/packing.js";
import { fromEuler, multiply } from "../../operators/sphere/quaternion.js";
import { gapsIn, SPOILERS, spinning } from "../support/paths.js";
import { pool } from "../support/pools.js";
import { randomAlm, randomPointing } from "../support/random-inputs.js";

const LENGTH = 9000;
const workers = [1, 2].map((threads) => createPool({ threads }));
afterAll(() => Promise.all(workers.map((each) => each.close())));

const paths = fc.record({
  seed: fc.integer({ min: 1, max: 1e6 }),
  lmax: fc.integer({ min: 4, max: 32 }),
  kmax: fc.integer({ min: 0, max: 4 }),
  epsilon: fc.constantFrom(1e-4, 1e-7, 1e-7, 1e-10),
  step: fc.constantFrom(1e-5, 3e-4, 2e-3, 4e-3),
  // The last two go through the north pole and the south pole in every turn.
  axis: fc.constantFrom({}, { opening: 0.05 }, { opening: 0.8 }, { opening: Math.PI - 0.8 }),
  kinks: fc.constantFrom(Infinity, 1140, 137),
  spoilers: fc.subarray(Object.keys(SPOILERS)),
});

function drawn({ seed, lmax, kmax, epsilon, step, axis, kinks, spoilers }) {
  const pointing = spinning(LENGTH, { step, kinks, start: Math.PI * (seed % 2) - step * 4000, ...axis });
  for (const name of spoilers) SPOILERS[name](pointing, createRandom(seed));
  const rounding = spoilers.includes("float32") ? lmax * SINGLE_ROUNDING : 0;
  return {
    pointing,
    beam: randomAlm(lmax, kmax, 3, seed),
    sky: randomAlm(lmax, lmax, 3, seed + 1),
    limit: epsilon + rounding,
  };
}

/** Over the rms on the whole sphere, since a short path may lie where the signal happens to be faint. */
async function errorsOf(found, expected, { beam, sky }) {
  const everywhere = await timestreamOperator({ beam, pointing: randomPointing(400, 1), epsilon: 1e-2, pool });
  const rms = norm(await everywhere.forward(packAlm(sky))) / 20;
  const errors = found.map((value, i) => Math.abs(value - expected[i]) / rms);
  return { typical: norm(errors) / Math.sqrt(errors.length), worst: Math.max(...errors) };
}

test("thinned A and Aᵀ agree with unthinned ones on spoilt paths, at every sample, and are exact transposes", () =>
  fc.assert(
    fc.asyncProperty(paths, async (path) => {
      const { pointing, beam, sky, limit } = drawn(path);
      const A = await timestreamOperator({ beam, pointing, epsilon: path.epsilon, pool });
      const exact = await timestreamOperator({ beam, pointing, epsilon: 1e-13, thinning: false, pool });
      const expected = await exact.forward(packAlm(sky));
      const { typical, worst } = await errorsOf(await A.forward(packAlm(sky)), expected, { beam, sky });
      expect(typical).toBeLessThan(limit);
      expect(worst).toBeLessThan(10 * limit);
      const y = createRandom(path.seed).normals(LENGTH);
      expect(relativeError(await A.adjoint(y), await exact.adjoint(y))).toBeLessThan(limit);
      expect((await adjointTest(A)).relativeError).toBeLessThan(1e-12);
    }),
    { seed: 1, numRuns: 40 },
  ));

test("thinned moments give the unthinned normal equations, with uneven weights and gaps", () =>
  fc.assert(
    fc.asyncProperty(paths, async (path) => {
      const { pointing, beam, sky, limit } = drawn(path);
      const { lmax, kmax, epsilon, seed } = path;
      const flag = gapsIn(LENGTH, seed);
      const weight = createRandom(seed)
        .normals(LENGTH)
        .map((value, i) => (flag[i] ? 0 : Math.exp(value)));
      const signal = createRandom(seed, 2).normals(LENGTH);
      const A = await timestreamOperator({ beam, pointing, epsilon: 1e-13, thinning: false, pool });
      const weighted = (values) => A.adjoint(values.map((value, i) => weight[i] * value));
      const moments = await accumulateMoments({ ...pointing, weight, signal }, { lmax, kmax, epsilon, pool });
      const M = await momentOperator({ moments, beam, pool });
      expect(relativeError(await M.forward(packAlm(sky)), await weighted(await A.forward(packAlm(sky))))).toBeLessThan(
        limit,
      );
      expect(relativeError(M.rightHandSide, await weighted(signal))).toBeLessThan(limit);
      expect(moments.dataPower / signal.reduce((sum, d, i) => sum + weight[i] * d * d, 0)).toBeCloseTo(1, 12);
    }),
    { seed: 2, numRuns: 25 },
  ));

const nodeShare = async (pointing, rows?) => {
  const shared = Object.fromEntries(Object.entries(pointing).map(([name, angles]) => [name, toShared(angles)]));
  const band = { lmax: 32, kmax: 4, epsilon: 1e-7 };
  const stretches = [{ length: pointing.theta.length, rows }];
  const { interpolation } = await thin(shared, { band, stretches, memory: FRESH_MEMORY, pool }, async () => {});
  return interpolation.columns / interpolation.rows;
};

test.each(Object.keys(SPOILERS))("a path with kinks and %s is still thinned more than sevenfold", async (name) => {
  const pointing = spinning(LENGTH, { step: 1e-3, kinks: 1140 });
  SPOILERS[name](pointing, createRandom(3));
  expect(await nodeShare(pointing)).toBeLessThan(1 / 7);
});

test("gaps cost few nodes, and a rough path or a quick one keeps its samples", async () => {
  const flag = gapsIn(LENGTH, 1);
  const rows = Uint32Array.from(flag.keys()).filter((row) => !flag[row]);
  const whole = Object.entries(spinning(LENGTH, { step: 1e-3, kinks: 1140 }));
  const kept = Object.fromEntries(whole.map(([name, angles]) => [name, Float64Array.from(rows, (row) => angles[row])]));
  expect(await nodeShare(kept, rows)).toBeLessThan(1 / 15);
  expect(await nodeShare(randomPointing(LENGTH, 1))).toBe(1);
  expect(await nodeShare(spinning(LENGTH, { step: 0.05 }))).toBe(1);
});

test("the beam's operator is thinned too, and agrees with a direct sum", async () => {
  const [sky, beam] = [randomAlm(10, 10, 3, 1), randomAlm(10, 3, 3, 2)];
  const pointing = spinning(1500, { kinks: 400 });
  const expected = directSum(sky, beam, pointing);
  const errorWith = async (thinning) =>
    relativeError(
      await (await beamOperator({ sky, kmax: 3, pointing, thinning, pool })).forward(packAlm(beam)),
      expected,
    );
  expect(await errorWith(true)).toBeLessThan(1e-7);
  expect(await errorWith(true)).not.toBe(await errorWith(false));
});

test("one thread gives the bits of two", async () => {
  const pointing = spinning(200_000, { kinks: 1140 });
  SPOILERS["wild pointings"](pointing, createRandom(1));
  const beam = randomAlm(12, 3, 3, 1);
  const signal = createRandom(1).normals(200_000);
  const [one, two] = await Promise.all(
    workers.map(async (own) => {
      const A = await timestreamOperator({ beam, pointing, pool: own });
      const back = await A.adjoint(signal);
      const { weights, data } = await accumulateMoments({ ...pointing, signal }, { lmax: 12, kmax: 3, pool: own });
      return [back, await A.forward(back), weights, data].map((values) => Buffer.from(values.slice().buffer));
    }),
  );
  expect(one.map((bytes, i) => bytes.equals(two[i]))).toEqual([true, true, true, true]);
});

test("a bad pointing on a smooth path is refused, and not passed over", async () => {
  const pointing = spinning(LENGTH);
  pointing.phi[100] = Number.NaN;
  await expect(timestreamOperator({ beam: randomAlm(4, 0, 1, 1), pointing, pool })).rejects.toThrow(/Sample 100 has/);
  await expect(accumulateMoments(pointing, { lmax: 4, kmax: 0, pool })).rejects.toThrow(/Sample 100 has/);
});

test("between knots the path turns steadily, also where it stands still, goes far, or changes its quaternion's sign", () => {
  const start = fromEuler(0.3, 1.1, -0.4);
  const turned = (angle) => multiply(start, fromEuler(0, angle, 0));
  const [rows, angles] = [
    [-3.5, 10, 30.25, 41, 5000],
    [0, 0.2, 0.2, 3.2, 3.3],
  ];
  const rotations = Float64Array.from(
    angles.flatMap((angle, i) => [...turned(angle)].map((value) => (i % 2 ? -value : value))),
  );
  const { theta, phi, psi } = anglesAlong({ length: 5000, rows: Float64Array.from(rows), rotations });
  for (const row of [0, 9, 10, 11, 30, 31, 40, 41, 2500, 4999]) {
    const knot = rows.findLastIndex((each) => each <= row);
    const expected = turned(
      angles[knot] + ((angles[knot + 1] - angles[knot]) * (row - rows[knot])) / (rows[knot + 1] - rows[knot]),
    );
    const found = fromEuler(phi[row], theta[row], psi[row]);
    const distance = Math.min(...[1, -1].map((sign) => norm(found.map((value, c) => value - sign * expected[c]))));
    expect(distance, `row ${row}`).toBeLessThan(3e-15);
  }
});
