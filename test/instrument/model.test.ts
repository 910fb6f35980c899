/** Each kind of instrument against a dense matrix that is made without the model's code. */
import { Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { adjointTest } from "../../operators/algebra/adjoint-test.js";
import { product } from "../../operators/algebra/compose.js";
import { fromDense, toDense } from "../../operators/algebra/dense.js";
import { createRandom } from "../../operators/algebra/random.js";
import { relativeError } from "../../operators/algebra/vector.js";
import { halfWavePlateBeams } from "../../operators/convolution/half-wave-plate.js";
import { filterAlm, resizeAlm } from "../../operators/sphere/alm.js";
import { deltaBeam, scalePolarisation, turnBeam, turnPolarisation } from "../../operators/sphere/beam.js";
import { packAlm, skyShape, unpackAlm } from "../../operators/sphere/packing.js";
import { timeResponse, unsettledSamples } from "../../operators/time/response.js";
import { timestreamOf } from "../../src/data/in-memory.js";
import { leakageMap } from "../../src/instrument/leakage.js";
import { fitBeam } from "../../src/mapmaking/beam/fit-beam.js";
import { fitJointly } from "../../src/mapmaking/beam/fit-jointly.js";
import { planSky } from "../../src/mapmaking/sky/plan.js";
import { prepareAndSolve } from "../../src/mapmaking/sky/solve-sky.js";
import { observe } from "../../src/simulation/observe.js";
import { leastSquares, randomMatrix, skyMatrix } from "../support/dense.js";
import { collect } from "../support/observing.js";
import { pool } from "../support/pools.js";
import { randomAlm, randomPointing } from "../support/random-inputs.js";

const [lmax, count] = [4, 50];
const shape = skyShape(lmax, 3);
const beam = randomAlm(lmax, 3, 3, 1);
const options = { lmax, guard: 0, prior: "none", epsilon: 1e-11, tolerance: 1e-12, pool };

function samplesOf(seed, hasPlate) {
  const random = createRandom(seed, 3);
  const samples = { ...randomPointing(count, seed), signal: random.normals(count) };
  return { ...samples, weight: random.normals(count).map(Math.exp), ...(hasPlate && { hwp: random.normals(count) }) };
}

const through = (own, samples) => skyMatrix(shape, resizeAlm(own, { lmax }), samples);
const times = (factors, matrix) => matrix.mulColumnVector([...factors]);
const mounted = (angle, efficiency) => scalePolarisation(turnPolarisation(beam, angle), efficiency);

function behindIdealPlate(own, samples) {
  const { fixed, cosine, sine } = halfWavePlateBeams(own);
  const wave = (of) => samples.hwp.map((angle) => of(4 * angle));
  return through(fixed, samples)
    .add(times(wave(Math.cos), through(cosine, samples)))
    .add(times(wave(Math.sin), through(sine, samples)));
}

const mueller = Matrix.diag([1, 1, -1, -1]).add(randomMatrix(4, 4, 5).mul(0.2));
const pencil = deltaBeam(lmax, 3);

/** vᵀ·R(−α)·M·R(α)·S, where S has I, and Q and U along the detector's axes. Only `leaking` mix below l = 2. */
function behindAnyPlate(angle, samples, leaking = []) {
  const rotation = (x, c = Math.cos(2 * x), s = Math.sin(2 * x)) =>
    new Matrix([
      [1, 0, 0, 0],
      [0, c, s, 0],
      [0, -s, c, 0],
      [0, 0, 0, 1],
    ]);
  const part = (keep) => filterAlm(pencil, (l, c) => Number(keep(l, c)));
  const v = Matrix.rowVector([1, Math.cos(2 * angle), Math.sin(2 * angle), 0]);
  const rows = [...samples.hwp].map((alpha) => v.mmul(rotation(-alpha)).mmul(mueller).mmul(rotation(alpha)).getRow(0));
  const stokes = [
    part((l, c) => c === 0 && (l >= 2 || leaking.includes(l))),
    part((_, c) => c > 0),
    turnPolarisation(
      part((_, c) => c > 0),
      Math.PI / 4,
    ),
  ];
  const lowest = through(
    part((l) => l < 2 && !leaking.includes(l)),
    samples,
  ).mul(mueller.get(0, 0));
  return stokes.reduce(
    (all, own, c) =>
      all.add(
        times(
          rows.map((row) => row[c]),
          through(own, samples),
        ),
      ),
    lowest,
  );
}

const farBeam = filterAlm(randomAlm(3, 3, 3, 2), () => 0.3);
const ownBeams = [beam, randomAlm(lmax, 1, 3, 3)];
const ownFactors = ({ theta }, start) => [theta.map((_, i) => 1 + (start + i) / count), theta.map(Math.cos)];
const ownOperator = Matrix.eye(count).add(randomMatrix(count, count, 4).mul(0.02));

/** By the number of the detector: its instrument, and the matrix that this must give. */
const INSTRUMENTS = {
  "one beam": { of: (i) => [{ beam, turn: i }, (samples) => through(turnBeam(beam, i), samples)] },
  "many angles and efficiencies": {
    detectors: 6,
    of: (i) => [
      { beam, polarisationAngle: 0.4 * i, polarisationEfficiency: 1 - 0.1 * i },
      (samples) => through(mounted(0.4 * i, 1 - 0.1 * i), samples),
    ],
  },
  "those behind an ideal plate": {
    hasPlate: true,
    of: (i) => [
      { beam, polarisationAngle: 0.4 * i, polarisationEfficiency: 1 - 0.1 * i },
      (samples) => behindIdealPlate(mounted(0.4 * i, 1 - 0.1 * i), samples),
    ],
  },
  "a plate with any Mueller matrix": {
    hasPlate: true,
    of: (i) => [
      { beam: pencil, mueller: mueller.to2DArray(), polarisationAngle: 0.4 * i },
      (samples) => behindAnyPlate(0.4 * i, samples),
    ],
  },
  "a far beam": { of: () => [{ beam, farBeam }, (samples) => through(beam, samples).add(through(farBeam, samples))] },
  "a far beam behind a plate": {
    hasPlate: true,
    of: () => [{ beam, farBeam }, (samples) => behindIdealPlate(beam, samples).add(behindIdealPlate(farBeam, samples))],
  },
  "beams and factors of one's own": {
    of: () => [
      { modulation: { beams: ownBeams, factors: ownFactors } },
      (samples) => {
        const [first, second] = ownFactors(samples, 0).map((factors, j) =>
          times(factors, through(ownBeams[j], samples)),
        );
        return first.add(second);
      },
    ],
  },
  "an operator in time of one's own": {
    methods: ["direct"],
    of: () => [{ beam, timeOperator: fromDense(ownOperator) }, (samples) => ownOperator.mmul(through(beam, samples))],
  },
};

describe.each(Object.entries(INSTRUMENTS))(
  "%s",
  (_, { of, hasPlate, detectors: number = 3, methods = ["direct", "moments"] }) => {
    const members = Array.from({ length: number }, (_, i) => {
      const [instrument, matrixOf] = of(i);
      const samples = samplesOf(i + 1, hasPlate);
      return { instrument, samples, matrix: matrixOf(samples) };
    });
    const detectors = members.map(({ instrument, samples }) => ({ ...instrument, data: timestreamOf(samples) }));
    const A = new Matrix(members.flatMap(({ matrix }) => matrix.to2DArray()));
    const column = (name) => members.flatMap(({ samples }) => [...samples[name]]);
    const W = Matrix.diag(column("weight"));
    const x = createRandom(9).normals(A.columns);
    const apply = (matrix) => Float64Array.from(matrix.mmul(Matrix.columnVector([...x])).getColumn(0));

    test("passes the adjoint test", async () => {
      const { terms } = (await prepareAndSolve({ ...options, detectors, method: "direct", maxIterations: 0 })).fit
        .problem;
      const errors = [];
      for (const { term, layers, operator } of terms) {
        for await (const { sampling } of term.samples.rows(layers))
          errors.push((await adjointTest(product(sampling, operator))).relativeError);
      }
      expect(errors).toHaveLength(terms.length);
      expect(Math.max(...errors)).toBeLessThan(1e-12);
    });

    test("is what a simulation applies", async () => {
      const { instrument, samples, matrix } = members.at(-1);
      const seen = await observe({
        ...instrument,
        sky: unpackAlm(x, shape),
        pointing: timestreamOf(samples),
        epsilon: 1e-11,
        pool,
      });
      expect(relativeError((await collect(seen)).signal, apply(matrix))).toBeLessThan(1e-10);
    });

    test.each(methods)("by the %s method has the dense normal matrix and solution", async (method) => {
      const plan = await planSky({ ...options, detectors, method });
      expect(plan.solution.methods).toHaveLength(1);
      expect(relativeError(await plan.normal.forward(x), apply(A.transpose().mmul(W).mmul(A)))).toBeLessThan(1e-10);
      expect(relativeError(packAlm(plan.solution.sky), leastSquares(A, column("signal"), W))).toBeLessThan(1e-8);
    });
  },
);

test("a solve with a time constant, sample integration and flags equals the dense one", async () => {
  const length = 200;
  const pointing = randomPointing(length, 1);
  const flag = Uint8Array.from({ length }, (_, i) => Number(i % 17 === 5));
  const signal = createRandom(2)
    .normals(length)
    .map((value, i) => (flag[i] ? Number.NaN : value));
  const data = timestreamOf({ ...pointing, signal, flag }, { sampleRate: 10 });
  const detectors = [{ data, beam, timeConstant: 0.15, sampleIntegration: true }];
  const { fit, solution } = await prepareAndSolve({ ...options, detectors });
  const response = { timeConstant: 1.5, sampleIntegration: true };
  const { before, after } = unsettledSamples(response);
  const rows = [...flag.keys()].filter((i) => !flag[i] && i >= before && i < length - after);
  const R = await toDense(timeResponse(length, { ...response, pool }));
  const A = R.mmul(through(beam, pointing)).subMatrixRow(rows);
  expect(
    relativeError(
      packAlm(solution.sky),
      leastSquares(
        A,
        rows.map((i) => signal[i]),
      ),
    ),
  ).toBeLessThan(1e-8);
  const [{ term, layers, operator }] = fit.problem.terms;
  const { value } = await term.samples.rows(layers).next();
  expect((await adjointTest(product(value.sampling, operator))).relativeError).toBeLessThan(1e-12);
});

describe.each([[[]], [[0]], [[1]], [[0, 1]]])("where the degrees %j leak through the plate", (leakingDegrees) => {
  const sky = randomAlm(lmax, lmax, 3, 7);
  const instrument = { beam: pencil, mueller: mueller.to2DArray(), polarisationAngle: 0.4 };
  const pointing = { ...randomPointing(600, 8), hwp: createRandom(9).normals(600) };
  const matrix = behindAnyPlate(0.4, pointing, leakingDegrees);
  const signal = Float64Array.from(matrix.mmul(Matrix.columnVector([...packAlm(sky)])).getColumn(0));

  test("a simulation follows the formula", async () => {
    const given = { ...instrument, leakingDegrees, sky, pointing: timestreamOf(pointing), epsilon: 1e-11, pool };
    expect(relativeError((await collect(await observe(given))).signal, signal)).toBeLessThan(1e-9);
  });

  test("a solve finds that out, for the parts of a split too", async () => {
    const detectors = [{ ...instrument, data: timestreamOf({ ...pointing, signal }) }];
    const { solution } = await prepareAndSolve({ ...options, detectors, split: "odd-even" });
    for (const each of [solution, ...solution.split.parts])
      expect(relativeError(packAlm(each.sky), packAlm(sky))).toBeLessThan(1e-8);
  });

  if (leakingDegrees.length < 2) return;
  test("so do a fit of the beam and a joint fit", async () => {
    const detectors = [{ ...instrument, data: timestreamOf({ ...pointing, signal }) }];
    const start = resizeAlm(pencil, { mmax: 2 });
    const common = { ...options, detectors, kmax: 2, start };
    const fitted = await fitBeam({ ...common, sky });
    expect(relativeError(packAlm(fitted.beam), packAlm(start))).toBeLessThan(1e-7);
    const joint = await fitJointly({ ...common, tolerance: 1e-9 });
    expect(relativeError(packAlm(joint.sky), packAlm(sky))).toBeLessThan(1e-5);
  });
});

test("the leakage of a beam that is fitted passes the adjoint test", async () => {
  const beamShape = { lmax, mmax: 3, components: 3 };
  const result = await adjointTest(leakageMap([0, 0.3, -0.2], beamShape, beamShape, [0, 1]));
  expect(result.relativeError).toBeLessThan(1e-14);
});
