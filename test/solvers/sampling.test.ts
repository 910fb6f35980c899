import { inverse, Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import { diagonal, normal, sum } from "../../operators/algebra/compose.js";
import { withRoot } from "../../operators/algebra/covariance.js";
import { fromDense } from "../../operators/algebra/dense.js";
import { inLockstep } from "../../operators/algebra/lockstep.js";
import { createRandom } from "../../operators/algebra/random.js";
import { conjugateGradient } from "../../solvers/conjugate-gradient.js";
import { drawFrom, drawFromInverse } from "../../solvers/sampling.js";
import { randomMatrix } from "../support/dense.js";

const size = 12;
const gram = (A) => A.transpose().mmul(A);
const root = randomMatrix(size, 20, 2);
const preconditioner = withRoot(fromDense(gram(root.transpose())), fromDense(root));

/** The draws are linear in the random numbers, so unit vectors in their place give the covariance exactly. */
async function covarianceOf(draw, M) {
  const rows = [];
  for (let i = 0; i < root.columns; i++) {
    const random = { normals: (count) => new Float64Array(count).with(i, 1) };
    rows.push([...(await draw(fromDense(M), { preconditioner, random, tolerance: 1e-7, maxIterations: 60 })).vector]);
  }
  return gram(new Matrix(rows));
}
const distance = (found, expected) => Matrix.sub(found, expected).norm() / expected.norm();

test("draws have the covariance M⁻¹, whatever the preconditioner", async () => {
  const M = gram(randomMatrix(30, size, 1));
  expect(distance(await covarianceOf(drawFromInverse, M), inverse(M))).toBeLessThan(1e-5);
});

test("and the covariance M, also if that is singular", async () => {
  const M = gram(randomMatrix(7, size, 1));
  expect(distance(await covarianceOf(drawFrom, M), M)).toBeLessThan(1e-5);
});

test("solves in lockstep give the bits that they give alone, and an operator gets their vectors together", async () => {
  const inner = fromDense(gram(randomMatrix(30, size, 1)));
  const counts = [];
  const forwardMany = (xs, outs) => {
    counts.push(xs.length);
    return Promise.all(xs.map((x, i) => inner.forward(x, outs[i])));
  };
  const weights = diagonal(createRandom(1).normals(size).map(Math.exp));
  const M = sum(normal(weights, { ...inner, forwardMany }), weights);
  const solve = (i, operator) =>
    conjugateGradient(operator, createRandom(i).normals(size), { tolerance: 10 ** (-1 - 4 * i) });
  const together = await inLockstep(3, (i, join) => solve(i, join(M)));
  for (const [i, result] of together.entries()) expect(result).toEqual(await solve(i, M));
  expect([counts[0], counts.at(-1)]).toEqual([3, 1]);
  const failing = inLockstep(2, (i, join) => (i === 0 ? solve(i, join(M)) : Promise.reject(new Error("a slip"))));
  await expect(failing).rejects.toThrow("a slip");
});
