/** One beam from its detectors' crossings: fit, look at what is left, and change the model, until nothing asks for more. */
import { axesOf, offAxisOf } from "../../../operators/compact/gaussian.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import type { Alm } from "../../../operators/sphere/alm.js";
import { deltaBeam } from "../../../operators/sphere/beam.js";
import type { Finding } from "../../findings/finding.js";
import { type Offset, withOffset } from "../../instrument/offset.js";
import { isWeighted, type StreamedDetector } from "../detector.js";
import { firstModel, type Located, leastLevel, locate, samplesWithin } from "./beginning.js";
import type { Crossing, Scene } from "./crossing.js";
import { type Bounds, grown, type Lack, lacksIn } from "./extent.js";
import { beamForSky, withoutSky } from "./known-sky.js";
import { fitModelError, likelihoodOf } from "./model-error.js";
import { estimatedNoise, judgeDrifts, withNoise } from "./noise.js";
import { type Review, review } from "./review.js";
import { openScan, type Scan } from "./scan.js";
import { solveFor } from "./solving.js";
import type { Model, Reading, Solution } from "./state.js";

export interface Request extends Scene, Omit<Bounds, "reach"> {
  /** In the scene's frame and unit. */
  readonly sky?: Alm;
  readonly epsilon: number;
  readonly estimatesNoise: boolean;
  /** Whether the detectors are one, whose time constant is fitted too, and whose beam may have an axis of its own. */
  readonly isOneDetector: boolean;
}

export interface Round {
  readonly reading: Reading;
  readonly model: Model;
  readonly solution: Solution;
  readonly review: Review;
}

export interface Settled extends Round {
  readonly rounds: number;
  /** What the basis still lacks. */
  readonly lacks: readonly Lack[];
  /** Whether the weights are inverse variances. */
  readonly isNoiseKnown: boolean;
  readonly bounds: Bounds;
  readonly findings: readonly Finding[];
}

function scanUnder(
  reading: Reading,
  detectors: readonly StreamedDetector[],
  request: Request,
  pool: WorkerPool,
): Promise<Scan> {
  const { timeConstant, noise, centre, skyBeam } = reading;
  const { sky, estimatesNoise, epsilon } = request;
  const asRead = detectors.map((detector) => ({
    ...(estimatesNoise ? withNoise(detector, noise?.get(detector.index)) : detector),
    data: centre ? withOffset(detector.data, centre, detector.turn) : detector.data,
    timeConstant: timeConstant ?? detector.timeConstant,
  }));
  const prepare = async (crossing: Crossing): Promise<Crossing> =>
    sky ? withoutSky(crossing, sky, skyBeam ?? deltaBeam(sky.lmax, 3), epsilon, pool) : crossing;
  return openScan(asRead, request, prepare, pool);
}

/** Farther from the axis than so many standard deviations, a beam would need many more orders. */
const OFF_AXIS = 0.6;

function ownCentre({ gaussian }: Located): Offset | undefined {
  const [, , , , x, y] = gaussian;
  return offAxisOf(gaussian) > OFF_AXIS * axesOf(gaussian).minor ? { x, y } : undefined;
}

/** An unknown's step, and its standard deviation. `place` counts back from the last. */
export function stepOf(
  { values, covariance }: Solution,
  level: number,
  place: number,
): { step: number; error: number } {
  const j = values.length - 1 - place;
  return { step: values[j], error: Math.sqrt(level * covariance[j * values.length + j]) };
}

/** With sweeps one way only, a time constant looks like an offset, and keeps less than this share of its weight. */
const LEAST_SHARE = 0.05;

function isTimeConstantTold({ weights, covariance }: Solution): boolean {
  const share = 1 / ((weights.at(-1) as number) * (covariance.at(-1) as number));
  return share > LEAST_SHARE && Number.isFinite(share);
}

/** In its own standard deviations: a step that is worth another round; and the first one away from no time constant. */
const STEPS = { least: 0.5, first: 3 };
/** Twice the logarithm of a likelihood. */
const WORTH_NEW_WEIGHTS = 25;
/** Stated noise levels are seldom better than this. */
const TOLERATED = 0.2;
const NOISE_ESTIMATES = 2;
const MOST_ROUNDS = 24;

/** The variance that the residual shows, in units of the weights. */
export const levelShown = ({ review: { chiSquare, degreesOfFreedom }, solution }: Round): number =>
  chiSquare / Math.max(1, degreesOfFreedom - solution.determined);

function withSteps({ model, solution }: Round): Model | undefined {
  const { freeFluxes, fitsTimeConstant, level } = model;
  const steps = freeFluxes.map((_, i) => stepOf(solution, level, Number(fitsTimeConstant) + freeFluxes.length - 1 - i));
  if (!steps.some(({ step, error }) => Math.abs(step) > STEPS.least * error)) return undefined;
  return {
    ...model,
    fluxes: model.fluxes.map((flux, source) => flux + (steps[freeFluxes.indexOf(source)]?.step ?? 0)),
  };
}

function withModelError({ model, review: { core, outerLevel } }: Round): Model | undefined {
  const level = Math.max(outerLevel, model.level / 2);
  const modelError = fitModelError(core, level);
  const gain = likelihoodOf(modelError, core, level) - likelihoodOf(model.modelError, core, level);
  return gain > WORTH_NEW_WEIGHTS ? { ...model, modelError } : undefined;
}

function betterTimeConstant({ model, solution, reading }: Round): number | undefined {
  if (!model.fitsTimeConstant) return undefined;
  const now = reading.timeConstant ?? 0;
  const { step, error } = stepOf(solution, model.level, 0);
  const next = Math.max(0, now + step);
  return Math.abs(next - now) > (now === 0 ? STEPS.first : STEPS.least) * error ? next : undefined;
}

export async function settleBeam(
  detectors: readonly StreamedDetector[],
  request: Request,
  pool: WorkerPool,
): Promise<Settled> {
  const { sources, sky, estimatesNoise, isOneDetector, labels } = request;
  const typicalFlux = sources.find(({ flux }) => flux)?.flux ?? 1;
  const fluxes = sources.map(({ flux = typicalFlux }) => flux);
  let reading: Reading = { timeConstant: isOneDetector ? detectors[0].timeConstant : undefined };
  let scan = await scanUnder(reading, detectors, request, pool);
  let located = await locate(scan, sources, fluxes, pool);
  const centre = isOneDetector ? ownCentre(located) : undefined;
  if (centre) {
    reading = { ...reading, centre };
    scan = await scanUnder(reading, detectors, request, pool);
    located = await locate(scan, sources, fluxes, pool);
  }
  const fitsTimeConstant =
    isOneDetector && detectors.every(({ noise, timeOperator }) => noise?.sampleRate && !timeOperator);
  let { model, bounds } = firstModel(located, sources, { ...request, fluxes, fitsTimeConstant });
  let noiseEstimates = 0;
  let lastChiSquare = Infinity;

  /** With other samples or weights, the Gaussian and the basis are found anew. */
  async function readAgain(change: Reading, keepsModel = false): Promise<void> {
    reading = { ...reading, ...change };
    scan = await scanUnder(reading, detectors, request, pool);
    if (keepsModel) return;
    located = await locate(scan, sources, model.fluxes, pool);
    ({ model, bounds } = firstModel(located, sources, { ...request, ...model }));
  }

  for (let rounds = 1; ; rounds++) {
    const solution = await solveFor(model, scan, pool);
    const round = { reading, model, solution, review: await review(model, solution, scan, pool) };
    const floor = leastLevel(model.gaussian, model.fluxes, located.crossings[0].weighting.level);
    const level = Math.max(floor, Math.min(round.review.outerLevel, levelShown(round)));
    model = { ...model, level };
    const judged = { ...round, model };
    const drifts = judgeDrifts(round.review, level);
    const lacks = drifts.length > 0 ? [] : lacksIn(round.review, model);

    /** Makes the first change that is asked for. */
    async function change(): Promise<boolean> {
      if (model.fitsTimeConstant && !isTimeConstantTold(solution)) {
        model = { ...model, fitsTimeConstant: false };
        return true;
      }
      const isSkySettled = Math.abs(round.review.chiSquare - lastChiSquare) < level;
      lastChiSquare = round.review.chiSquare;
      const skyBeam = sky && beamForSky(judged, sky.lmax, sources);
      const timeConstant = betterTimeConstant(judged);
      const stepped = withSteps(judged);
      model = stepped ?? model;
      if (timeConstant !== undefined || (sky && !reading.skyBeam)) {
        await readAgain({ skyBeam, timeConstant: timeConstant ?? reading.timeConstant });
        return true;
      }
      if (stepped) return true;
      if (estimatesNoise && noiseEstimates < NOISE_ESTIMATES) {
        noiseEstimates++;
        await readAgain({ skyBeam, noise: estimatedNoise(round.review, detectors, labels.unit) });
        return true;
      }
      const extent = grown(model, lacks, samplesWithin(located, model.extent.radius), bounds);
      const next = extent === model.extent ? drifts.length === 0 && withModelError(judged) : { ...model, extent };
      model = next || model;
      if (sky && !isSkySettled) await readAgain({ skyBeam }, true);
      return Boolean(next || (sky && !isSkySettled));
    }
    const isLast = rounds === MOST_ROUNDS;
    if (!isLast && (await change())) continue;

    const shown = levelShown(round);
    const isKnown = estimatesNoise || detectors.every(isWeighted);
    const isNoiseStated =
      isKnown && Math.abs(Math.log(shown)) < Math.max(TOLERATED, 6 * Math.sqrt(2 / round.review.degreesOfFreedom));
    const findings: Finding[] = [...drifts];
    if (isLast) findings.push({ code: "unsettled", rounds });
    if (isKnown && !isNoiseStated && drifts.length === 0 && lacks.length === 0 && shown > floor)
      findings.push({ code: "source-noise-level", reducedChiSquare: shown });
    const final = { ...judged.model, level: isNoiseStated ? 1 : Math.max(floor, shown) };
    return { ...judged, model: final, rounds, lacks, isNoiseKnown: isKnown, bounds, findings };
  }
}
