import { inverse, Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { createRandom } from "../../operators/algebra/random.js";
import { dot, total } from "../../operators/algebra/vector.js";
import { packAlm, packByDegree, skyShape } from "../../operators/sphere/packing.js";
import { PRECONDITIONERS } from "../../solvers/preconditioners/choice.js";
import { timestreamOf } from "../../src/data/in-memory.js";
import { planSky } from "../../src/mapmaking/sky/plan.js";
import { solveSky } from "../../src/mapmaking/sky/solve-sky.js";
import { toySpectrum } from "../../src/simulation/sky.js";
import { skyMatrix } from "../support/dense.js";
import { survey } from "../support/noisy-survey.js";
import { almError, listening } from "../support/observing.js";
import { pool } from "../support/pools.js";
import { randomAlm, randomPointing } from "../support/random-inputs.js";
import { denseNormal, optionsOf, WEIGHTINGS } from "../support/weighted-problem.js";

/** The largest difference from the block of degrees up to `top`, over the standard deviations. */
function distanceFromBlock({ values }, dense, shape, top) {
  const low = [...packByDegree(shape, (l) => l).entries()].flatMap(([i, l]) => (l <= top ? [i] : []));
  expect(values).toHaveLength(low.length ** 2);
  const differences = low.flatMap((i, row) =>
    low.map(
      (j, column) =>
        Math.abs(values[row * low.length + column] - dense.get(i, j)) / Math.sqrt(dense.get(i, i) * dense.get(j, j)),
    ),
  );
  return Math.max(...differences);
}

describe("against dense algebra", () => {
  const [lmax, sigma] = [4, 3];
  const shape = skyShape(lmax, 3);
  const beam = randomAlm(lmax, 3, 3, 1);
  const pointing = randomPointing(400, 2);
  const A = skyMatrix(shape, beam, pointing);
  const M = A.transpose()
    .mmul(A)
    .div(sigma ** 2);
  const data = timestreamOf({
    ...pointing,
    signal: createRandom(3)
      .normals(400)
      .map((value) => sigma * value),
  });
  const options = { detectors: [{ data, beam, noise: { sigma } }], lmax, guard: 0, nside: 1, pool };
  const flat = new Float64Array(lmax + 1).fill(0.02);
  const prior = { tt: flat, ee: flat, bb: flat };
  const held = inverse(Matrix.eye(M.rows, M.rows, 50).add(M));

  test.each(["moments", "direct"])("the covariance by %s is the block of the inverse", async (method) => {
    const { covariance } = await solveSky({ ...options, method, covariance: 2 });
    expect(distanceFromBlock(covariance, inverse(M), shape, 2)).toBeLessThan(1e-6);
  });

  test("with a prior it is the posterior's", async () => {
    const { covariance } = await solveSky({ ...options, prior, covariance: 2 });
    expect(covariance.isPosterior).toBe(true);
    expect(distanceFromBlock(covariance, held, shape, 2)).toBeLessThan(1e-6);
  });

  test.each(WEIGHTINGS.filter(({ name, hasTemplates }) => name === "1/f" && !hasTemplates))(
    "and with $name noise",
    async ({ noise }) => {
      const own = optionsOf(noise, false);
      const { covariance } = await solveSky({ ...own, covariance: 1 });
      const dense = inverse((await denseNormal(noise, false)).M);
      // The filter may leave the monopole no weight.
      if (covariance.values[0] === 0) covariance.values[0] = dense.get(0, 0);
      expect(distanceFromBlock(covariance, dense, skyShape(own.lmax, 1), 1)).toBeLessThan(1e-6);
    },
  );

  /** The mean of yᵀ·C⁻¹·y over its degrees of freedom. 40 draws of 67 numbers give it to 3 %. */
  const meanChiSquare = (vectors, C) => {
    const weights = inverse(C);
    const squares = vectors.map((y) => dot(y, weights.mmul(Matrix.columnVector([...y])).getColumn(0)));
    return total(squares) / (vectors.length * C.rows);
  };

  test.each(Object.keys(PRECONDITIONERS))(
    "realisations have the noise's covariance, and posterior samples the posterior's: %s",
    async (preconditioner) => {
      const drawn = [];
      const { sky } = await solveSky({
        ...options,
        prior,
        preconditioner,
        realisations: 40,
        onRealisation: (each) => drawn.push(each),
      });
      const centre = packAlm(sky);
      const offsets = drawn.map(({ posterior }) => packAlm(posterior).map((value, i) => value - centre[i]));
      expect(Math.abs(meanChiSquare(offsets, held) - 1)).toBeLessThan(0.1);
      expect(
        Math.abs(
          meanChiSquare(
            drawn.map(({ noise }) => packAlm(noise)),
            held.mmul(M).mmul(held),
          ) - 1,
        ),
      ).toBeLessThan(0.1);
    },
  );

  test("without a prior they have M⁻¹, depend only on the seed and their number, and read no sample", async () => {
    let readings = 0;
    const chunks = (start) => {
      readings++;
      return data.chunks(start);
    };
    const draw = async (realisations, seed) => {
      const drawn = [];
      const detectors = [{ ...options.detectors[0], data: { ...data, chunks } }];
      await solveSky({
        ...options,
        detectors,
        realisations,
        seed,
        diagnose: "none",
        onRealisation: ({ noise }) => drawn.push(packAlm(noise)),
      });
      return drawn;
    };
    const many = await draw(40, 5);
    expect(readings).toBe(1);
    expect(Math.abs(meanChiSquare(many, inverse(M)) - 1)).toBeLessThan(0.1);
    expect(await draw(3, 5)).toEqual(many.slice(0, 3));
    expect((await draw(2, 6))[0]).not.toEqual(many[0]);
  });

  test("a plan solves many right-hand sides as it solves each", async () => {
    const plan = await planSky({ ...options, method: "direct" });
    const sides = [1, 2, 3, 4, 5].map((seed) => createRandom(seed).normals(M.rows));
    for (const [i, result] of (await plan.solveMany(sides)).entries())
      expect(result).toEqual(await plan.solve(sides[i]));
  });

  test("a covariance that cannot fit, or goes beyond the sky, is refused before any sample is read", async () => {
    const unread = [{ ...options.detectors[0], data: { ...data, chunks: () => expect.unreachable() } }];
    await expect(solveSky({ ...options, detectors: unread, lmax: 300, covariance: 300 })).rejects.toThrow(
      /covariance up to l = 300 needs about/,
    );
    await expect(solveSky({ ...options, detectors: unread, covariance: 5 })).rejects.toThrow(/sky ends at lmax 4/);
  });
});

describe("splits", async () => {
  const samples = 6000;
  const { observed } = await survey({ lmax: 8, samples, turns: [0, 45, 90, 135] });
  const IS_SECOND = {
    halves: (_, row) => row >= samples / 2,
    "odd-even": (_, row) => row % 2 === 1,
    detectors: (detector) => detector >= 2,
    "half-mission": (detector, row) => row + 0.3 * samples * detector > (1.9 * samples - 1) / 2,
  };
  const tight = { tolerance: 1e-10, prior: "none" };

  async function flagged(options, isDropped) {
    const detectors = [];
    for (const [index, detector] of options.detectors.entries()) {
      for await (const chunk of detector.data.chunks()) {
        const flag = Uint8Array.from(chunk.theta, (_, row) => Number(isDropped(index, row)));
        detectors.push({ ...detector, data: timestreamOf({ ...chunk, flag }) });
      }
    }
    return { ...options, detectors };
  }

  test.each([
    ...Object.keys(IS_SECOND).map((split) => ({ split, method: "moments" })),
    { split: "halves", method: "direct", noise: { fKnee: 0.02 } },
  ])(
    "each part of $split by $method is the solve of its own samples, and clean data pass",
    async ({ split, method, noise }) => {
      const options = { ...observed(1, { noise }), ...tight, method };
      const { sky, split: found } = await solveSky({ ...options, split });
      expect(almError(sky, (await solveSky(options)).sky)).toBeLessThan(1e-6);
      for (const [i, part] of found.parts.entries()) {
        const alone = await solveSky(
          await flagged(options, (detector, row) => IS_SECOND[split](detector, row) === (i === 0)),
        );
        expect(part.samples).toBe(alone.samples);
        expect(almError(part.sky, alone.sky)).toBeLessThan(1e-5);
      }
      expect(found.nullTest.passed).toBe(true);
      expect(Math.abs(found.nullTest.reducedChiSquare - 1)).toBeLessThan(0.35);
    },
  );

  test("with white noise they take one reading, and a gain error of 1 % in one half fails", async () => {
    const options = observed(1, { gainAt: (_, row) => (row < samples / 2 ? 1.01 : 1) });
    let readings = 0;
    const { data } = options.detectors[0];
    const chunks = (start) => {
      readings++;
      return data.chunks(start);
    };
    const detectors = options.detectors.with(0, { ...options.detectors[0], data: { ...data, chunks } });
    const monitor = listening();
    const { split } = await solveSky({
      ...options,
      detectors,
      method: "moments",
      split: "halves",
      diagnose: "none",
      monitor,
    });
    // The first is a glance at the start, for copies.
    expect(readings).toBe(2);
    expect(split.nullTest.passed).toBe(false);
    expect(split.nullTest.gain).toBeCloseTo(0.01, 2);
    expect(monitor.said.join()).toMatch(/fail the null test.* % brighter in part 1/);
  });

  test("a detector's own part defines a split, and what cannot be divided is refused", async () => {
    const options = observed(1);
    const withParts = (parts) => ({
      ...options,
      detectors: options.detectors.map((each, i) => ({ ...each, part: parts[i] })),
    });
    const byRow = ({ theta }, first) => Uint8Array.from(theta, (_, i) => (first + i < 1000 ? 1 : 2));
    const { split } = await solveSky(withParts([1, 2, 1, byRow]));
    expect(split.parts.map((part) => part.samples)).toEqual([13000, 11000]);
    await expect(solveSky(withParts([1, 2]))).rejects.toThrow(/in neither part/);
    await expect(solveSky(withParts([1, 1, 1, 1]))).rejects.toThrow(/Part 2 of the split has no sample/);
    await expect(
      solveSky({ ...options, detectors: options.detectors.slice(0, 1), split: "detectors" }),
    ).rejects.toThrow(/only one detector/);
  });

  test("with a prior, clean data pass and a gain error fails", async () => {
    const prior = toySpectrum(8);
    const passes = async (gain) =>
      (await solveSky({ ...observed(2, { gainAt: (_, row) => (row % 2 ? gain : 1) }), prior, split: "odd-even" })).split
        .nullTest.passed;
    expect([await passes(1), await passes(1.01)]).toEqual([true, false]);
  });
});
