import { Matrix, solve } from "ml-matrix";
import { expect, test } from "vitest";
import { fromDense } from "../../operators/algebra/dense.js";
import { createRandom } from "../../operators/algebra/random.js";
import { relativeError } from "../../operators/algebra/vector.js";
import { conjugateGradient } from "../../solvers/conjugate-gradient.js";
import { randomMatrix } from "../support/dense.js";

const A = randomMatrix(300, 80, 1);
const M = A.transpose().mmul(A);
const b = createRandom(2).normals(80);
const expected = Float64Array.from(solve(M, Matrix.columnVector([...b])).getColumn(0));

async function solveWith(error) {
  const rough = Matrix.add(A, randomMatrix(300, 80, 3).mul(error));
  const exact = fromDense(M);
  let calls = 0;
  const counted = { ...exact, forward: (x, out) => ++calls && exact.forward(x, out) };
  const result = await conjugateGradient(counted, b, {
    standIn: fromDense(rough.transpose().mmul(rough)),
    tolerance: 1e-11,
  });
  expect(result.stopReason).toBe("converged");
  expect(relativeError(result.solution, expected)).toBeLessThan(1e-10);
  return { calls, iterations: result.iterations };
}

test("a good stand-in gives the exact solution, with few applications of the matrix and few more steps", async () => {
  const { calls, iterations } = await solveWith(1e-3);
  expect(calls).toBeLessThanOrEqual(7);
  expect(iterations).toBeLessThan(1.3 * (await conjugateGradient(fromDense(M), b, { tolerance: 1e-11 })).iterations);
});

test("a bad one is given up", async () => {
  expect((await solveWith(1)).calls).toBeGreaterThan(20);
});
