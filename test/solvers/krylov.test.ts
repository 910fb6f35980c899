import { Matrix, QrDecomposition } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { diagonal, normal } from "../../operators/algebra/compose.js";
import { fromDense } from "../../operators/algebra/dense.js";
import { createRandom } from "../../operators/algebra/random.js";
import { dot, norm, relativeError } from "../../operators/algebra/vector.js";
import { conjugateGradient } from "../../solvers/conjugate-gradient.js";
import { lsmr } from "../../solvers/lsmr.js";
import { leastSquares, randomMatrix } from "../support/dense.js";

/** 60 rows with these singular values. */
function withSingularValues(values) {
  const orthogonal = (rows, seed) => new QrDecomposition(randomMatrix(rows, values.length, seed)).orthogonalMatrix;
  return orthogonal(60, 1).mulRowVector(values).mmul(orthogonal(values.length, 2));
}

const graded = (count, ratio) => Array.from({ length: count }, (_, i) => ratio ** (-i / (count - 1)));
const data = createRandom(3).normals(60);
const weights = createRandom(4)
  .normals(60)
  .map((value) => Math.exp(value / 2));

const byCg = async (A, d, { weights, ...options } = {}) =>
  conjugateGradient(normal(A, weights), await A.adjoint(d.map((value, i) => value * (weights?.[i] ?? 1))), options);

describe.each([
  ["conjugate gradients", byCg],
  ["LSMR", lsmr],
])("%s", (_, solve) => {
  const matrix = withSingularValues(graded(20, 10));
  const A = fromDense(matrix);
  const exact = leastSquares(matrix, data);
  const trueResidual = async (operator, x) =>
    relativeError(await normal(operator).forward(x), await operator.adjoint(data));

  test("equals the dense solution with weights and a preconditioner", async () => {
    const result = await solve(A, data, { weights, tolerance: 1e-12, preconditioner: diagonal(weights.slice(0, 20)) });
    expect(result.stopReason).toBe("converged");
    expect(relativeError(result.solution, leastSquares(matrix, data, Matrix.diag([...weights])))).toBeLessThan(1e-10);
  });

  test("reports the true residual, its history and the condition number", async () => {
    const seen = [];
    const onIteration = async ({ solution }) => seen.push(await trueResidual(A, solution));
    const result = await solve(A, data, { onIteration });
    expect(result.residualHistory.length).toBe(result.iterations + 1);
    expect(relativeError(Float64Array.from(result.residualHistory), Float64Array.of(1, ...seen))).toBeLessThan(1e-10);
    expect(result.relativeResidual / (await trueResidual(A, result.solution))).toBeCloseTo(1, 3);
    expect(result.conditionEstimate).toBeCloseTo(100, 1);
  });

  test("takes a plain object that returns arrays of its own", async () => {
    const own = { rows: 60, columns: 20, forward: (x) => A.forward(x), adjoint: (y) => A.adjoint(y) };
    const preconditioner = { rows: 20, columns: 20, forward: async (x) => x, adjoint: async (x) => x };
    expect(relativeError((await solve(own, data, { preconditioner, tolerance: 1e-12 })).solution, exact)).toBeLessThan(
      1e-10,
    );
  });

  test("a warm start at the solution takes no iteration, and is left unchanged", async () => {
    const start = exact.slice();
    expect(await solve(A, data, { start })).toMatchObject({ stopReason: "converged", iterations: 0, solution: exact });
    start[0] += 1;
    expect(relativeError((await solve(A, data, { start, tolerance: 1e-12 })).solution, exact)).toBeLessThan(1e-10);
    expect(start[0]).toBe(exact[0] + 1);
  });

  test("names why it stopped", async () => {
    const controller = new AbortController();
    const abort = ({ iteration }) => iteration === 3 && controller.abort();
    const outcomes = [
      await solve(A, data, { maxIterations: 2 }),
      await solve(A, data, { signal: controller.signal, onIteration: (report) => void abort(report) }),
      await solve(A, data, { onIteration: () => false }),
      await solve(A, data.with(5, Number.NaN)),
      await solve(A, new Float64Array(60)),
    ];
    expect(outcomes.map(({ stopReason, iterations }) => `${stopReason} ${iterations}`)).toEqual([
      "iteration-limit 2",
      "aborted 3",
      "aborted 1",
      "non-finite 0",
      "converged 0",
    ]);
    for (const { solution } of outcomes) expect(solution.every(Number.isFinite)).toBe(true);
  });

  test.each([
    ["a regular", graded(20, 100)],
    ["a singular", [...graded(14, 10), ...new Array(6).fill(0)]],
  ])("pushed past rounding on %s system, it stalls at its best iterate", async (_, values) => {
    const operator = fromDense(withSingularValues(values));
    const modest = await solve(operator, data, { tolerance: 1e-12 });
    const pushed = await solve(operator, data, { tolerance: 0, maxIterations: 100_000 });
    expect(pushed.stopReason).toBe("stalled");
    expect(pushed.iterations).toBeLessThan(400);
    expect(await trueResidual(operator, pushed.solution)).toBeLessThan(1e-13);
    expect(relativeError(pushed.solution, modest.solution)).toBeLessThan(1e-8);
  });

  describe("a fit", () => {
    const tall = randomMatrix(400, 80, 5).mulRowVector(graded(80, 300));
    const bright = createRandom(6).normals(80).with(0, 1e6);
    const clean = Float64Array.from(tall.mmul(Matrix.columnVector([...bright])).getColumn(0));
    const noisy = createRandom(7)
      .normals(400)
      .map((noise, i) => clean[i] + noise);
    const fitTo = (d) => ({ dataPower: dot(d, d), degreesOfFreedom: 320, resolution: 1e-14 * dot(d, d) });
    const distance = async ({ solution }) => {
      const best = leastSquares(tall, noisy);
      return norm(await fromDense(tall).forward(solution.map((value, i) => value - best[i]))) ** 2;
    };

    test("to noisy data ends within Δχ² = 0.01 of the minimum, where a residual of 1e-8 is not", async () => {
      const result = await solve(fromDense(tall), noisy, { fit: fitTo(noisy) });
      expect(result).toMatchObject({ stopReason: "converged", stoppingRule: "delta-chi-square" });
      expect(await distance(result)).toBeLessThan(0.01);
      const byResidual = await solve(fromDense(tall), noisy, { fit: fitTo(noisy), tolerance: 1e-8 });
      expect(byResidual.stoppingRule).toBe("residual");
      expect(await distance(byResidual)).toBeGreaterThan(0.1);
    });

    test("to data without noise runs to the tolerance, whatever noise is stated", async () => {
      const result = await solve(fromDense(tall), clean, { fit: { ...fitTo(clean), weighted: true } });
      expect(result.stoppingRule).toBe("residual");
      expect(result.relativeResidual).toBeLessThan(1e-8);
    });
  });

  test("goes on from a saved state", async () => {
    let resume = {};
    const onIteration = ({ state }) => {
      resume = {
        ...structuredClone(state),
        vectors: Object.fromEntries(Object.entries(state.vectors).map(([name, v]) => [name, v.slice()])),
      };
    };
    await solve(A, data, { maxIterations: 5, tolerance: 1e-12, onIteration });
    const [resumed, whole] = [
      await solve(A, data, { resume, tolerance: 1e-12 }),
      await solve(A, data, { tolerance: 1e-12 }),
    ];
    expect(resumed.residualHistory.slice(0, 6)).toEqual(whole.residualHistory.slice(0, 6));
    expect(relativeError(resumed.solution, whole.solution)).toBeLessThanOrEqual(solve === byCg ? 0 : 1e-10);
  });
});

test("conjugate gradients name an indefinite matrix or preconditioner, and an operator that overflows", async () => {
  const [b, mixed] = [Float64Array.of(1, 1, 1), diagonal(Float64Array.of(1, 2, -4))];
  expect((await conjugateGradient(mixed, b)).stopReason).toBe("indefinite");
  expect((await conjugateGradient(diagonal(b), b, { preconditioner: mixed })).stopReason).toBe("indefinite");
  expect((await conjugateGradient(diagonal(b.with(1, Infinity)), b)).stopReason).toBe("non-finite");
  await expect(conjugateGradient(fromDense(randomMatrix(3, 2, 1)), b)).rejects.toThrow(/3×2/);
});

test("LSMR keeps digits that the normal equations lose", async () => {
  const A = fromDense(withSingularValues(graded(8, 1e6)));
  const truth = createRandom(1).normals(8);
  const d = await A.forward(truth);
  const errors = [];
  for (const solve of [lsmr, byCg]) errors.push(relativeError((await solve(A, d, { tolerance: 0 })).solution, truth));
  expect(errors[0]).toBeLessThan(1e-8);
  expect(errors[1]).toBeGreaterThan(100 * errors[0]);
});

test("a slow solve is not called stalled, though its residual is best at the start", async () => {
  const eigenvalues = Float64Array.from(graded(2000, 1e9));
  const b = eigenvalues.map((value, i) => (i === 0 ? 1e3 : 1 + value));
  const result = await conjugateGradient(diagonal(eigenvalues), b, { maxIterations: 300 });
  expect(result.residualHistory.indexOf(Math.min(...result.residualHistory))).toBeLessThan(60);
  expect(result).toMatchObject({ stopReason: "iteration-limit", stoppingRule: "iteration-limit", iterations: 300 });
});

test("vectors of unequal length have no relative error", () => {
  expect(() => relativeError(new Float64Array(0), data)).toThrow(/has 0 values; 60 are needed/);
});
