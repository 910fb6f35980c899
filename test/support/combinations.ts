/** Random combinations of data and options, each with the refusals that it may rightly meet. */
import { createRandom } from "../../operators/algebra/random.js";
import { filterAlm } from "../../operators/sphere/alm.js";
import * as unbeam from "../../src/index.js";
import { almError, DEGREE, scanned } from "./observing.js";
import { pool } from "./pools.js";
import { randomAlm } from "./random-inputs.js";

const [lmax, kmax, SAMPLES, SIGMA] = [3, 2, 1200, 1e-3];
// Drifts and templates take the monopole.
const sky = filterAlm(randomAlm(lmax, lmax, 3, 1), (l) => Number(l > 0));
const [beam, otherBeam] = [25, 35].map((fwhm) =>
  unbeam.gaussianBeam({ fwhm: fwhm * DEGREE, ellipticity: 1.3, orientation: 0.3, polarised: true, lmax, kmax }),
);
const flat = new Float64Array(lmax + 1).fill(10);

/** 0 in a few pixels from `first` on. */
const hole = (first) => ({
  nside: 4,
  ordering: "RING",
  components: [new Float64Array(192).fill(1).fill(0, first, first + 5)],
});

const scan = (i, through = beam, options = {}) =>
  scanned(sky, through, "litebird", SAMPLES, { turn: 50 * i * DEGREE, phase: i, ...options });

/** Each gives a detector's samples, and what else it has. */
const KINDS = {
  plain: async (i) => ({ samples: await scan(i) }),
  "own beam": async (i) => ({ samples: await scan(i, otherBeam), beam: otherBeam }),
  plate: async (i) => ({ samples: await scan(i, beam, { halfWavePlate: true }) }),
  async "flags and weights"(i) {
    const samples = await scan(i);
    const flag = Uint8Array.from(samples.theta, (_, row) => Number(row % 100 > 93));
    return { samples: { ...samples, flag, weight: samples.theta.map((_, row) => (row % 17 ? SIGMA ** -2 : 0)) } };
  },
  async "ring set"(i) {
    const rings = { kind: "basic", thetaE: (60 + 15 * i) * DEGREE, theta: 80 * DEGREE, omega: i };
    const geometry = { ...rings, shape: [30, 40] };
    const A = await unbeam.ringSetOperator({ geometry, beam, lmax, pool });
    return { samples: { ...unbeam.ringSetPointing(geometry), signal: await A.forward(unbeam.packAlm(sky)) }, geometry };
  },
  "stored moments": async (i) => ({ samples: await scan(i), isStored: true }),
  "all flagged": async (i) => ({ samples: { ...(await scan(i)), flag: new Uint8Array(SAMPLES).fill(1) } }),
  dead: async (i) => ({ samples: await scan(i), isDead: true }),
};

const NOISES = {
  white: {},
  knee: { fKnee: 0.002 },
  baselines: { baseline: 400 },
  "baselines with a prior": { baseline: 100, fKnee: 0.002, offsetPrior: true },
};

async function detectorOf({ kind, noise, template }, i) {
  const { samples, geometry, isStored, isDead, ...instrument } = await KINDS[kind](i);
  const signal = isDead ? samples.signal.fill(0) : unbeam.whiteNoise(SIGMA, { seed: 1, detector: i })(samples.signal);
  const about = { name: `detector ${i}`, sampleRate: 1, startTime: 500 * i, observation: "one" };
  const columns = { ...samples, signal, "column:heater": signal.map((_, row) => Math.sin(row)) };
  const stream = { ...unbeam.timestreamOf(columns, about), ...(geometry && { geometry }) };
  const detector = {
    beam,
    ...instrument,
    noise: { sigma: SIGMA, ...NOISES[noise] },
    templates: template && [template],
  };
  if (!isStored) return { ...detector, data: stream };
  const made = await unbeam.accumulate({ detectors: [{ data: stream, noise: { sigma: SIGMA } }], lmax, kmax, pool });
  const { signatures, weighted, bins, moments } = made;
  const data = {
    name: about.name,
    lmax,
    kmax,
    epsilon: 1e-7,
    nside: bins.nside,
    length: moments.samples,
    signatures,
    weighted,
  };
  return { ...detector, data: { ...data, load: async () => structuredClone(made) } };
}

/** The first detector always sees the whole sky. */
export function drawCombination(seed) {
  const { uniform } = createRandom(seed);
  const pick = (values) => values[Math.floor(uniform() * values.length)];
  const sometimes = (chance, values) => (uniform() < chance ? pick(values) : undefined);
  const described = Array.from({ length: pick([1, 2, 2, 3]) }, (_, i) => ({
    kind: pick(i === 0 ? Object.keys(KINDS).slice(0, 4) : [...Object.keys(KINDS), "ring set"]),
    noise: sometimes(0.35, Object.keys(NOISES)) ?? "white",
    template: sometimes(0.2, ["sweep:0", "column:heater", "plate:2"]),
  }));
  const chosen = {
    lmax: pick([lmax, lmax, undefined]),
    guard: sometimes(0.3, [0, 1]),
    method: sometimes(0.25, ["direct", "moments"]),
    solver: sometimes(0.1, ["lsmr"]),
    preconditioner: sometimes(0.2, ["none", "diagonal", "two-level", "multiscale"]),
    mask: sometimes(0.25, [true]),
    brightMask: sometimes(0.4, [true]),
    estimateNoise: sometimes(0.15, [true]),
    prior: sometimes(0.25, ["none", "given"]),
    damping: sometimes(0.1, [1e-9]),
    split: sometimes(0.5, ["halves", "half-mission", "odd-even", "detectors"]),
    realisations: sometimes(0.15, [2]),
    covariance: sometimes(0.1, [1]),
  };
  return { described, chosen };
}

function rightRefusals({ described, chosen }) {
  const { method, solver, estimateNoise, split, mask, brightMask, guard } = chosen;
  const speaking = described.filter(({ kind }) => kind !== "all flagged" && kind !== "dead");
  const stored = described.filter(({ kind }) => kind === "stored moments");
  const isCoupled = ({ noise, template }) => noise !== "white" || template;
  const needsSamples = solver === "lsmr" || estimateNoise;
  return [
    described.some(({ kind, template }) => template === "plate:2" && kind !== "plate") && /has no plate angles/,
    stored.length > 0 &&
      (mask || brightMask || stored.some(isCoupled)) &&
      /holds moments, to which .* cannot be applied/,
    stored.length > 0 && needsSamples && /holds moments\. .* needs the samples/,
    stored.length > 0 && method === "direct" && /holds moments, not samples/,
    stored.length > 0 && split && split !== "detectors" && /holds moments, whose samples cannot be divided/,
    stored.length > 0 && guard > 0 && /up to lmax 3/,
    method === "moments" && needsSamples && /needs the samples; use/,
    method === "moments" && speaking.some(isCoupled) && /which moments cannot hold/,
    split === "detectors" && speaking.length === 1 && /only one detector/,
  ].filter(Boolean);
}

/** "solved" or "refused"; or else what is wrong. */
export async function outcomeOf(combination) {
  const { described, chosen } = combination;
  const detectors = [];
  for (const [i, each] of described.entries()) detectors.push(await detectorOf(each, i));
  const options = {
    ...chosen,
    mask: chosen.mask && hole(20),
    brightMask: chosen.brightMask && hole(100),
    prior: chosen.prior === "given" ? { tt: flat, ee: flat, bb: flat } : chosen.prior,
  };
  try {
    const { sky: found, stopReason, split } = await unbeam.solveSky({ ...options, detectors, pool });
    const errorOf = (alm) =>
      almError(
        filterAlm(alm, (l) => Number(l > 0)),
        sky,
      );
    // A part may lack the angles or the caps that the whole has, and then says so.
    const parts = (split?.parts ?? []).filter(({ skyFraction }) => skyFraction === 1 && chosen.split !== "detectors");
    const [error, ...ofParts] = [found, ...parts.map((part) => part.sky)].map(errorOf);
    const isRight = stopReason === "converged" && error < 2 * SIGMA && ofParts.every((each) => each < 30 * SIGMA);
    return isRight ? "solved" : `${stopReason}, with errors of ${[error, ...ofParts]}`;
  } catch (error) {
    const isRight =
      error instanceof unbeam.InputError && rightRefusals(combination).some((cause) => cause.test(error.message));
    return isRight ? "refused" : error.stack;
  }
}

/** The outcomes of the seeds first … end − 1. */
export async function tryCombinations(first, end) {
  const tally = { solved: 0, refused: 0, wrong: [] };
  for (let seed = first; seed < end; seed++) {
    const combination = drawCombination(seed);
    const outcome = await outcomeOf(combination);
    if (outcome === "solved" || outcome === "refused") tally[outcome]++;
    else tally.wrong.push(`seed ${seed}: ${JSON.stringify(combination)}: ${outcome}`);
  }
  return tally;
}
