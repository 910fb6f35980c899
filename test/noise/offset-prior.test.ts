import { inverse, Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import { adjointTest } from "../../operators/algebra/adjoint-test.js";
import { toDense } from "../../operators/algebra/dense.js";
import { destriper } from "../../operators/noise/destriper.js";
import { offsetsWithPrior } from "../../src/mapmaking/weighting/offset-prior.js";
import { pool } from "../support/pools.js";

const [length, baseline] = [240, 4];
const index = Uint32Array.from({ length }, (_, i) => i).filter((i) => i % 11 !== 3 && (i < 100 || i > 113));
const layout = { length: index.length, index, breaks: [] };
const model = { sigma: 1, fKnee: 0.03, alpha: 1.5, sampleRate: 1 };

test("it is symmetric", async () => {
  expect((await adjointTest(await offsetsWithPrior(layout, model, baseline, pool))).relativeError).toBeLessThan(1e-11);
});

test("it fits slow waves within 3 % as well as the dense inverse covariance does, and far better than free offsets", async () => {
  const frequencies = Array.from({ length: 4000 }, (_, j) => (j + 0.5) / 8000);
  const lags = Array.from({ length }, (_, lag) =>
    frequencies.reduce(
      (sum, f) => sum + ((model.fKnee / f) ** model.alpha * Math.cos(2 * Math.PI * f * lag)) / 4000,
      Number(lag === 0),
    ),
  );
  const N = new Matrix([...index].map((a) => [...index].map((b) => lags[Math.abs(a - b)])));
  const A = new Matrix([...index].map((t) => [0.08, 0.15, 0.3].map((omega) => Math.cos(omega * t + 1))));
  function varianceWith(weights) {
    const fit = inverse(A.transpose().mmul(weights).mmul(A)).mmul(A.transpose()).mmul(weights);
    return fit.mmul(N).mmul(fit.transpose()).trace();
  }
  const best = varianceWith(inverse(N));
  expect(varianceWith(await toDense(await offsetsWithPrior(layout, model, baseline, pool))) / best).toBeLessThan(1.03);
  expect(varianceWith(await toDense(destriper(layout, { baselineSamples: baseline, pool }))) / best).toBeGreaterThan(5);
});
