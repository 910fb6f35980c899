import { CholeskyDecomposition, inverse, Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import { pseudoInverse } from "../../operators/algebra/pseudo-inverse.js";
import { createRandom } from "../../operators/algebra/random.js";
import { addScaled, concatenate, norm } from "../../operators/algebra/vector.js";
import { excessSpectrum } from "../../operators/noise/shared/spectrum.js";
import { correlatedNoise, gaussianBeam, skyShape, solveSky, timestreamOf, toDense } from "../../src/index.js";
import { prepareAndSolve } from "../../src/mapmaking/sky/solve-sky.js";
import { randomMatrix, skyMatrix } from "../support/dense.js";
import { pool } from "../support/pools.js";

const ROWS = 120;
const LMAX = 3;
const SIGMAS = [1, 1.3, 0.8, 1.1];
const beam = gaussianBeam({ fwhm: 0.3, polarised: true, lmax: LMAX });

/** Powers in a sample, at so many cycles a sample. They level off, so that a covariance exists. */
const MODES = [
  { couplings: [1, 1.1, 0.9, 1.2], power: (f) => (0.1 / Math.max(f, 1e-3)) ** (8 / 3) },
  { couplings: [1, -1, 0.5, -0.3], power: (f) => (0.02 / Math.max(f, 1e-3)) ** 2 },
];

function spectrumOf(power) {
  const frequency = [1e-3, 0.5];
  return { frequency, density: frequency.map((f) => 2 * power(f)) };
}

function lagsOf(power) {
  const steps = 20_000;
  return Array.from({ length: ROWS }, (_, lag) => {
    let sum = 0;
    for (let j = 0.5; j < steps; j++) sum += power(j / (2 * steps)) * Math.cos((Math.PI * j * lag) / steps);
    return sum / steps;
  });
}

function denseCovariance(kept, modes) {
  const lags = modes.map(({ power }) => lagsOf(power));
  const entry = ([d, row], [e, other]) =>
    modes.reduce(
      (sum, { couplings }, k) => sum + couplings[d] * couplings[e] * lags[k][Math.abs(row - other)],
      d === e && row === other ? SIGMAS[d] ** 2 : 0,
    );
  return new Matrix(kept.map((a) => kept.map((b) => entry(a, b))));
}

/** Two crossed pairs, on smooth paths over the whole sky. */
function pointingOf(d) {
  const along = (value) => Float64Array.from({ length: ROWS }, (_, row) => value(row));
  return {
    theta: along((row) => Math.acos(0.95 * Math.cos(0.31 * row + (d >> 1)))),
    phi: along((row) => 0.117 * row),
    psi: along((row) => 0.05 * row + [0, 2, 1, 3][d] * (Math.PI / 4)),
  };
}

test.each([
  { name: "one mode", count: 1, flagged: 0 },
  { name: "two modes, and each detector's own flags", count: 2, flagged: 0.05 },
])("$name: the weighting is symmetric and not negative, and nearly as good as the dense inverse", async (kind) => {
  const modes = MODES.slice(0, kind.count).map((mode) => ({ ...mode, spectrum: spectrumOf(mode.power) }));
  const random = createRandom(1);
  const columns = SIGMAS.map((_, d) => ({
    ...pointingOf(d),
    signal: random.normals(ROWS),
    flag: new Uint8Array(ROWS).map(() => Number(random.uniform() < kind.flagged)),
  }));
  const detectors = columns.map((samples, d) => ({
    beam,
    data: timestreamOf(samples, { sampleRate: 1, name: `detector ${d}` }),
    noise: {
      sigma: SIGMAS[d],
      shared: [{ first: 0, modes: modes.map(({ spectrum, couplings }) => ({ spectrum, coupling: couplings[d] })) }],
    },
  }));
  const options = { lmax: LMAX, guard: 0, prior: "none", sharedNoise: "auto", diagnose: "none", pool };
  const { fit } = await prepareAndSolve({ detectors, ...options });
  const [{ term, layers }] = fit.problem.terms;
  const { value: rows } = await term.samples.rows(layers)[Symbol.asyncIterator]().next();
  const W = await toDense(rows.weights);
  expect(Matrix.sub(W, W.transpose()).norm()).toBeLessThan(1e-12 * W.norm());
  const raised = Matrix.add(W, W.transpose()).add(Matrix.eye(W.rows, W.rows, 1e-10));
  expect(new CholeskyDecomposition(raised).isPositiveDefinite()).toBe(true);

  const kept = columns.flatMap(({ flag }, d) => [...flag.keys()].filter((row) => !flag[row]).map((row) => [d, row]));
  const angles = (name) => Float64Array.from(kept, ([d, row]) => columns[d][name][row]);
  const whole = skyMatrix(skyShape(LMAX, 3), beam, { theta: angles("theta"), phi: angles("phi"), psi: angles("psi") });
  const A = whole.subMatrix(0, whole.rows - 1, 1, whole.columns - 1);
  const N = denseCovariance(kept, modes);
  const variancesUnder = (weighted) => {
    const estimator = inverse(weighted.transpose().mmul(A)).mmul(weighted.transpose());
    return estimator.mmul(N).mmul(estimator.transpose()).diag();
  };
  const best = variancesUnder(new CholeskyDecomposition(N).solve(A));
  const meanRatio = (variances) => variances.reduce((sum, value, i) => sum + value / best[i], 0) / best.length;
  expect(meanRatio(variancesUnder(W.mmul(A)))).toBeLessThan(1.1);
  expect(meanRatio(variancesUnder(A))).toBeGreaterThan(5);
});

test("an estimated coupling that is off along a weaker mode's lets none of its own mode into the sky", async () => {
  const random = createRandom(2);
  const walk = () => {
    let sum = 0;
    return random.normals(ROWS).map((step) => {
      sum += step;
      return sum;
    });
  };
  const [strong, weak] = [1000, 0.1].map((step, k) => ({
    couplings: MODES[k].couplings,
    stream: walk().map((value) => step * value),
    spectrum: spectrumOf((f) => (step / (2 * Math.PI * f)) ** 2),
  }));
  const signals = SIGMAS.map((sigma, d) =>
    random
      .normals(ROWS)
      .map(
        (white, row) => sigma * white + strong.couplings[d] * strong.stream[row] + weak.couplings[d] * weak.stream[row],
      ),
  );
  async function skyWith(error) {
    const detectors = signals.map((signal, d) => {
      const modes = [
        { spectrum: strong.spectrum, coupling: strong.couplings[d] + error * weak.couplings[d] },
        { spectrum: weak.spectrum, coupling: weak.couplings[d] },
      ];
      return {
        beam,
        data: timestreamOf({ ...pointingOf(d), signal }, { sampleRate: 1, name: `detector ${d}` }),
        noise: { sigma: SIGMAS[d], shared: [{ first: 0, modes, isEstimated: true }] },
      };
    });
    const options = { lmax: LMAX, guard: 0, prior: "none", sharedNoise: "auto", diagnose: "none", pool };
    return concatenate((await solveSky({ detectors, ...options })).sky.components);
  }
  const noise = await skyWith(0);
  expect(norm(addScaled(await skyWith(0.01), -1, noise))).toBeLessThan(0.1 * norm(noise));
});

test("a line of 200 times the noise is notched wherever it falls among the lowest bins", () => {
  const length = 16_000;
  const layout = { length, index: Uint32Array.from({ length }, (_, row) => row), breaks: [] };
  const random = createRandom(3);
  const amplitude = Math.sqrt((4 * 200) / length);
  for (let cycles = 16; cycles < 100; cycles += 0.7) {
    const white = random.normals(length);
    const stream = white.map((value, row) => value + amplitude * Math.sin((2 * Math.PI * cycles * row) / length));
    expect(excessSpectrum(stream, layout, 1, true).notched, `at ${cycles} cycles`).toBeGreaterThan(0);
  }
});

test("a steep spectrum has no lines", () => {
  const length = 16_000;
  const layout = { length, index: Uint32Array.from({ length }, (_, row) => row), breaks: [] };
  for (let seed = 1; seed <= 20; seed++) {
    const stream = new Float64Array(length);
    correlatedNoise(
      { sigma: 1, sampleRate: 1, fKnee: 0.1, alpha: 11 / 3 },
      { seed, correlationLength: length },
    )(stream);
    expect(excessSpectrum(stream, layout, 1, true).notched, `seed ${seed}`).toBe(0);
  }
});

test("the pseudo-inverse meets Penrose's conditions", () => {
  const root = randomMatrix(9, 6, 1);
  const G = root.mmul(root.transpose());
  const { inverse: entries, rank } = pseudoInverse(Float64Array.from(G.to1DArray()), 9, 1e-9);
  const P = Matrix.from1DArray(9, 9, entries);
  expect(rank).toBe(6);
  expect(G.mmul(P).mmul(G).sub(G).norm()).toBeLessThan(1e-10);
  expect(P.mmul(G).mmul(P).sub(P).norm()).toBeLessThan(1e-10);
  expect(G.mmul(P).sub(P.mmul(G)).norm()).toBeLessThan(1e-10);
});
