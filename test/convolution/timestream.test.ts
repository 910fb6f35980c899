import fc from "fast-check";
import { expect, test } from "vitest";
import { adjointTest } from "../../operators/algebra/adjoint-test.js";
import { norm, relativeError } from "../../operators/algebra/vector.js";
import { directSum } from "../../operators/convolution/direct-sum.js";
import { createCoupling } from "../../operators/convolution/series/coupling.js";
import { beamOperator, timestreamOperator } from "../../operators/convolution/timestream.js";
import { filterAlm, shapeOf } from "../../operators/sphere/alm.js";
import { gaussianWindow } from "../../operators/sphere/beam.js";
import { packAlm } from "../../operators/sphere/packing.js";
import { readAlm } from "../../src/formats/alm.js";
import { readBeam } from "../../src/formats/beam.js";
import { readSky } from "../../src/formats/sky.js";
import { openTimestreams } from "../../src/formats/timestream.js";
import { pool } from "../support/pools.js";
import { awkwardPointing, randomAlm, randomPointing } from "../support/random-inputs.js";
import { hasSharedData, sharedFile } from "../support/shared-data.js";

test("A and Aᵀ match ducc0's stored answers", async () => {
  const file = (name) => `test/fixtures/random-l24/${name}.fits`;
  const [sky, beam, transposed] = await Promise.all(["sky", "beam", "transpose"].map((name) => readAlm(file(name))));
  const [timestream] = await openTimestreams(file("timestream"));
  const { value: samples } = await timestream.chunks()[Symbol.asyncIterator]().next();
  const A = await timestreamOperator({ beam, pointing: samples, epsilon: 1e-12, pool });
  expect(samples.signal.length).toBe(600);
  expect(relativeError(await A.forward(packAlm(sky)), samples.signal)).toBeLessThan(1e-12);
  expect(relativeError(await A.adjoint(samples.signal), packAlm(transposed))).toBeLessThan(1e-12);
  expect(relativeError(directSum(sky, beam, samples), samples.signal)).toBeLessThan(1e-12);
});

test.skipIf(!hasSharedData).each([
  [3, [-25.23438349, -76.96067752]],
  [1, [-24.89840084, -77.06053916]],
])("libconviqt's test gives its exact sums with %i components", async (components, expected) => {
  const beam = await readBeam(sharedFile("data/beams/mb_lfi_30_27_x_rescaled.alm"), { lmax: 32, kmax: 4 });
  const window = gaussianWindow((4 / 60) * (Math.PI / 180), 32);
  const sky = filterAlm(await readSky(sharedFile("data/skies/slm.fits"), { lmax: 32 }), (l, c) =>
    c < components ? 1 / window[l] : 0,
  );
  const thirds = (...counts) => Float64Array.from(counts, (count) => (count * Math.PI) / 3);
  const A = await timestreamOperator({
    beam,
    pointing: { theta: thirds(1, 1), phi: thirds(0, 4), psi: thirds(4, 3) },
    epsilon: 1e-12,
    pool,
  });
  const sums = (await A.forward(packAlm(sky))).map((value) => (2 * value) / (1 + 1.3249516e-4));
  for (const i of [0, 1]) expect(Math.abs(sums[i] - expected[i])).toBeLessThan(1e-6);
});

test("both operators are accurate, and pass the adjoint test, at every size and epsilon", async () => {
  const cases = fc.tuple(
    fc.nat(14),
    fc.nat(14),
    fc.constantFrom(1, 3),
    fc.integer({ min: 1, max: 40 }),
    fc.integer({ min: 2, max: 12 }),
    fc.nat(999),
  );
  const property = fc.asyncProperty(cases, async ([lmax, order, components, count, digits, seed]) => {
    const [kmax, epsilon, pointing] = [Math.min(order, lmax), 10 ** -digits, awkwardPointing(count, seed)];
    const [sky, beam] = [randomAlm(lmax, lmax, components, seed), randomAlm(lmax, kmax, components, seed + 1)];
    const expected = directSum(sky, beam, pointing);
    // A few samples can be small by chance, so the scale is what they would be on average.
    const typical = norm(directSum(sky, beam, randomPointing(16, 1))) * Math.sqrt(count / 16);
    for (const [operator, unknown] of [
      [await timestreamOperator({ beam, pointing, epsilon, pool }), sky],
      [await beamOperator({ sky, kmax, pointing, epsilon, pool }), beam],
    ]) {
      const found = await operator.forward(packAlm(unknown));
      expect(norm(found.map((value, i) => value - expected[i])) / typical).toBeLessThan(3 * epsilon);
      expect((await adjointTest(operator, { seed })).relativeError).toBeLessThan(1e-12);
    }
  });
  const edges = [2, 7, 12].flatMap((digits) =>
    [0, 1, 14].flatMap((lmax) => [0, lmax].map((kmax) => [[lmax, kmax, 3, 1, digits, lmax + kmax]])),
  );
  await fc.assert(property, { seed: 1, numRuns: 70, examples: edges });
});

test("dense samples, which share cells and fill several slabs of one ring, are as accurate", async () => {
  const [sky, beam, pointing] = [randomAlm(6, 6, 3, 1), randomAlm(6, 6, 3, 2), randomPointing(80_000, 3)];
  pointing.theta.fill(1, 5000);
  const A = await timestreamOperator({ beam, pointing, epsilon: 1e-9, pool });
  const some = (values) => values.filter((_, i) => i % 211 === 0);
  const expected = directSum(sky, beam, {
    theta: some(pointing.theta),
    phi: some(pointing.phi),
    psi: some(pointing.psi),
  });
  expect(relativeError(some(await A.forward(packAlm(sky))), expected)).toBeLessThan(1e-9);
  expect((await adjointTest(A)).passed).toBe(true);
});

test("the derivative in sky and beam together is the sum of the two, and passes the adjoint test", async () => {
  const beam = randomAlm(9, 3, 3, 1);
  const coupling = await createCoupling(shapeOf(beam), pool);
  const [s, b] = [packAlm(randomAlm(9, 9, 3, 2)), packAlm(beam)];
  const J = coupling.linearised(s, b);
  const twice = (await coupling.withBeam(b).forward(s)).map((value) => 2 * value);
  expect(relativeError(await J.forward(Float64Array.of(...s, ...b)), twice)).toBeLessThan(1e-14);
  expect((await adjointTest(J)).passed).toBe(true);
});

test("no samples give an empty operator, and bad ones are refused with their values", async () => {
  const [beam, pointing] = [randomAlm(4, 1, 1, 1), randomPointing(9, 1)];
  const empty = await timestreamOperator({ beam, pointing: randomPointing(0, 1), pool });
  expect(norm(await empty.adjoint(new Float64Array(0)))).toBe(0);
  const attempt = (changes) => timestreamOperator({ beam, pointing: { ...pointing, ...changes }, pool });
  await expect(attempt({ theta: pointing.theta.with(4, 90) })).rejects.toThrow(/Sample 4 has θ = 90/);
  await expect(attempt({ psi: pointing.psi.with(8, Number.NaN) })).rejects.toThrow(/Sample 8 .* ψ = NaN/);
  await expect(attempt({ phi: pointing.phi.slice(1) })).rejects.toThrow(/phi has 8 values; 9/);
  await expect(timestreamOperator({ beam, pointing, epsilon: 0, pool })).rejects.toThrow(/epsilon is 0/);
});
