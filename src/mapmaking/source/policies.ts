/** What may change a source's fit from one round to the next. They are asked in order, and the first that proposes is heard. */
import type { Finding } from "../../findings/finding.js";
import type { StreamedDetector } from "../detector.js";
import { grown, type Lack } from "./extent.js";
import { beamForSky } from "./known-sky.js";
import { fitModelError, likelihoodOf } from "./model-error.js";
import { estimatedNoise } from "./noise.js";
import type { Review } from "./review.js";
import { type Bounds, type Model, type Reading, type Request, type Solution, stepsOf } from "./state.js";

export interface Round {
  readonly detectors: readonly StreamedDetector[];
  readonly reading: Reading;
  readonly bounds: Bounds;
  /** With the level of the noise that this round shows. */
  readonly model: Model;
  readonly solution: Solution;
  readonly review: Review;
  /** Those within the radius. */
  readonly samples: number;
  /** That of the round before. */
  readonly lastChiSquare?: number;
  /** Of noise that the weights do not know. Nothing is lacking then, since nothing can be told. */
  readonly drifts: readonly Finding[];
  readonly lacks: readonly Lack[];
}

export interface Proposal {
  readonly model?: Partial<Model>;
  readonly reading?: Partial<Reading>;
  /** Whether the image changes so much that its Gaussian and its basis must be found anew. */
  readonly startsOver?: boolean;
}

type Policy = (round: Round, request: Request) => Proposal | undefined;

/** With sweeps one way only, a time constant looks like an offset, and keeps less than this share of its weight. */
const LEAST_SHARE = 0.05;
/** In its own standard deviations: a step that is worth another round; and the first one away from no time constant. */
const STEPS = { least: 0.5, first: 3 };

const timeConstant: Policy = ({ model, solution, reading }) => {
  const lag = stepsOf(solution, model).timeConstant;
  if (!lag) return undefined;
  const share = 1 / ((solution.weights.at(-1) as number) * (solution.covariance.at(-1) as number));
  if (!(share > LEAST_SHARE && Number.isFinite(share))) return { model: { fitsTimeConstant: false } };
  const now = reading.timeConstant ?? 0;
  const next = Math.max(0, now + lag.step);
  const isWorth = Math.abs(next - now) > (now === 0 ? STEPS.first : STEPS.least) * lag.error;
  return isWorth ? { reading: { timeConstant: next }, startsOver: true } : undefined;
};

const fluxes: Policy = ({ model, solution }) => {
  const steps = stepsOf(solution, model).fluxes;
  if (!steps.some(({ step, error }) => Math.abs(step) > STEPS.least * error)) return undefined;
  return { model: { fluxes: model.fluxes.map((flux, source) => flux + steps[source].step) } };
};

/** The sky is taken off through the latest beam, until χ² stays as it is. */
const knownSky: Policy = (round, { sky, sources }) => {
  const { reading, review, model, lastChiSquare = Infinity } = round;
  if (!sky || (reading.skyBeam && Math.abs(review.chiSquare - lastChiSquare) < model.level)) return undefined;
  return { reading: { skyBeam: beamForSky(round, sky.lmax, sources) }, startsOver: !reading.skyBeam };
};

/** Drifts that the first weights let into the beam are missing from its residual. */
const NOISE_ESTIMATES = 2;

const noise: Policy = ({ reading, review, detectors }, { estimatesNoise, labels }) => {
  if (!estimatesNoise || reading.noiseEstimates === NOISE_ESTIMATES) return undefined;
  const estimates = estimatedNoise(review, detectors, labels.unit);
  return { reading: { noise: estimates, noiseEstimates: reading.noiseEstimates + 1 }, startsOver: true };
};

const extent: Policy = ({ model, lacks, samples, bounds }) => {
  const larger = grown(model, lacks, samples, bounds);
  return larger === model.extent ? undefined : { model: { extent: larger } };
};

/** Twice the logarithm of a likelihood. */
const WORTH_NEW_WEIGHTS = 25;

const modelError: Policy = ({ model, drifts, review: { core, outerLevel } }) => {
  if (drifts.length > 0) return undefined;
  const level = Math.max(outerLevel, model.level);
  const fitted = fitModelError(core, level);
  const gain = likelihoodOf(fitted, core, level) - likelihoodOf(model.modelError, core, level);
  return gain > WORTH_NEW_WEIGHTS ? { model: { modelError: fitted } } : undefined;
};

const POLICIES = [timeConstant, fluxes, noise, knownSky, extent, modelError];

export function proposalAfter(round: Round, request: Request): Proposal | undefined {
  for (const policy of POLICIES) {
    const proposal = policy(round, request);
    if (proposal) return proposal;
  }
  return undefined;
}
