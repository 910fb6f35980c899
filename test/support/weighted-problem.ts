/** A small problem with every column that templates need, and its generalised least-squares solution by dense algebra. */
import { inverse, Matrix, pseudoInverse } from "ml-matrix";
import { toDense } from "../../operators/algebra/dense.js";
import { createRandom } from "../../operators/algebra/random.js";
import { noiseFilter } from "../../operators/noise/filter.js";
import { skyShape } from "../../operators/sphere/packing.js";
import { timestreamOf } from "../../src/data/in-memory.js";
import { offsetsWithPrior } from "../../src/mapmaking/weighting/offset-prior.js";
import { skyMatrix } from "./dense.js";
import { pool } from "./pools.js";
import { randomAlm, randomPointing } from "./random-inputs.js";

export const [lmax, count, sampleRate, SWEEP] = [3, 160, 10, 40];
export const beam = randomAlm(lmax, 2, 1, 1);

export const NOISES = {
  white: {},
  "1/f": { fKnee: 1, alpha: 1.5 },
  offsets: { baseline: 1.6 },
  "offsets with a prior": { baseline: 0.4, offsetPrior: true, fKnee: 1, alpha: 1.5 },
};
export const TEMPLATES = ["sweep:1", "plate:2", "azimuth:3", "column:DIPOLE"];

/** The last four samples of each sweep are a turnaround, and one in its middle is a glitch. */
function detectorOf(seed) {
  const random = createRandom(seed);
  const flag = Uint8Array.from({ length: count }, (_, i) => Number(i % SWEEP >= SWEEP - 4 || i % SWEEP === 9));
  const samples = {
    ...randomPointing(count, seed),
    signal: random.normals(count).map((value, i) => (flag[i] ? Number.NaN : value)),
    weight: random.normals(count).map((value) => Math.exp(value / 2)),
    hwp: random.normals(count).map((value) => 3 * value),
    azimuth: Float64Array.from(flag, (_, i) => (2 * Math.PI + 0.2 * ((i % 3) - 1)) % (2 * Math.PI)),
    "column:DIPOLE": random.normals(count),
    flag,
  };
  const rows = [...flag.keys()].filter((i) => !flag[i]);
  const kept = (name) => Float64Array.from(rows, (i) => samples[name][i]);
  const A = skyMatrix(skyShape(lmax, 1), beam, { theta: kept("theta"), phi: kept("phi"), psi: kept("psi") });
  return { data: timestreamOf(samples, { sampleRate, name: `detector ${seed}` }), samples, rows, kept, A };
}

export const members = [1, 2, 3].map(detectorOf);

const projected = (N, F) => {
  const NF = N.mmul(F);
  return Matrix.sub(N, NF.mmul(pseudoInverse(F.transpose().mmul(NF), 1e-12)).mmul(NF.transpose()));
};

function templateMatrix({ samples, rows }) {
  const sweeps = Array.from({ length: count / SWEEP }, (_, sweep) => sweep);
  return new Matrix(
    rows.map((i) => [
      ...sweeps.flatMap((sweep) =>
        [1, (i % SWEEP) / SWEEP].map((value) => (Math.floor(i / SWEEP) === sweep ? value : 0)),
      ),
      ...[1, 2].flatMap((n) => [Math.cos(n * samples.hwp[i]), Math.sin(n * samples.hwp[i])]),
      ...[0, 1, 2].map((bin) => Number(i % 3 === bin)),
      samples["column:DIPOLE"][i],
    ]),
  );
}

/** With a polynomial on every sweep, the noise of each is independent. */
async function noiseMatrix({ rows, kept }, noise, bySweep) {
  const weight = kept("weight");
  const breaks = bySweep ? [SWEEP, 2 * SWEEP, 3 * SWEEP] : [];
  const layout = { length: rows.length, index: Uint32Array.from(rows), breaks, weight };
  const model = { ...noise, sigma: 1, sampleRate };
  const length = Math.round(noise.baseline * sampleRate);
  if (noise.offsetPrior) return toDense(await offsetsWithPrior(layout, model, length, pool));
  if (noise.fKnee) return toDense(noiseFilter(layout, model, { pool }));
  if (!noise.baseline) return Matrix.diag([...weight]);
  const labels = rows.map((i) =>
    bySweep ? `${Math.floor(i / SWEEP)} ${Math.floor((i % SWEEP) / length)}` : Math.floor(i / length),
  );
  return projected(
    Matrix.diag([...weight]),
    new Matrix(labels.map((own) => [...new Set(labels)].map((each) => Number(each === own)))),
  );
}

/** Where the monopole has no weight, it is held at 0. */
export async function denseNormal(noise, hasTemplates) {
  const size = members[0].A.columns;
  const [M, b] = [Matrix.zeros(size, size), Matrix.zeros(size, 1)];
  for (const member of members) {
    const N = await noiseMatrix(member, noise, hasTemplates);
    const weighted = member.A.transpose().mmul(hasTemplates ? projected(N, templateMatrix(member)) : N);
    M.add(weighted.mmul(member.A));
    b.add(weighted.mmul(Matrix.columnVector([...member.kept("signal")])));
  }
  if (M.get(0, 0) < 1e-8) M.set(0, 0, 1);
  return { M, b };
}

export async function denseSolution(noise, hasTemplates) {
  const { M, b } = await denseNormal(noise, hasTemplates);
  return Float64Array.from(inverse(M).mmul(b).getColumn(0));
}

export const optionsOf = (noise, hasTemplates) => ({
  detectors: members.map(({ data }) => ({ data, beam, noise })),
  templates: hasTemplates ? TEMPLATES : [],
  ...{ lmax, guard: 0, prior: "none", method: "direct", epsilon: 1e-12, tolerance: 1e-12 },
  // So many threads would need more for the pass than for a visit, which makes streaming the smaller way.
  pool: { ...pool, threads: 64 },
});

export const WEIGHTINGS = Object.entries(NOISES).flatMap(([name, noise]) =>
  [false, true].map((hasTemplates) => ({ name, noise, hasTemplates })),
);

/** Leaves room for the work, but for none of the samples, which are then read again in every iteration. */
export async function tooSmallToKeep(solveSky, options) {
  const { memory } = await solveSky({ ...options, maxIterations: 0 });
  return 1.02 * memory;
}
