import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import { adjointTest } from "../../operators/algebra/adjoint-test.js";
import { diagonal, normal, scale, sum } from "../../operators/algebra/compose.js";
import { toDense } from "../../operators/algebra/dense.js";
import { createRandom } from "../../operators/algebra/random.js";
import { relativeError } from "../../operators/algebra/vector.js";
import { accumulateMoments } from "../../operators/convolution/moments/accumulator.js";
import { addCoverage, emptyCoverage } from "../../operators/convolution/moments/coverage.js";
import { momentOperator } from "../../operators/convolution/moments/moment-operator.js";
import { timestreamOperator } from "../../operators/convolution/timestream.js";
import { degreeMatrix, degreeOperator, degreeSpectra } from "../../operators/sphere/degree-matrix.js";
import { packedLength, skyShape } from "../../operators/sphere/packing.js";
import { truncation } from "../../operators/sphere/truncation.js";
import { conjugateGradient } from "../../solvers/conjugate-gradient.js";
import { lowDegrees } from "../../solvers/preconditioners/approximation.js";
import { PRECONDITIONERS } from "../../solvers/preconditioners/choice.js";
import { skyPreconditioner } from "../../solvers/preconditioners/for-beam.js";
import { curvaturePenalty, smoothedInverse } from "../../solvers/preconditioners/smoothing.js";
import { gaussianBeam } from "../../src/simulation/beams.js";
import { scanPointing } from "../../src/simulation/scans.js";
import { pool } from "../support/pools.js";
import { randomAlm, randomPointing } from "../support/random-inputs.js";

async function approximationOf(lmax, components, pointing, { skyFraction = 1, penalised = false } = {}) {
  const shape = skyShape(lmax, components);
  const beam = gaussianBeam({ fwhm: 2 / lmax, ellipticity: 1.5, polarised: components === 3, lmax, kmax: 4 });
  const moments = await accumulateMoments(pointing, { lmax, kmax: 4, epsilon: 1e-10, pool });
  return {
    ...{ shape, skyFraction, pool, beam, moments },
    power: degreeSpectra(beam, shape, moments.weightSum),
    penalty: penalised
      ? degreeMatrix(shape, (l, row, column) => (row === column ? 1e-3 * (1 + l * l) * (1 + 9 * row) : 0))
      : undefined,
    coverage: await addCoverage(emptyCoverage(2 * lmax, components), moments, pool),
    lowBlock: () => momentOperator({ moments, beam, lmax: lowDegrees(shape), pool }),
  };
}

const cap = (pointing) => ({ ...pointing, theta: pointing.theta.map((theta) => theta / 3) });

test.each([
  ["one Planck-like detector", 3, scanPointing("planck", 3000), {}],
  ["a cap, in temperature", 1, cap(randomPointing(2000, 1)), { skyFraction: 0.25 }],
  ["a cap with a prior", 3, cap(randomPointing(2000, 1)), { skyFraction: 0.25, penalised: true }],
  ["three samples", 3, randomPointing(3, 1), {}],
])("for %s, every preconditioner is symmetric and positive definite", async (_, components, pointing, options) => {
  const approximation = await approximationOf(components === 3 ? 5 : 17, components, pointing, options);
  for (const make of Object.values(PRECONDITIONERS)) {
    const P = await toDense(await make(approximation));
    expect(Matrix.sub(P, P.transpose()).norm() / P.norm()).toBeLessThan(1e-9);
    const { realEigenvalues } = new EigenvalueDecomposition(P, { assumeSymmetric: true });
    expect(Math.min(...realEigenvalues)).toBeGreaterThan(1e-12 * Math.max(...realEigenvalues));
  }
});

test("with a prior that has no monopole or dipole, the multiscale one is zero on them and positive definite on the rest", async () => {
  const approximation = await approximationOf(12, 1, cap(randomPointing(2000, 1)), {
    skyFraction: 0.25,
    penalised: true,
  });
  for (const matrices of [approximation.power, approximation.penalty]) for (const l of [0, 1]) matrices[l].mul(0);
  const P = await toDense(await PRECONDITIONERS.multiscale(approximation));
  const { realEigenvalues } = new EigenvalueDecomposition(P, { assumeSymmetric: true });
  expect(realEigenvalues.filter((value) => value > 1e-10 * P.norm()).length).toBe(P.rows - 4);
  expect(P.subMatrixColumn([0, 1, 13, 14]).norm()).toBeLessThan(1e-12 * P.norm());
});

test("on an uneven scan each one needs fewer iterations than the one before", async () => {
  const pointing = scanPointing("planck", 40_000);
  const turned = { ...pointing, psi: pointing.psi.map((psi, i) => psi + (i * Math.PI) / 4) };
  const approximation = await approximationOf(16, 3, turned);
  const M = await momentOperator(approximation);
  const b = await M.forward(createRandom(1).normals(M.columns));
  const counts = [];
  for (const name of ["none", "diagonal", "coverage", "two-level"]) {
    counts.push(
      (await conjugateGradient(M, b, { preconditioner: await PRECONDITIONERS[name](approximation) })).iterations,
    );
  }
  expect(counts[1]).toBeLessThan(counts[0]);
  expect(counts[2]).toBeLessThan(counts[1] / 2);
  expect(counts[3]).toBeLessThanOrEqual(counts[2]);
  const light = await accumulateMoments(turned, { lmax: 8, kmax: 2, epsilon: 1e-4, pool });
  const preconditioner = await skyPreconditioner({ beam: approximation.beam, lmax: 16, moments: light, pool });
  expect((await conjugateGradient(M, b, { preconditioner })).iterations).toBe(counts[2]);
});

test("the diagonal one is the inverse of what an even scan gives, up to the number of samples", async () => {
  const beam = randomAlm(4, 2, 1, 1);
  const A = await timestreamOperator({ beam, pointing: randomPointing(400_000, 1), pool });
  const x = createRandom(1).normals(A.columns);
  const back = await (await skyPreconditioner({ beam })).forward(await scale(1 / 400_000, normal(A)).forward(x));
  expect(relativeError(back, x)).toBeLessThan(0.03);
});

test("the banded solve inverts the smoothness penalty, and the small operators pass the adjoint test", async () => {
  const shape = { lmax: 9, mmax: 3, components: 3 };
  const entries = createRandom(1).normals(packedLength(shape)).map(Math.exp);
  const x = createRandom(2).normals(entries.length);
  const image = await sum(diagonal(entries), scale(30, curvaturePenalty(shape))).forward(x);
  expect(relativeError(await smoothedInverse(shape, entries, 30).forward(image), x)).toBeLessThan(1e-12);
  const mixing = degreeOperator(shape, degreeSpectra(randomAlm(9, 9, 3, 1), shape));
  for (const operator of [curvaturePenalty(shape), mixing, truncation(shape, { ...shape, lmax: 4, mmax: 2 })]) {
    expect((await adjointTest(operator)).passed).toBe(true);
  }
});
