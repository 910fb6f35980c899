import { inverse, Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import { toDense } from "../../operators/algebra/dense.js";
import { relativeError } from "../../operators/algebra/vector.js";
import { filterAlm } from "../../operators/sphere/alm.js";
import { turnPolarisation } from "../../operators/sphere/beam.js";
import { packAlm, rotateAlm, solveSky, timestreamOperator, unpackAlm } from "../../src/index.js";
import { DEGREE, skyErrors, skyWithDipole, survey, valuesOf } from "../support/miscalibrated.js";
import { pool } from "../support/pools.js";

const lmax = 4;
const GAINS = [1.02, 0.99, 0.99];
const ANGLES = [0.01, 0.01, -0.02];
const OFFSETS = [0.01, -0.004, 0];
/** With as much polarisation as temperature. */
const sky = filterAlm(skyWithDipole(lmax), (l, c) => (l === 1 ? 0.02 : [1, 100, 2000][c]));
const SURVEY = { lmax, fwhm: 20 * DEGREE, count: 3, samples: 400, sky, pool };

const signalOf = async ({ data }) => (await data.chunks().next()).value;

test("parameters, their errors and the sky's covariance agree with a dense solve", async () => {
  const made = await survey({ ...SURVEY, errorsOf: (d) => ({ gain: GAINS[d], angle: ANGLES[d], x: OFFSETS[d] }) });
  const sigma = 0.05;
  const detectors = made.withNoise(sigma);
  const samples = await Promise.all(detectors.map(signalOf));
  const solution = await solveSky({
    detectors,
    lmax,
    fit: ["gain", "polarisation-angle", "pointing"],
    covariance: lmax,
    pool,
  });

  // The last gain and angle keep the means.
  async function matrixAt([g0, g1, a0, a1, ...offsets]) {
    const rows = [];
    for (const [d, pointing] of samples.entries()) {
      const [x, y] = offsets.slice(2 * d);
      const phi = Math.atan2(y, x);
      const moved = await rotateAlm(made.beam, { phi, theta: Math.hypot(x, y), psi: -phi }, { pool });
      const beam = filterAlm(turnPolarisation(moved, [a0, a1, -a0 - a1][d]), () => [g0, g1, 3 - g0 - g1][d]);
      rows.push(...(await toDense(await timestreamOperator({ beam, pointing, epsilon: 1e-12, pool }))).to2DArray());
    }
    return new Matrix(rows);
  }
  const row = (parameter, d) => valuesOf(solution, parameter)[d];
  const rows = [
    ...["gain", "polarisation-angle"].flatMap((name) => [row(name, 0), row(name, 1)]),
    ...[0, 1, 2].flatMap((d) => [row("pointing-x", d), row("pointing-y", d)]),
  ];
  const values = rows.map(({ value }) => value);
  const A = await matrixAt(values);
  const s = Matrix.columnVector([...packAlm(solution.sky)]);
  const model = A.mmul(s);
  const J = A.clone();
  for (const i of values.keys())
    J.addColumn((await matrixAt(values.with(i, values[i] + 1e-6))).mmul(s).sub(model).mul(1e6));
  const covariance = inverse(J.transpose().mmul(J)).mul(sigma ** 2);
  const residual = Matrix.columnVector(samples.flatMap(({ signal }) => [...signal])).sub(model);
  const step = covariance
    .mmul(J.transpose().mmul(residual))
    .div(sigma ** 2)
    .getColumn(0);
  const errors = covariance.diag().map(Math.sqrt);

  expect(Math.max(...step.map((value, i) => Math.abs(value) / errors[i]))).toBeLessThan(0.1);
  for (const [i, { error }] of rows.entries()) expect(Math.abs(error / errors[A.columns + i] - 1)).toBeLessThan(0.03);
  const { values: all, correlations } = solution.instrument;
  const correlation = covariance.get(A.columns, A.columns + 1) / (errors[A.columns] * errors[A.columns + 1]);
  expect(correlations[all.indexOf(rows[0]) * all.length + all.indexOf(rows[1])]).toBeCloseTo(correlation, 1);
  const ofSky = Float64Array.from(covariance.subMatrix(0, A.columns - 1, 0, A.columns - 1).to1DArray());
  const known = Float64Array.from(
    inverse(A.transpose().mmul(A))
      .mul(sigma ** 2)
      .to1DArray(),
  );
  expect(relativeError(solution.covariance.values, ofSky)).toBeLessThan(0.1 * relativeError(known, ofSky));
  expect(
    Math.max(...skyErrors(solution.sky, unpackAlm(packAlm(sky), solution.covariance.shape), made.fwhm)),
  ).toBeLessThan(sigma);
});

test("a fitted instrument, given to a later solve, gives the same sky", async () => {
  const made = await survey({ ...SURVEY, errorsOf: (d) => ({ gain: GAINS[d], y: OFFSETS[d], width: GAINS[2 - d] }) });
  const options = { detectors: made.withNoise(0.05), lmax, tolerance: 1e-10, pool };
  const fitted = await solveSky({ ...options, fit: ["gain", "pointing", "width"] });
  const later = await solveSky({ ...options, instrument: fitted.instrument });
  expect(relativeError(packAlm(later.sky), packAlm(fitted.sky))).toBeLessThan(1e-6);
  expect(later.reducedChiSquare).toBeLessThan(1.1);
});

test("what the data do not determine is held as it was given", async () => {
  const unpolarised = filterAlm(sky, (_, c) => Number(c === 0));
  const made = await survey({ ...SURVEY, sky: unpolarised, errorsOf: (d) => ({ gain: GAINS[d] }) });
  const solution = await solveSky({ detectors: made.withNoise(0.05), lmax, fit: ["gain", "polarisation-angle"], pool });
  for (const { value, error, held } of valuesOf(solution, "polarisation-angle"))
    expect([Math.abs(value) < 1e-12, error, held]).toEqual([true, Infinity, "wholly"]);
  expect(valuesOf(solution, "gain").map(({ value }) => Number(value.toFixed(3)))).toEqual(GAINS);
  expect(solution.findings).toEqual([
    { code: "instrument-held", count: 3, parameters: ["polarisation-angle"], detectors: ["d0", "d1", "d2"] },
  ]);
});

test.each([
  [{ fit: ["gian"] }, /"gian" is no parameter of the instrument/],
  [{ fit: ["gain:0"] }, /no positive number of seconds/],
  [{ fit: ["gain:5", "gain:7"] }, /periods of 5 and 7 s/],
  [{ fit: ["bandpass"] }, /share of a foreground, and there is none/],
  [{ foreground: sky }, /Nothing uses/],
  [{ orbitalDipole: "earth" }, /d0 has times, but no dates/],
  [{ orbitalDipole: "mars" }, /give from-file, earth, l2/],
  [
    { orbitalDipole: { times: Float64Array.of(0, 9), velocities: new Float64Array(6) } },
    /runs from 0 to 9 s, but d0 from 0 to/,
  ],
  [
    { orbitalDipole: { times: Float64Array.of(0, 1e9), velocities: new Float64Array(6).fill(3e4) } },
    /Give the velocity in km\/s/,
  ],
  [{ instrument: { values: [{ detector: "d0", parameter: "gain", value: 1 }] } }, /no row for d1/],
  [{ fit: ["time-constant"], method: "moments" }, /time constant needs the samples/],
  [{ clip: 1 }, /clipping/],
  [{ diagnose: "some" }, /give auto, all, none/],
])("bad input %# is refused with its cause", async (options, message) => {
  const made = await survey({ ...SURVEY, samples: 100 });
  await expect(solveSky({ detectors: made.withNoise(0.05), lmax, pool, ...options })).rejects.toThrow(message);
});
