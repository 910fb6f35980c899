/** Works each problem once alone and once shared, and prints how far the two differ on each rank. */
import { relativeError } from "../../../operators/algebra/vector.js";
import { currentJob, joinJob } from "../../../src/cli/process/job.js";
import { detectLaunch } from "../../../src/cli/process/launcher.js";
import * as library from "../../../src/index.js";
import { accumulate } from "../../../src/mapmaking/accumulate.js";
import { pool } from "../../support/pools.js";
import { realRates } from "../../support/real-rates.js";
import { beam, kmax, lmax, noise, sky, timestream } from "../mission.js";

const { fitBeam, fitJointly, gaussianBeam, packAlm, solveSky, timestreamOf, toySpectrum } = library;

joinJob(detectLaunch());
const { communicator, finish } = currentJob();

async function inMemory(index, change = {}, scanOptions = {}) {
  const { value } = await (await timestream(index, scanOptions)).chunks().next();
  return timestreamOf({ ...value, ...change }, { name: `detector ${index}`, sampleRate: noise.sampleRate });
}

async function stored(detector) {
  const made = await accumulate({ detectors: [detector], lmax, kmax, pool });
  const data = { name: "moments", lmax, kmax, epsilon: 1e-7, nside: made.bins.nside, length: made.moments.samples };
  const { signatures, weighted } = made;
  return { beam, data: { ...data, signatures, weighted, load: async () => structuredClone(made) } };
}

async function ringSet() {
  const geometry = library.ringSetGeometry({ kind: "basic", thetaE: Math.PI / 2, theta: 1.4 }, lmax, kmax);
  const signal = await (await library.ringSetOperator({ geometry, beam, lmax, pool })).forward(packAlm(sky));
  return { ...timestreamOf({ ...library.ringSetPointing(geometry), signal }), geometry };
}

const white = (data) => ({ data, beam, noise: { sigma: noise.sigma } });
const [a, b, c, d] = await Promise.all([0, 1, 2, 3].map(async (index) => white(await inMemory(index))));
const withNoise = (model) => [a, b].map((detector) => ({ ...detector, noise: model }));
const flagged = white(await inMemory(4, { flag: new Uint8Array(5000).fill(1) }));
const plate = white(await inMemory(2, {}, { halfWavePlate: true }));
const start = gaussianBeam({ fwhm: Math.PI / 12, ellipticity: 1.3, polarised: true, lmax, kmax });

const ownBeams = await Promise.all(
  [0, 1, 2, 3, 4, 5].map(async (index) => {
    const { value } = await (await timestream(index)).chunks().next();
    const few = Object.entries(value).map(([name, values]) => [name, values.filter((_, row) => row % 13 === 0)]);
    const own = gaussianBeam({ fwhm: Math.PI / (12 + 0.2 * index), ellipticity: 1.4, polarised: true, lmax, kmax });
    return { ...white(timestreamOf(Object.fromEntries(few))), beam: own };
  }),
);
const drifting = (await realRates({ sigma: 1 })).map((detector) => ({ ...detector, noise: { sigma: 1, fKnee: 0.02 } }));

async function underAtmosphere(index) {
  const observation = index >> 2;
  const { value } = await (await timestream(observation, { turn: 0.7 * index })).chunks().next();
  const signal = value.signal.slice();
  library.whiteNoise(1, { seed: 9, detector: index })(signal);
  library.sharedNoise([{ ...noise, sigma: 10, alpha: 2, coupling: 1 + index / 10 }], { seed: 1, observation })(signal);
  return { beam, data: timestreamOf({ ...value, signal }, { name: `sharer ${index}`, sampleRate: noise.sampleRate }) };
}
const sharers = await Promise.all([0, 1, 2, 3, 4, 5, 6, 7].map(underAtmosphere));

const solve = (options) => async (shared) => {
  const result = await solveSky({ detectors: [a, b], lmax, ...options, ...shared });
  const figures = (result.noise ?? []).flatMap(({ sigma, fKnee }) => [sigma, fKnee]);
  const { hits, binned, samples, stopReason, chiSquare } = result;
  return {
    stopReason,
    chiSquare,
    vectors: [packAlm(result.sky), hits.components[0], binned.components[0], [samples, ...figures]],
  };
};
const withErrors = (options) => async (shared) => {
  const errors = { split: "halves", realisations: 5, covariance: 1 };
  const { split, realisations, covariance, ...result } = await solveSky({
    detectors: [a, b],
    lmax,
    ...errors,
    ...options,
    ...shared,
  });
  // A realisation is good to a percent, and its rounding differs with the number of ranks.
  const noise = realisations.noiseSpectrum.tt.subarray(2).map((value) => Math.round(10 * Math.log(value)));
  const variances = covariance.values.map((value) => Math.round((1e4 * value) / covariance.values.at(-1)));
  return { ...result, vectors: [...split.parts.map((part) => packAlm(part.sky)), noise, variances] };
};
const fit = (method, options) => async (shared) => {
  const result = await method({ detectors: [a, b], lmax, kmax, ...options, ...shared });
  return { ...result, vectors: [result.beam, result.sky ?? sky].map((alm) => packAlm(alm)) };
};

/** The signal reaches only the last rank, which does not write; all ranks then load what rank 0 saved. */
const resumed = (work, stage) => async (shared) => {
  if (!shared.communicator) return work(shared);
  const [saved, controller] = [new Map(), new AbortController()];
  const save = async (name, snapshot) => saved.set(name, structuredClone(snapshot));
  const checkpoints = { intervalSeconds: 1e6, save, load: async (name) => saved.get(name) };
  let updates = 0;
  const update = (_, detail) =>
    /residual/.test(detail) && ++updates === 2 && communicator.rank === communicator.size - 1 && controller.abort();
  const monitor = { note() {}, warn() {}, start: () => ({ update, end() {} }) };
  const { stopReason } = await work({ ...shared, checkpoints, monitor, signal: controller.signal });
  if (stopReason !== "aborted" || !saved.has(stage)) throw new Error(`${stage}: ${stopReason}, saved ${saved.size}`);
  return work({ ...shared, checkpoints });
};

async function spoilt(index, gain, spike) {
  const { signal } = (await (await timestream(index)).chunks().next()).value;
  return white(
    await inMemory(index, { signal: signal.map((value, row) => gain * value + (row === 1000 ? spike : 0)) }),
  );
}
const miscalibrated = [await spoilt(0, 1.02, 0), await spoilt(1, 0.98, 100), c];
const calibrated = (options) => async (shared) => {
  const result = await solveSky({ detectors: miscalibrated, lmax, ...options, ...shared });
  // The fit ends within a tenth of its errors, wherever rounding has steered it.
  const gains = (result.instrument?.values ?? []).map(({ value }) => value.toFixed(2));
  const codes = result.findings.map(({ code }) => code.length);
  const clipped = result.detectors.map((detector) => detector.clipped);
  return { ...result, chiSquare: Math.round(result.chiSquare / 10), vectors: [[...gains, ...codes, ...clipped]] };
};

const joint = fit(fitJointly, { start, method: "moments", tolerance: 1e-11, damping: 1e-3 });
const VARIANTS = {
  direct: solve({ method: "direct", preconditioner: "diagonal" }),
  "two-level, moments": solve({ method: "moments", preconditioner: "two-level" }),
  "two-level, 1/f": solve({ detectors: withNoise(noise), preconditioner: "two-level" }),
  destriping: solve({ detectors: withNoise({ sigma: noise.sigma, baseline: 10 }) }),
  prior: solve({ prior: toySpectrum(lmax) }),
  LSMR: solve({ solver: "lsmr" }),
  "LSMR, prior, 1/f": solve({ solver: "lsmr", prior: toySpectrum(lmax), detectors: withNoise(noise) }),
  "estimated noise": solve({ estimateNoise: true }),
  "shared noise": solve({ detectors: sharers, estimateNoise: true, sharedNoise: 1 }),
  "stored moments": solve({ detectors: [await stored(a), await stored(b), c] }),
  "all flagged on one rank, moments": solve({ detectors: [a, flagged], method: "moments" }),
  "all flagged on one rank, 1/f": solve({ detectors: [...withNoise(noise), { ...flagged, noise }] }),
  "five kinds of detector": solve({
    detectors: [a, { ...b, beam: start, noise }, { ...d, polarisationAngle: 0.3 }, plate, white(await ringSet())],
  }),
  "many beams": solve({ detectors: ownBeams, guard: 0 }),
  "real rates, 1/f": solve({ detectors: drifting }),
  "errors, moments": withErrors({ method: "moments" }),
  "errors, 1/f": withErrors({ detectors: withNoise(noise) }),
  "gains and a glitch, diagnosed": calibrated({}),
  "gains and a glitch, mended": calibrated({ fit: ["gain"], clip: 5 }),
  "beam, direct": fit(fitBeam, { sky, method: "direct" }),
  "beam, 1/f, damped": fit(fitBeam, { sky, start, damping: 1e-3, detectors: withNoise(noise) }),
  "joint fit": joint,
  "resumed solve": resumed(solve({ method: "moments" }), "solver"),
  "resumed joint fit": resumed(joint, "joint-fit"),
};

for (const [index, [name, work]] of Object.entries(VARIANTS).entries()) {
  const tolerance = name.includes("joint") ? {} : { tolerance: 1e-13 };
  const shared = await work({ pool, communicator, ...tolerance });
  if (index % communicator.size !== communicator.rank) continue;
  const alone = await work({ pool, ...tolerance });
  const errors = shared.vectors.map((each, i) =>
    relativeError(Float64Array.from(each), Float64Array.from(alone.vectors[i])),
  );
  const chiSquare = Math.abs(shared.chiSquare / alone.chiSquare - 1);
  console.log(JSON.stringify({ name, stopReason: shared.stopReason, error: Math.max(...errors), chiSquare }));
}
finish();
