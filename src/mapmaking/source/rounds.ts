/** One beam from its detectors' crossings: fit, look at what is left, and change the model, until no policy asks for more. */
import { axesOf, offAxisOf } from "../../../operators/compact/gaussian.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { deltaBeam } from "../../../operators/sphere/beam.js";
import { Interrupted } from "../../data/interrupted.js";
import type { Finding } from "../../findings/finding.js";
import { withOffset } from "../../instrument/offset.js";
import { isWeighted, type StreamedDetector } from "../detector.js";
import type { Runtime } from "../runtime.js";
import { firstModel, type Located, leastLevel, locate, samplesWithin } from "./beginning.js";
import type { Crossing } from "./crossing.js";
import { lacksIn } from "./extent.js";
import { withoutSky } from "./known-sky.js";
import { judgeDrifts, withNoise } from "./noise.js";
import { type Proposal, proposalAfter, type Round } from "./policies.js";
import { review } from "./review.js";
import { openScan, type Scan } from "./scan.js";
import { solveFor } from "./solving.js";
import type { Bounds, Model, Reading, Request } from "./state.js";

/** Its model has the level that the errors are for. */
export interface Settled extends Round {
  readonly rounds: number;
  /** Absent unless the weights are inverse variances. */
  readonly reducedChiSquare?: number;
  readonly findings: readonly Finding[];
}

interface Job {
  readonly detectors: readonly StreamedDetector[];
  readonly request: Request;
  readonly pool: WorkerPool;
}

/** What a round starts from. */
interface Stage {
  readonly reading: Reading;
  readonly scan: Scan;
  readonly located: Located;
  readonly model: Model;
  readonly bounds: Bounds;
}

function scanUnder(reading: Reading, { detectors, request, pool }: Job): Promise<Scan> {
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

async function stageUnder(
  reading: Reading,
  given: Pick<Model, "fluxes" | "fitsTimeConstant">,
  job: Job,
): Promise<Stage> {
  const { request, pool } = job;
  const scan = await scanUnder(reading, job);
  const located = await locate(scan, request.sources, given.fluxes, pool);
  const [, , , , x, y] = located.gaussian;
  const isOffAxis = offAxisOf(located.gaussian) > OFF_AXIS * axesOf(located.gaussian).minor;
  if (request.isOneDetector && isOffAxis && !reading.centre)
    return stageUnder({ ...reading, centre: { x, y } }, given, job);
  return { reading, scan, located, ...firstModel(located, request, given) };
}

function firstStage(job: Job): Promise<Stage> {
  const { detectors, request } = job;
  const { sources, isOneDetector } = request;
  const typicalFlux = sources.find(({ flux }) => flux)?.flux ?? 1;
  const fluxes = sources.map(({ flux = typicalFlux }) => flux);
  const fitsTimeConstant =
    isOneDetector && detectors.every(({ noise, timeOperator }) => noise?.sampleRate && !timeOperator);
  const reading = { timeConstant: isOneDetector ? detectors[0].timeConstant : undefined, noiseEstimates: 0 };
  return stageUnder(reading, { fluxes, fitsTimeConstant }, job);
}

async function nextStage(stage: Stage, { model: before }: Round, proposal: Proposal, job: Job): Promise<Stage> {
  const reading = { ...stage.reading, ...proposal.reading };
  const model = { ...before, ...proposal.model };
  if (proposal.startsOver) return stageUnder(reading, model, job);
  return { ...stage, reading, model, scan: proposal.reading ? await scanUnder(reading, job) : stage.scan };
}

/** The variance that the whole residual shows, in units of the weights. */
const levelShown = ({
  review: { chiSquare, degreesOfFreedom },
  solution,
}: Pick<Round, "review" | "solution">): number => chiSquare / Math.max(1, degreesOfFreedom - solution.determined);

const floorOf = ({ model, located }: Stage): number =>
  leastLevel(model.gaussian, model.fluxes, located.crossings[0].weighting.level);

async function roundOf(stage: Stage, { detectors, pool }: Job, last?: Round): Promise<Round> {
  const { reading, scan, located, bounds } = stage;
  const solution = await solveFor(stage.model, scan, pool);
  const seen = await review(stage.model, solution, scan, pool);
  const level = Math.max(floorOf(stage), Math.min(seen.outerLevel, levelShown({ review: seen, solution })));
  const model = { ...stage.model, level };
  const drifts = judgeDrifts(seen, level);
  return {
    ...{ detectors, reading, bounds, model, solution, drifts },
    review: seen,
    samples: samplesWithin(located, model.extent.radius),
    lastChiSquare: last?.review.chiSquare,
    lacks: drifts.length > 0 ? [] : lacksIn(seen, model),
  };
}

/** Stated noise levels are seldom better than this; and χ² scatters by itself. */
const TOLERATED = { share: 0.2, sigmas: 6 };

function settled(round: Round, stage: Stage, { detectors, request }: Job): Omit<Settled, "rounds"> {
  const { drifts, lacks, model } = round;
  const shown = levelShown(round);
  const isKnown = request.estimatesNoise || detectors.every(isWeighted);
  const tolerated = Math.max(TOLERATED.share, TOLERATED.sigmas * Math.sqrt(2 / round.review.degreesOfFreedom));
  const isAsStated = isKnown && Math.abs(Math.log(shown)) < tolerated;
  const isUnexplained = isKnown && !isAsStated && drifts.length === 0 && lacks.length === 0 && shown > floorOf(stage);
  return {
    ...round,
    model: { ...model, level: isAsStated ? 1 : Math.max(floorOf(stage), shown) },
    reducedChiSquare: isKnown ? shown : undefined,
    findings: isUnexplained ? [{ code: "source-noise-level", reducedChiSquare: shown }] : drifts,
  };
}

const MOST_ROUNDS = 40;

export async function settleBeam(
  detectors: readonly StreamedDetector[],
  request: Request,
  { pool, signal }: Runtime,
): Promise<Settled> {
  const job = { detectors, request, pool };
  let stage = await firstStage(job);
  let round: Round | undefined;
  for (let rounds = 1; ; rounds++) {
    if (signal?.aborted) throw new Interrupted("The fit was stopped before it had a result.");
    round = await roundOf(stage, job, round);
    const proposal = proposalAfter(round, request);
    if (proposal && rounds < MOST_ROUNDS) {
      stage = await nextStage(stage, round, proposal, job);
      continue;
    }
    const { findings, ...result } = settled(round, stage, job);
    return { ...result, rounds, findings: proposal ? [...findings, { code: "unsettled", rounds }] : findings };
  }
}
