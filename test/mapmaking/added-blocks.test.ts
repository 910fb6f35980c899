import { inverse, Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { createRandom } from "../../operators/algebra/random.js";
import {
  adjointTest,
  fromDense,
  packAlm,
  planSky,
  relativeError,
  skyShape,
  solveSky,
  timestreamOf,
} from "../../src/index.js";
import { skyMatrix } from "../support/dense.js";
import { pool } from "../support/pools.js";
import { randomAlm, randomPointing } from "../support/random-inputs.js";

const [lmax, count] = [3, 400];
const shape = skyShape(lmax, 1);
const beam = randomAlm(lmax, 2, 1, 1);
const patterns = [2, 3].map((seed) => randomAlm(lmax, lmax, 1, seed));
const templatesAt = (at) => new Matrix(patterns.map((pattern) => [...packAlm(pattern, at)])).transpose();
const blockFor = (detectors, more) => ({
  name: "leak",
  size: 2,
  detectors,
  toSky: (at) => fromDense(templatesAt(at)),
  ...more,
});

const members = [1, 2, 3].map((seed) => {
  const pointing = randomPointing(count, seed);
  const signal = createRandom(seed, 2).normals(count);
  return { signal, A: skyMatrix(shape, beam, pointing), data: timestreamOf({ ...pointing, signal }) };
});
const detectors = members.map(({ data }) => ({ data, beam, noise: { sigma: 1 } }));
const options = { detectors, lmax, guard: 0, epsilon: 1e-12, tolerance: 1e-12, pool };

/** The sky followed by the block, and their covariance. */
function denseSolution(seenBy, sigmas) {
  const rows = members.flatMap(({ A }, i) => {
    const ofBlock = A.mmul(templatesAt(shape)).mul(Number(seenBy.includes(i)));
    return A.to2DArray().map((row, r) => [...row, ...ofBlock.getRow(r)]);
  });
  const whole = new Matrix(rows);
  const ofPrior = [...new Array(16).fill(0), ...(sigmas ?? [Infinity, Infinity]).map((sigma) => sigma ** -2)];
  const covariance = inverse(whole.transpose().mmul(whole).add(Matrix.diag(ofPrior)));
  const data = Matrix.columnVector(members.flatMap(({ signal }) => [...signal]));
  return { x: Float64Array.from(covariance.mmul(whole.transpose()).mmul(data).getColumn(0)), covariance };
}

describe.each([{ method: "moments" }, { method: "direct" }, { solver: "lsmr", sigmas: [0.01, 0.02] }])(
  "with %o",
  ({ sigmas, ...how }) => {
    test("the sky, the block and the sky's covariance are those of a dense solve", async () => {
      const plan = await planSky({ ...options, ...how, unknowns: [blockFor([1, 2], { sigmas })], covariance: 1 });
      const { sky, unknowns, covariance } = plan.solution;
      const dense = denseSolution([1, 2], sigmas);
      expect(relativeError(packAlm(sky), plan.partOf("sky", dense.x))).toBeLessThan(1e-9);
      expect(relativeError(unknowns.leak, dense.x.subarray(16))).toBeLessThan(1e-9);
      expect(covariance.values[0] / dense.covariance.get(0, 0)).toBeCloseTo(1, 5);
      expect((await adjointTest(plan.normal)).relativeError).toBeLessThan(1e-12);
    });
  },
);

test("realisations and a split allow for the block", async () => {
  const more = { unknowns: [blockFor([1, 2])], realisations: 300, split: "odd-even", tolerance: undefined };
  const { realisations, split } = await solveSky({ ...options, ...more });
  expect(realisations.noiseSpectrum.tt[0] / denseSolution([1, 2]).covariance.get(0, 0)).toBeCloseTo(1, 0.5);
  expect(split.nullTest.passed).toBe(true);
});

test.each([
  [[blockFor(undefined)], /Every detector sees a block .* cannot be told from the sky/],
  [[blockFor([3])], /A detector of the block leak is 3; give a whole number from 0 to 2/],
  [[blockFor([1]), blockFor([2])], /"leak", which is taken/],
  [[blockFor([1], { size: 3 })], /operator of 16×2; a sky up to lmax 3 needs 16×3/],
  [[blockFor([1], { sigmas: [1, 0] })], /standard deviation of the block leak is 0/],
])("a block that cannot serve is refused: %#", async (unknowns, message) => {
  await expect(solveSky({ ...options, unknowns })).rejects.toThrow(message);
});
