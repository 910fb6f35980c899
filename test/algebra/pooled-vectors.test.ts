import { afterAll, expect, test } from "vitest";
import { vectorsIn } from "../../operators/algebra/pooled-vectors.js";
import { relativeError } from "../../operators/algebra/vector.js";
import { createPool } from "../../operators/parallel/pool.js";
import { sharedVector } from "../../operators/parallel/shared-memory.js";
import { degreeMatrix, degreeOperator } from "../../operators/sphere/degree-matrix.js";
import { skyShape } from "../../operators/sphere/packing.js";

const pool = createPool({ threads: 2 });
afterAll(() => pool.close());

const LENGTH = 600_001;
function filled(value, length = LENGTH) {
  const vector = sharedVector(length);
  for (let i = 0; i < length; i++) vector[i] = value(i);
  return vector;
}
const [x, y] = [filled(Math.sin), filled(Math.sqrt)];

test.each([
  ["clear", [], () => 0],
  ["copy", [x], (i) => x[i]],
  ["addScaled", [3, x], (i) => y[i] + 3 * x[i]],
  ["scaleAndAdd", [3, x], (i) => 3 * y[i] + x[i]],
  ["scale", [3, x], (i) => 3 * x[i]],
  ["multiply", [x, y], (i) => x[i] * y[i]],
  ["add", [x, y], (i) => x[i] + y[i]],
  ["subtract", [x, y], (i) => x[i] - y[i]],
])("%s in the pool gives every entry", async (step, rest, entry) => {
  expect(relativeError(await vectorsIn(pool)[step](filled(Math.sqrt), ...rest), filled(entry))).toBe(0);
});

test("a dot product has the same bits with no pool", async () => {
  const product = await vectorsIn(pool).dot(y, y);
  expect(product / ((LENGTH * (LENGTH - 1)) / 2)).toBeCloseTo(1, 13);
  expect(await vectorsIn().dot(y, y)).toBe(product);
});

test("a matrix for each degree acts alike in the pool", async () => {
  const shape = skyShape(210, 3);
  const matrices = degreeMatrix(shape, (l, row, column) => 1 / (1 + l + row + column));
  const [pooled, plain] = [degreeOperator(shape, matrices, pool), degreeOperator(shape, matrices)];
  const sky = x.subarray(0, plain.columns);
  expect(relativeError(await pooled.forward(sky, filled(Math.cos, sky.length)), await plain.forward(sky))).toBe(0);
});
