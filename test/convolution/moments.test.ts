import fc from "fast-check";
import { expect, test } from "vitest";
import { adjointTest } from "../../operators/algebra/adjoint-test.js";
import { normal } from "../../operators/algebra/compose.js";
import { createRandom } from "../../operators/algebra/random.js";
import { dot, relativeError } from "../../operators/algebra/vector.js";
import { accumulateMoments, momentAccumulator } from "../../operators/convolution/moments/accumulator.js";
import { momentOperator } from "../../operators/convolution/moments/moment-operator.js";
import { addMoments } from "../../operators/convolution/moments/moments.js";
import { orderStrengths } from "../../operators/convolution/series/series.js";
import { highestOrder, momentGridSize, zonesOf } from "../../operators/convolution/series/zones.js";
import { timestreamOperator } from "../../operators/convolution/timestream.js";
import { almIndex } from "../../operators/sphere/alm.js";
import { packAlm } from "../../operators/sphere/packing.js";
import { wignerD } from "../../operators/sphere/wigner.js";
import { pool } from "../support/pools.js";
import { randomAlm, randomPointing } from "../support/random-inputs.js";

/** Uneven weights, and a third of the sky unseen. */
function observations(count, seed) {
  const pointing = randomPointing(count, seed);
  const random = createRandom(seed, 2);
  const theta = pointing.theta.map((value) => 0.6 * value);
  return { ...pointing, theta, signal: random.normals(count), weight: random.normals(count).map(Math.exp) };
}

const slice = (samples, start, end) =>
  Object.fromEntries(Object.entries(samples).map(([name, values]) => [name, values.subarray(start, end)]));

async function errorAgainstSamples(moments, samples, beam, lmax) {
  const M = await momentOperator({ moments, beam, lmax, pool });
  const A = await timestreamOperator({ beam, pointing: samples, lmax, epsilon: 1e-13, pool });
  const x = createRandom(5).normals(A.columns);
  const weighted = samples.signal.map((d, i) => d * samples.weight[i]);
  return Math.max(
    relativeError(await M.forward(x), await normal(A, samples.weight).forward(x)),
    relativeError(M.rightHandSide, await A.adjoint(weighted)),
  );
}

test.each([1e-4, 1e-7, 1e-10, 1e-12])("the moment operator is AᵀWA to epsilon %s", async (epsilon) => {
  const samples = observations(5000, 1);
  const moments = await accumulateMoments(samples, { lmax: 20, kmax: 5, epsilon, pool });
  expect(await errorAgainstSamples(moments, samples, randomAlm(20, 5, 3, 2), 20)).toBeLessThan(epsilon);
  expect(
    moments.dataPower /
      dot(
        samples.weight,
        samples.signal.map((d) => d * d),
      ),
  ).toBeCloseTo(1, 12);
});

test("it is right and symmetric at every small size", async () => {
  const sizes = fc.tuple(fc.nat(7), fc.nat(7), fc.constantFrom(1, 3), fc.integer({ min: 1, max: 40 }), fc.nat(999));
  const property = fc.asyncProperty(sizes, async ([lmax, order, components, count, seed]) => {
    const kmax = Math.min(order, lmax);
    const [samples, beam] = [observations(count, seed), randomAlm(lmax, kmax, components, seed)];
    const moments = await accumulateMoments(samples, { lmax, kmax, epsilon: 1e-12, pool });
    expect(await errorAgainstSamples(moments, samples, beam, lmax)).toBeLessThan(1e-11);
    expect((await adjointTest(await momentOperator({ moments, beam, pool }), { seed })).passed).toBe(true);
  });
  await fc.assert(property, { seed: 1, numRuns: 30, examples: [[[0, 0, 1, 1, 1]], [[1, 1, 3, 1, 2]]] });
});

test("moments add, and serve lower limits but not higher ones", async () => {
  const samples = observations(900, 3);
  const parts = [
    await accumulateMoments(slice(samples, 0, 400), { lmax: 12, kmax: 4, epsilon: 1e-11, pool }),
    await accumulateMoments(slice(samples, 400, 900), { lmax: 10, kmax: 5, epsilon: 1e-11, pool }),
  ];
  const moments = addMoments(parts, { lmax: 10, kmax: 4 });
  expect(moments.samples).toBe(900);
  expect(await errorAgainstSamples(moments, samples, randomAlm(7, 3, 3, 4), 7)).toBeLessThan(1e-10);
  expect(() => addMoments(parts)).toThrow(/up to lmax 10, but lmax 12/);
  await expect(momentOperator({ moments, beam: randomAlm(10, 5, 1, 1), pool })).rejects.toThrow(
    /up to kmax 4, but kmax 5/,
  );
});

test("a beam without odd orders needs only the even moments", async () => {
  const [samples, beam] = [observations(500, 4), randomAlm(9, 4, 3, 4)];
  const moments = await accumulateMoments(samples, { lmax: 9, kmax: 4, orderStep: 2, epsilon: 1e-11, pool });
  await expect(momentOperator({ moments, beam, pool })).rejects.toThrow(/multiples of 2/);
  for (const values of beam.components) {
    for (const k of [1, 3]) values.fill(0, 2 * almIndex(9, k, k), 2 * almIndex(9, 9, k) + 2);
  }
  expect(await errorAgainstSamples(moments, samples, beam, 9)).toBeLessThan(1e-10);
});

test("samples may come in chunks of any size, over many batches", async () => {
  const samples = observations(5000, 6);
  const accumulator = momentAccumulator({ lmax: 6, kmax: 2, epsilon: 1e-11, samples: 1, pool });
  for (let start = 0; start < 5000; start += 777) {
    await accumulator.add(slice(samples, start, start + 777));
    if (start === 777) expect((await accumulator.moments()).samples).toBe(1554);
  }
  expect(await errorAgainstSamples(await accumulator.moments(), samples, randomAlm(6, 2, 3, 1), 6)).toBeLessThan(1e-10);
});

test("a negative weight is refused, with its sample", async () => {
  const samples = observations(10, 1);
  samples.weight[7] = -1;
  await expect(accumulateMoments(samples, { lmax: 2, kmax: 0, pool })).rejects.toThrow(/Sample 7 .* weight -1/);
});

test("samples at one point, which are spread as one, still count each with its own angle and value", async () => {
  const samples = observations(6000, 7);
  for (const angles of [samples.theta, samples.phi]) {
    for (let i = 0; i < angles.length; i++) angles[i] = angles[i < 100 ? 0 : i % (i < 5000 ? 1000 : 1500)];
  }
  for (let i = 0; i < 6000; i += 3) samples.phi[i] += 1e-14;
  const moments = await accumulateMoments(samples, { lmax: 8, kmax: 3, epsilon: 1e-11, pool });
  const beam = randomAlm(8, 3, 3, 1);
  expect(await errorAgainstSamples(moments, samples, beam, 8)).toBeLessThan(1e-10);
  expect((await adjointTest(await timestreamOperator({ beam, pointing: samples, pool }))).passed).toBe(true);
});

test("moments that are summed in tiers serve their beam to epsilon, and its faintest orders alone less well", async () => {
  const [lmax, kmax, epsilon] = [12, 12, 1e-8];
  const beam = randomAlm(lmax, kmax, 3, 1);
  for (const values of beam.components) {
    for (let k = 3; k <= kmax; k++) {
      for (let i = 2 * almIndex(lmax, k, k); i < values.length; i++) values[i] *= 0.2;
    }
  }
  const pointing = randomPointing(3000, 2);
  const options = { lmax, kmax, epsilon, pool };
  const tiered = await accumulateMoments(pointing, { ...options, orderStrengths: orderStrengths(beam, lmax) });
  const x = packAlm(randomAlm(lmax, lmax, 3, 3));
  const exact = normal(await timestreamOperator({ beam, pointing, epsilon: 1e-13, pool }));
  const M = await momentOperator({ moments: tiered, beam, pool });
  expect(relativeError(await M.forward(x), await exact.forward(x))).toBeLessThan(epsilon);
  expect(relativeError(tiered.weights, (await accumulateMoments(pointing, options)).weights)).toBeGreaterThan(
    100 * epsilon,
  );
});

test("with fewer longitudes near the poles it is still AᵀWA, for samples that crowd there", async () => {
  const samples = observations(3000, 3);
  samples.theta = samples.theta.map((theta, i) => (i % 2 ? 0.3 * theta : Math.PI - 0.3 * theta));
  const [lmax, beam] = [90, randomAlm(90, 3, 3, 4)];
  expect(zonesOf(lmax, 3)[0].size).toBeLessThan(0.5 * momentGridSize(lmax));
  const moments = await accumulateMoments(samples, { lmax, kmax: 3, epsilon: 1e-12, pool });
  expect(await errorAgainstSamples(moments, samples, beam, lmax)).toBeLessThan(1e-11);
  expect((await adjointTest(await momentOperator({ moments, beam, pool }))).passed).toBe(true);
});

test.each([64, 2048])("at lmax %i the orders that a ring leaves out are below rounding", (lmax) => {
  for (let theta = 0.001; theta < 1.5; theta *= 1.3) {
    const m = highestOrder(lmax, 6, theta) + 1;
    for (const k of m <= lmax ? [-6, 0, 6] : []) expect(Math.abs(wignerD(lmax, m, k, theta)[lmax])).toBeLessThan(1e-15);
  }
});
