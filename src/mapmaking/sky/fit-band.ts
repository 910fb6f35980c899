/** The sky up to one band limit, from reduced data: with a prior where it needs one, and with the noise that it shows. */

import { addScaled } from "../../../operators/algebra/vector.js";
import type { KneeModel } from "../../../operators/noise/model.js";
import { type Alm, resizeAlm } from "../../../operators/sphere/alm.js";
import type { DegreeMatrix } from "../../../operators/sphere/degree-matrix.js";
import { packAlm, unpackAlm } from "../../../operators/sphere/packing.js";
import type { IterationReport, SolverResult } from "../../../solvers/iteration.js";
import { noiseLevel } from "../../../solvers/stopping.js";
import type { BandFit } from "../band/guard.js";
import type { Context } from "../context.js";
import { adoptNoise, noiseFigures } from "../residuals/noise-figures.js";
import type { WatchedSolves } from "../resuming.js";
import { type LeastSquares, leastSquares } from "../terms/least-squares.js";
import { type ReducedData, withNoise } from "../terms/reduction.js";
import { throughTransfer } from "../weighting/transfer.js";
import { constrain } from "./constraints.js";
import { diagnose } from "./diagnosis.js";
import { type SkyEquations, SOLVERS, skyEquations } from "./equations.js";
import { footprintOf, type SkyFootprint } from "./footprint.js";
import type { SkyModel } from "./model.js";
import type { SolveSkyOptions } from "./options.js";
import { type AssumedPrior, assumedCovariance, assumePrior, givenCovariance } from "./priors.js";

export interface SkyFit extends BandFit, Omit<SolverResult, "solution" | "stopReason"> {
  readonly model: SkyModel;
  readonly equations: SkyEquations;
  readonly footprint: SkyFootprint;
  /** `power` as it would be for white noise. */
  readonly whitePower: DegreeMatrix;
  /** Why the data alone may not determine the sky. */
  readonly gaps: string[];
  readonly assumedPrior?: AssumedPrior;
  readonly noise?: KneeModel[];
}

export interface SkyJob {
  readonly options: SolveSkyOptions;
  readonly context: Context;
  readonly solves: WatchedSolves;
}

/** What a solve is set up from, before any prior is chosen. */
interface SkyProblem {
  readonly problem: LeastSquares;
  readonly model: SkyModel;
  /** Up to the end of the margin. */
  readonly power: DegreeMatrix;
  readonly footprint: SkyFootprint;
  readonly gaps: string[];
}

/** The whole sky of a solution, up to the band. */
export function skyOf({ problem, solution }: Pick<SkyFit, "problem" | "solution">): Alm {
  const sky = addScaled(solution.slice(), 1, problem.origin);
  if (!problem.start.seesMonopole) sky[0] = 0;
  return unpackAlm(sky, problem.shape);
}

export async function skyProblem(
  data: ReducedData,
  model: SkyModel,
  band: number,
  { options, context }: SkyJob,
): Promise<SkyProblem> {
  const onlyIfBright = typeof options.prior === "object" || Boolean(options.damping);
  const power = model.power(data, data.lmax);
  const isPolarised = power.some((matrix) => matrix.rows === 3 && matrix.get(1, 1) + matrix.get(2, 2) > 0);
  // Each has steps for the main thread alone, during which the pool works on the other.
  const [problem, footprint] = await Promise.all([
    leastSquares(data, model, band, { onlyIfBright }, context),
    footprintOf(data.bins, band, isPolarised ? 3 : 1, context.pool),
  ]);
  const gaps = diagnose(context.detectors, footprint, data.samples, problem.origin.length);
  return { problem, model, power, footprint, gaps };
}

interface Attempt {
  readonly assumedPrior?: AssumedPrior;
  readonly start?: Alm;
  /** Ends the solve early, as "aborted". */
  readonly givesUp?: (report: IterationReport) => boolean;
}

export async function solveOnce(
  sky: SkyProblem,
  { assumedPrior, start, givesUp }: Attempt,
  job: SkyJob,
): Promise<SkyFit> {
  const { options, context, solves } = job;
  const { problem, footprint } = sky;
  const { shape, data, origin } = problem;
  const { skyFraction } = footprint;
  const power = sky.power.slice(0, shape.lmax + 1);
  const given = typeof options.prior === "object" ? givenCovariance(options.prior, problem, context) : undefined;
  const constraints = constrain({
    shape,
    power,
    covariance: assumedPrior ? assumedCovariance(assumedPrior, problem, power, skyFraction) : given,
    isAssumed: Boolean(assumedPrior),
    damping: options.damping,
    seesMonopole: problem.start.seesMonopole,
    epsilon: context.coarsest.epsilon,
  });
  const equations = await skyEquations(problem, constraints, { ...options, ...footprint }, context);
  context.monitor.note(`Preconditioner: ${equations.preconditionerName}`);
  const fromOrigin = (whole: Alm): Promise<Float64Array> =>
    equations.free.forward(addScaled(packAlm(whole, shape), -1, origin));
  const result = await solves.run(
    {
      key: [shape.lmax, assumedPrior?.noiseLevel.toPrecision(3)].join(),
      shape,
      fromOrigin,
      start,
      guess: equations.whiteStart,
      givesUp,
    },
    (solverOptions) => SOLVERS[options.solver ?? "cg"](equations, solverOptions, context),
  );
  const misfit = await problem.misfit(result.solution, data.lmax);
  const { degreesOfFreedom } = equations.fit;
  const weighted = throughTransfer(sky.power, problem.start.transfer);
  return {
    ...result,
    ...sky,
    power: weighted,
    whitePower: sky.power,
    equations,
    misfit,
    top: data.lmax,
    degreesOfFreedom,
    skyFraction,
    assumedPrior,
  };
}

/** Beyond this condition number, data with gaps count as not determining the sky. */
const MOST_CONDITION = 1e5;
/** The noise level that a prior rests on is taken anew from χ² if it is off by more than this factor. */
const LEVEL_SLACK = 5;
const MOST_LEVELS = 3;

/** Where the noise level is not stated, a first solve takes all the variance for noise, and its χ² then tells. */
async function solveWithAssumedPrior(sky: SkyProblem, start: Alm | undefined, job: SkyJob): Promise<SkyFit> {
  const { problem, footprint } = sky;
  const assume = (noise: number): AssumedPrior =>
    assumePrior(problem, sky.power.slice(0, problem.shape.lmax + 1), footprint, noise);
  const stated = problem.data.weighted ? 1 : (0.1 * problem.start.chiSquare) / problem.start.degreesOfFreedom;
  job.context.monitor.note(`${sky.gaps.join(" ")} A prior settles the rest`);
  let assumedPrior = assume(stated);
  for (let round = 1, from = start; ; round++) {
    const fit = await solveOnce(sky, { assumedPrior, start: from }, job);
    const shown = assume(noiseLevel(fit.equations.fit, fit.misfit.chiSquare));
    const isSettled = !(fit.degreesOfFreedom > 0) || shown.noiseLevel > assumedPrior.noiseLevel / LEVEL_SLACK;
    if (isSettled || fit.stopReason !== "converged" || round === MOST_LEVELS) return fit;
    assumedPrior = shown;
    from = skyOf(fit);
  }
}

/** By plain least squares if the data determine the sky. Where that is in doubt it is tried, and given up if need be. */
async function solveWithPriorIfNeeded(sky: SkyProblem, start: Alm | undefined, job: SkyJob): Promise<SkyFit> {
  const { prior = "auto", damping } = job.options;
  const { problem, footprint, gaps } = sky;
  if (prior !== "auto" || damping || gaps.length === 0 || problem.start.chiSquare === 0)
    return solveOnce(sky, { start }, job);
  const isHopeless = footprint.hasWideHole || problem.data.samples < problem.origin.length;
  if (!isHopeless) {
    let isIllConditioned = false;
    const givesUp = ({ iteration, condition }: IterationReport): boolean => {
      isIllConditioned = iteration % 10 === 0 && condition() > MOST_CONDITION;
      return isIllConditioned;
    };
    const plain = await solveOnce(sky, { start, givesUp }, job);
    if (!isIllConditioned && plain.stopReason !== "indefinite") return plain;
  }
  return solveWithAssumedPrior(sky, start, job);
}

/** Drifts that the first weights let into the sky come back in its residual, so one estimate is not enough. */
const NOISE_ROUNDS = 2;

export async function fitBand(
  data: ReducedData,
  model: SkyModel,
  band: number,
  start: Alm | undefined,
  job: SkyJob,
): Promise<SkyFit> {
  const { options, context } = job;
  const cut = start && resizeAlm(start, { lmax: Math.min(start.lmax, band) });
  let fit = await solveWithPriorIfNeeded(await skyProblem(data, model, band, job), cut, job);
  for (let round = 0; options.estimateNoise && round < NOISE_ROUNDS; round++) {
    if (fit.stopReason === "aborted" || fit.stopReason === "iteration-limit") break;
    const noise = await noiseFigures(fit.problem, fit.solution, context);
    const reweighted = withNoise(data, adoptNoise(noise, context), context);
    const next = await solveWithPriorIfNeeded(await skyProblem(reweighted, model, band, job), skyOf(fit), job);
    const residualHistory = [...fit.residualHistory, ...next.residualHistory.slice(1)];
    fit = { ...next, noise, residualHistory, iterations: fit.iterations + next.iterations };
  }
  return fit;
}
