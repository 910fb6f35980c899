import { inverse, Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import { adjointTest } from "../../operators/algebra/adjoint-test.js";
import { complementOf } from "../../operators/algebra/complement.js";
import { identity } from "../../operators/algebra/compose.js";
import { toDense } from "../../operators/algebra/dense.js";
import { linearOperator } from "../../operators/algebra/operator.js";
import { createRandom } from "../../operators/algebra/random.js";
import { dot, norm, relativeError } from "../../operators/algebra/vector.js";
import { modesOf, solveBordered } from "../../solvers/bordered.js";

const times = (matrix, x) => Float64Array.from(matrix.mmul(Matrix.columnVector([...x])).getColumn(0));
const operatorOf = (matrix) =>
  linearOperator({
    rows: matrix.rows,
    columns: matrix.columns,
    forward: (x) => times(matrix, x),
    adjoint: (y) => times(matrix.transpose(), y),
  });

/** The sum of the border's columns lies in the span of the others, but for `apart`. */
function problem(size, apart) {
  const random = createRandom(size);
  const draw = (columns) => Matrix.from1DArray(300, columns, [...random.normals(300 * columns)]).mul(300 ** -0.5);
  const A = draw(80);
  const T = draw(size);
  const rest = T.sum("row").map((sum, i) => sum - T.get(i, 0));
  const spanned = A.sum("row").map((sum) => sum / 4);
  const own = T.getColumn(0);
  T.setColumn(
    0,
    own.map((value, i) => spanned[i] - rest[i] + apart * value),
  );
  const [M, C, H] = [A.transpose().mmul(A), A.transpose().mmul(T), T.transpose().mmul(T)];
  const inner = { normal: operatorOf(M), preconditioner: identity(80), isQuick: false };
  return { M, C, H, system: { inner, coupling: operatorOf(C), corner: operatorOf(H) } };
}

test.each([5, 60])(
  "the modes of %s unknowns give the inverse of the Schur complement, with its weak direction",
  async (size) => {
    const { M, C, H, system } = problem(size, 0.2);
    const exact = inverse(H.clone().sub(C.transpose().mmul(inverse(M)).mmul(C)));
    const { modes, nulls } = await modesOf(system);
    expect(nulls).toEqual([]);
    for (const [i, variance] of exact.diag().entries())
      expect(modes.reduce((sum, { direction, weight }) => sum + direction[i] ** 2 / weight, 0) / variance).toBeCloseTo(
        1,
        1,
      );
  },
);

test("a direction that the other unknowns take up wholly is a null", async () => {
  const { modes, nulls } = await modesOf(problem(5, 0).system);
  expect([modes.length, nulls.length]).toEqual([4, 1]);
  expect(Math.abs(dot(nulls[0], new Float64Array(5).fill(1))) / norm(nulls[0])).toBeCloseTo(Math.sqrt(5), 3);
});

test("a bordered solve agrees with a dense one", async () => {
  const { M, C, H, system } = problem(5, 1);
  const whole = new Matrix(85, 85)
    .setSubMatrix(M, 0, 0)
    .setSubMatrix(C, 0, 80)
    .setSubMatrix(C.transpose(), 80, 0)
    .setSubMatrix(H, 80, 80);
  const b = createRandom(2).normals(85);
  const [x, u] = await solveBordered(system, [b.slice(0, 80), b.slice(80)], 1e-12);
  expect(relativeError(Float64Array.of(...x, ...u), times(inverse(whole), b))).toBeLessThan(1e-5);
});

test("a complement is orthonormal, orthogonal to its vectors, and has its adjoint", async () => {
  const [a, b] = [1, 2].map((seed) => createRandom(seed).normals(7));
  const Q = complementOf(7, [a, b, a.map((value, i) => value - 2 * b[i])]);
  const dense = await toDense(Q);
  expect(dense.transpose().mmul(dense).sub(Matrix.eye(5)).norm()).toBeLessThan(1e-14);
  expect(norm(await Q.adjoint(a)) + norm(await Q.adjoint(b))).toBeLessThan(1e-14);
  expect((await adjointTest(Q)).relativeError).toBeLessThan(1e-14);
});
