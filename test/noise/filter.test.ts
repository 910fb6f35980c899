import fc from "fast-check";
import { CholeskyDecomposition, EigenvalueDecomposition, inverse, Matrix } from "ml-matrix";
import { describe, expect, it } from "vitest";
import { adjointTest } from "../../operators/algebra/adjoint-test.js";
import { toDense } from "../../operators/algebra/dense.js";
import { createRandom } from "../../operators/algebra/random.js";
import { dot, norm, relativeError } from "../../operators/algebra/vector.js";
import { destriper } from "../../operators/noise/destriper.js";
import { noiseFilter } from "../../operators/noise/filter.js";
import { evenTransform } from "../../operators/noise/fourier.js";
import { mirroredToeplitz } from "../../operators/noise/toeplitz.js";
import { createPool } from "../../operators/parallel/pool.js";
import { correlatedNoise } from "../../src/simulation/noise.js";
import { anyLayout, gappyLayout, keptOf } from "./layouts.js";

const pool = createPool({ threads: 0 });
const pink = { sigma: 2, fKnee: 0.2, alpha: 1, sampleRate: 10 };
const brown = { ...pink, alpha: 2 };
const withLine = { frequency: [0, 0.01, 1, 1.2, 1.4, 5], density: [0, 3, 1, 400, 1, 1], sampleRate: 10 };
const powerOf = ({ sigma, fKnee, alpha, sampleRate }, f) => sigma ** 2 * (1 + (fKnee / sampleRate / f) ** alpha);

describe("mirroredToeplitz", () => {
  it("equals the direct sum over each mirrored stretch, across blocks", async () => {
    const taps = createRandom(1).normals(9);
    const kernel = { reach: 8, response: evenTransform(32, (t) => taps[t] ?? 0) };
    const lengths = [1, 3, 32, 33, 101];
    const parts = lengths.map((length) => createRandom(length).normals(length));
    const expected = parts.flatMap((x) => {
      const at = (t) => (t < 0 ? at(-1 - t) : t >= x.length ? at(2 * x.length - 1 - t) : x[t]);
      return [...x].map((_, t) => taps.reduce((sum, tap, lag) => sum + tap * (at(t + lag) + (lag && at(t - lag))), 0));
    });
    const stretches = lengths.map((length) => ({ length, kernel }));
    const actual = await mirroredToeplitz(stretches, false, pool).forward(
      Float64Array.from(parts.flatMap((x) => [...x])),
    );
    expect(relativeError(actual, Float64Array.from(expected))).toBeLessThan(1e-14);
  });
});

describe("noiseFilter", () => {
  it("is symmetric and positive semi-definite on any layout", async () => {
    const anyModel = fc.constantFrom(pink, brown, { ...pink, fKnee: 30, alpha: 4 }, { ...pink, fKnee: 0 }, withLine);
    const property = fc.asyncProperty(anyLayout, anyModel, async (layout, model) => {
      const filter = noiseFilter(layout, model, { pool, reach: 64 });
      expect((await adjointTest(filter)).relativeError).toBeLessThan(1e-12);
      if (layout.length === 0) return;
      const values = new EigenvalueDecomposition(await toDense(filter), { assumeSymmetric: true }).realEigenvalues;
      expect(Math.min(...values)).toBeGreaterThan(-1e-12);
    });
    await fc.assert(property, { seed: 1, numRuns: 80 });
  });

  it.each([pink, brown])("multiplies a wave by 1/P(f), for alpha $alpha", async (model) => {
    const layout = gappyLayout(50000, { flagged: 0 });
    const filter = noiseFilter(layout, model, { pool });
    for (const f of [0.002, 0.02, 0.31]) {
      const wave = Float64Array.from(layout.index, (t) => Math.cos(2 * Math.PI * f * (t + 0.5)));
      const expected = wave.map((value) => value / powerOf(model, f));
      expect(relativeError(await filter.forward(wave), expected)).toBeLessThan(1e-3);
    }
  });

  it("reads a table as a one-sided density", async () => {
    const layout = gappyLayout(3000);
    const frequency = Array.from({ length: 300 }, (_, i) => 5 * 1.04 ** (i - 299));
    const density = frequency.map((hertz) => (2 * powerOf(pink, hertz / 10)) / 10);
    const x = createRandom(2).normals(layout.length);
    const tabulated = await noiseFilter(layout, { frequency, density, sampleRate: 10 }, { pool }).forward(x);
    expect(relativeError(tabulated, await noiseFilter(layout, pink, { pool }).forward(x))).toBeLessThan(1e-3);
  });

  it("is the plain weights for white noise, gaps or not", async () => {
    const layout = gappyLayout(500, { burst: 5, breaks: [200] });
    const x = createRandom(3).normals(layout.length);
    const weight = x.map((_, i) => i % 4);
    for (const [given, weigh] of [
      [layout, (value) => value / 4],
      [{ ...layout, weight }, (value, i) => value * weight[i]],
    ]) {
      const filter = noiseFilter(given, { ...pink, fKnee: 0 }, { pool });
      expect(relativeError(await filter.forward(x), x.map(weigh))).toBeLessThan(1e-13);
      expect(filter.removesMonopole).toBe(false);
    }
  });

  it("gives no weight to an offset of each stretch, nor to a sample of weight 0", async () => {
    const gappy = gappyLayout(4000, { burst: 20, breaks: [1000, 1010] });
    const layout = { ...gappy, weight: Float64Array.from(gappy.index, (t) => t % 5) };
    const filter = noiseFilter(layout, pink, { pool });
    const x = Float64Array.from(layout.index, (t) => (t % 5 === 0 ? t : t < 1000 ? 7 : t < 1010 ? -3 : 2));
    expect(filter.removesMonopole).toBe(true);
    expect(norm(await filter.forward(x))).toBeLessThan(1e-11);
  });

  it("reports the mean of its diagonal", async () => {
    const filter = noiseFilter(gappyLayout(300, { burst: 3 }), pink, { pool });
    expect((await toDense(filter)).trace() / filter.rows / filter.whiteLevel).toBeCloseTo(1, 1.5);
  });

  it.each([1, 100])("has a reduced χ² of 1 under strong drifts, with gaps of %i", async (burst) => {
    const layout = gappyLayout(200000, { burst, breaks: [70000] });
    const noise = keptOf(correlatedNoise(brown, { seed: 4 })(new Float64Array(200000)), layout);
    const filter = noiseFilter(layout, brown, { pool });
    const reduced = dot(noise, await filter.forward(noise)) / filter.degreesOfFreedom;
    expect(Math.abs(reduced - 1)).toBeLessThan(3 * Math.sqrt(2 / layout.length));
  });

  it.each([pink, brown])("comes near the dense inverse of the gappy covariance, for alpha $alpha", async (model) => {
    const layout = gappyLayout(400, { burst: 4 });
    const { index, length } = layout;
    const correlation = evenTransform(1 << 14, (j) => powerOf(model, Math.max(j, 1) / 2 ** 14) / 2 ** 14);
    const N = Matrix.zeros(length, length);
    N.apply((i, j) => N.set(i, j, correlation[Math.abs(index[i] - index[j])]));
    const A = new Matrix([...index].map((t) => [Math.cos(t / 15), Math.sin(t / 7), Math.cos(t / 2)]));
    const errorWith = (weightedA) => {
      const estimator = inverse(weightedA.transpose().mmul(A)).mmul(weightedA.transpose());
      return estimator.mmul(N).mmul(estimator.transpose()).diagonal();
    };
    const best = errorWith(new CholeskyDecomposition(N).solve(A));
    const excess = (weightedA) => Math.max(...errorWith(weightedA).map((variance, j) => variance / best[j]));
    const filter = noiseFilter(layout, model, { pool });
    const columns = await Promise.all([0, 1, 2].map((j) => filter.forward(Float64Array.from(A.getColumn(j)))));
    expect(excess(new Matrix(columns).transpose())).toBeLessThan(1.01);
    expect(excess(A)).toBeGreaterThan(1.05);
  });

  it("names what is wrong with its input", () => {
    const layout = gappyLayout(10, { flagged: 0 });
    expect(() => noiseFilter(layout, { ...pink, alpha: -1 })).toThrow(/alpha is -1/);
    expect(() => noiseFilter(layout, { ...pink, sigma: 0 })).toThrow(/sigma is 0/);
    expect(() => noiseFilter(layout, { ...withLine, frequency: [0, 1, 3, 2, 4, 5] })).toThrow(/Row 4.*sort/);
    expect(() => noiseFilter({ ...layout, index: layout.index.toReversed() }, pink)).toThrow(/time order/);
    expect(() => noiseFilter({ ...layout, weight: new Float64Array(10).fill(-1) }, pink)).toThrow(/sample 0 is -1/);
  });
});

it("gives the same bits on any number of threads, and stays symmetric across pieces", async () => {
  const gappy = gappyLayout(150000, { burst: 30, breaks: [500, 90000] });
  const layout = { ...gappy, weight: Float64Array.from(gappy.index, (t) => 1 + (t % 3)) };
  const x = createRandom(5).normals(layout.length);
  const workers = createPool({ threads: 2 });
  for (const make of [
    (on) => noiseFilter(layout, brown, { pool: on, reach: 1024 }),
    (on) => destriper(layout, { baselineSamples: 100, pool: on }),
  ]) {
    expect(relativeError(await make(workers).forward(x), await make(pool).forward(x))).toBe(0);
    expect((await adjointTest(make(pool))).relativeError).toBeLessThan(1e-12);
  }
  await workers.close();
});

it("a model that is changed in place gets the filter of its new figures", async () => {
  const layout = { length: 300, index: Uint32Array.from({ length: 300 }, (_, i) => i), breaks: [] };
  const samples = createRandom(1).normals(300);
  const table = structuredClone(withLine);
  const before = await noiseFilter(layout, table, { pool }).forward(samples);
  for (const row of table.density.keys()) table.density[row] *= 4;
  const after = await noiseFilter(layout, table, { pool }).forward(samples);
  expect(
    relativeError(
      after,
      before.map((value) => value / 4),
    ),
  ).toBeLessThan(1e-12);
});
