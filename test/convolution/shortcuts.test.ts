import { expect, test } from "vitest";
import { adjointTest } from "../../operators/algebra/adjoint-test.js";
import { createRandom } from "../../operators/algebra/random.js";
import { relativeError } from "../../operators/algebra/vector.js";
import { directSum } from "../../operators/convolution/direct-sum.js";
import { accumulateMoments } from "../../operators/convolution/moments/accumulator.js";
import { seriesNormal } from "../../operators/convolution/moments/moment-operator.js";
import { skyToSeries } from "../../operators/convolution/series/coupling.js";
import { jointShape } from "../../operators/convolution/series/series.js";
import { timestreamOperator } from "../../operators/convolution/timestream.js";
import { almIndex } from "../../operators/sphere/alm.js";
import { packAlm } from "../../operators/sphere/packing.js";
import { pool } from "../support/pools.js";
import { randomAlm, randomPointing } from "../support/random-inputs.js";

/** Each place is seen one to five times, each at its own ψ and with its own rounding. */
function twinPointing(places) {
  const { theta, phi } = randomPointing(places, 1);
  const seen = [0, 1, 2, 3, 4].flatMap((turn) => [...theta.keys()].filter((i) => i % 5 >= turn));
  return {
    theta: Float64Array.from(seen, (i) => theta[i]),
    phi: Float64Array.from(seen, (i, j) => phi[i] * (1 + (j % 3) * 2 ** -52)),
    psi: createRandom(2).normals(seen.length),
  };
}

test.each([
  ["few", 100, 2],
  ["so many that they are kept in order of longitude", 15_000, 2],
  ["few, with an even number of orders", 100, 3],
])("twins, %s, each get their own value, and the transpose stays exact", async (_, places, kmax) => {
  const [sky, beam, pointing] = [randomAlm(4, 4, 3, 3), randomAlm(4, kmax, 3, 4), twinPointing(places)];
  const A = await timestreamOperator({ beam, pointing, epsilon: 1e-9, pool });
  expect(relativeError(await A.forward(packAlm(sky)), directSum(sky, beam, pointing))).toBeLessThan(1e-9);
  expect((await adjointTest(A, { tolerance: 1e-13 })).passed).toBe(true);
});

test.each([[[0, 3, 6]], [[2, 3, 7, 8, 9]], [[4, 10]], [[5]]])(
  "a beam that has only the orders %j is seen as in the direct sum",
  async (orders) => {
    const [sky, beam, pointing] = [randomAlm(10, 10, 3, 3), randomAlm(10, 10, 3, 4), twinPointing(50)];
    for (let k = 0; k <= 10; k++) {
      if (orders.includes(k)) continue;
      for (const values of beam.components) values.fill(0, 2 * almIndex(10, k, k), 2 * almIndex(10, 10, k) + 2);
    }
    const A = await timestreamOperator({ beam, pointing, epsilon: 1e-12, pool });
    expect(relativeError(await A.forward(packAlm(sky)), directSum(sky, beam, pointing))).toBeLessThan(1e-12);
    expect((await adjointTest(A, { tolerance: 1e-13 })).passed).toBe(true);
  },
);

test("samples in single precision count by their values, however they are copied", async () => {
  const samples = {
    ...randomPointing(2000, 1),
    signal: createRandom(2).normals(2000),
    weight: new Float64Array(2000).fill(2),
  };
  const as = (convert) => Object.fromEntries(Object.entries(samples).map(([name, values]) => [name, convert(values)]));
  const options = { lmax: 3, kmax: 1, pool };
  const ofFloats = await accumulateMoments(
    as((values) => Float32Array.from(values)),
    options,
  );
  expect(ofFloats).toEqual(
    await accumulateMoments(
      as((values) => values.map(Math.fround)),
      options,
    ),
  );
});

test.each([1e-60, 1, 1e60])("sums in single precision are good to 5e-7 for numbers of size %s", async (size) => {
  const beam = randomAlm(140, 6, 3, 5);
  const exact = await skyToSeries(beam, 140, pool);
  const single = await skyToSeries(beam, 140, pool, undefined, "single");
  for (const [direction, length] of [
    ["forward", exact.columns],
    ["adjoint", exact.rows],
  ]) {
    const input = createRandom(6)
      .normals(length)
      .map((value) => size * value);
    const error = relativeError(await single[direction](input), await exact[direction](input));
    expect(error).toBeLessThan(5e-7);
    expect(error).toBeGreaterThan(1e-9);
  }
});

/** Two factors whose products have different coefficients, so that each function takes terms from both. */
const PRODUCTS = {
  pairs: [
    [0, 0],
    [0, 1],
    [1, 1],
  ],
  coefficients: [
    [
      [1, 0],
      [0, 0],
    ],
    [
      [0, 0.3],
      [0.3, 0],
    ],
    [
      [0, 0],
      [0, 2],
    ],
  ],
};

test.each([
  [1, 1, undefined],
  [1e-60, 1e-70, undefined],
  [1e60, 1e70, PRODUCTS],
])(
  "weighting in single precision is good to 5e-7 for series of size %s and weights of %s",
  async (size, level, products) => {
    const random = createRandom(7);
    const limits = { lmax: 50, kmax: 2, products };
    const weight = random.normals(3000).map((value) => level * Math.exp(value));
    const factors = products ? [random.normals(3000), random.normals(3000)] : [];
    const moments = await accumulateMoments({ ...randomPointing(3000, 8), weight, factors }, { ...limits, pool });
    const shape = jointShape(50, products ? [[0, 1, 2], [2]] : [[0, 1, 2]]);
    const { normal } = await seriesNormal(moments, limits, pool);
    const [exact, single] = [normal(shape), normal(shape, "single")];
    const series = random.normals(exact.columns).map((value) => size * value);
    const error = relativeError(await single.forward(series), await exact.forward(series));
    expect(error).toBeLessThan(5e-7);
    expect(error).toBeGreaterThan(1e-9);
    expect((await adjointTest(single, { tolerance: 1e-6 })).passed).toBe(true);
  },
);

test.each([
  [2, 2],
  [7, 7],
  [8, 5],
  [17, 17],
  [90, 90],
  [90, 33],
])("pairs of rings reach both poles, with moments of lmax %i and series of lmax %i", async (most, lmax) => {
  const pointing = randomPointing(400, 9);
  pointing.theta = pointing.theta.map((theta, i) => (i % 2 ? 0.1 * theta : Math.PI - 0.1 * theta));
  const limits = { lmax: most, kmax: 2 };
  const { normal } = await seriesNormal(await accumulateMoments(pointing, { ...limits, pool }), limits, pool);
  const shape = jointShape(lmax, [[0, 1, 2]]);
  const [exact, single] = [normal(shape), normal(shape, "single")];
  const series = createRandom(10).normals(exact.columns);
  expect(relativeError(await single.forward(series), await exact.forward(series))).toBeLessThan(5e-7);
  const nothing = await single.forward(new Float64Array(exact.columns));
  expect(nothing.every((value) => value === 0)).toBe(true);
});
