/** folder lmax threads scene job: a whole job on the folder's arrays or FITS files, from starting the workers to the result. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import {
  type Alm,
  createPool,
  type Detector,
  fitBeam,
  gaussianBeam,
  openTimestreams,
  packAlm,
  relativeError,
  type Samples,
  solveSky,
  type Timestream,
  timestreamOf,
} from "unbeam";
import { report, timed } from "../harness.js";
import {
  beamOf,
  EPSILON,
  KMAX,
  polarisationAngleOf,
  readSamples,
  SAMPLE_RATE,
  SCENES,
  skyOf,
  TOLERANCE,
} from "../scene.js";

const [folder, , , name, job] = process.argv.slice(2);
const [lmax, threads] = process.argv.slice(3).map(Number);
const scene = SCENES[name];
const [sky, beam] = [skyOf(lmax), await beamOf(lmax)];
const inMemory = existsSync(join(folder, "signal")) && readSamples(folder);

async function timestream(detector: number): Promise<Timestream> {
  if (!inMemory) return (await openTimestreams(join(folder, `${detector}.fits`)))[0];
  const length = inMemory.theta.length / scene.detectors;
  const own = Object.entries(inMemory).map(([key, values]) => [
    key,
    values.subarray(detector * length, (detector + 1) * length),
  ]);
  return timestreamOf(Object.fromEntries(own), {
    sampleRate: SAMPLE_RATE,
    polarisationAngle: polarisationAngleOf(scene, detector),
  });
}

/** The same samples ten times over. */
function tenfold(data: Timestream): Timestream {
  async function* chunks(): AsyncGenerator<Samples> {
    for (let i = 0; i < 10; i++) yield* data.chunks();
  }
  return { ...data, length: 10 * data.length, chunks };
}

/** A lobe 40° from the axis, with 1 % of the main beam's integral. It has every order. */
function farBeam(): Alm {
  const offset = { distance: 0.7, azimuth: 1 };
  const lobe = gaussianBeam({ fwhm: 0.15, offset, polarised: true, lmax: 48, kmax: 48 });
  return { ...lobe, components: lobe.components.map((values) => values.map((value) => 0.01 * value)) };
}

/** When each stage's steps were reported. */
const steps: Record<string, number[]> = {};
const monitor = {
  note() {},
  warn() {},
  start(stage: string) {
    steps[stage] = [performance.now() / 1000];
    const step = (): number => steps[stage].push(performance.now() / 1000);
    return { update: step, end: step };
  },
};

/** The per-sample jobs only time a few iterations. */
const JOBS: Record<string, object> = {
  sky: {},
  moments: { method: "moments" },
  white: { method: "direct", maxIterations: 5 },
  far: { method: "direct", maxIterations: 5 },
  tenfold: {},
  "within-20-GiB": { maxMemory: 20 * 2 ** 30 },
  diagonal: { preconditioner: "diagonal" },
};

const [seconds, result] = await timed(async () => {
  const timestreams = await Promise.all(Array.from({ length: scene.detectors }, (_, detector) => timestream(detector)));
  const far = job === "far" ? farBeam() : undefined;
  const detectors = timestreams.map(
    (data): Detector => ({ data: job === "tenfold" ? tenfold(data) : data, beam, farBeam: far }),
  );
  const options = { detectors, lmax, epsilon: EPSILON, tolerance: TOLERANCE, pool: createPool({ threads }), monitor };
  return job === "beam" ? fitBeam({ ...options, sky, kmax: KMAX }) : solveSky({ ...options, ...JOBS[job] });
});

const solving = steps.Solving.slice(1, -1);
const gaps = solving.slice(1).map((time, i) => time - solving[i]);
const pass = steps["Accumulating moments"] ?? [0];
// The toy sky has no monopole or dipole, so the beam's lowest degrees are not fitted.
const found = packAlm("sky" in result ? result.sky : result.beam);
const truth = "sky" in result ? packAlm(sky) : packAlm(beam).map((value, i) => (found[i] === 0 ? 0 : value));
report({
  seconds,
  pass: pass[pass.length - 1] - pass[0],
  iteration: gaps.sort((a, b) => a - b)[gaps.length >> 1],
  iterations: result.iterations,
  residual: result.relativeResidual,
  error: relativeError(found, truth),
  estimate: "memory" in result ? Math.round(result.memory / 2 ** 20) : undefined,
});
