/**
 * A prior for data that do not determine the sky. Where that is in doubt, plain least squares is tried first. Where the
 * noise level is not stated, a first solve takes a share of the variance for noise, and its χ² then tells.
 */
import type { DegreeMatrix } from "../../../operators/sphere/degree-matrix.js";
import { type LeastSquaresFit, noiseLevel, type StopReason } from "../../../solvers/stopping.js";
import { describeFinding, type Finding } from "../../findings/finding.js";
import type { AssumedPrior } from "../../findings/of-coverage.js";
import type { LeastSquares } from "../equations/least-squares.js";
import { assumeFilteredPrior, assumePrior, NOISE_SHARE } from "../equations/priors.js";
import type { Policy, Proposal } from "../loop/policy.js";
import type { SkyFootprint } from "../observations/footprint.js";
import { isFilteredPatch } from "../terms/reduced.js";
import { throughTransfer } from "../weighting/transfer.js";

interface Problem {
  readonly problem: LeastSquares;
  /** AᵀWA for an even scan. */
  readonly whitePower: DegreeMatrix;
  readonly footprint: SkyFootprint;
  /** Why the data alone may not determine the sky. */
  readonly gaps: readonly Finding[];
}

interface Fit extends Problem {
  readonly stopReason: StopReason;
  readonly plan: { readonly fit: LeastSquaresFit };
  readonly misfit: { readonly chiSquare: number };
}

/** Beyond this condition number, data with gaps count as not determining the sky. */
const MOST_CONDITION = 1e5;
const ITERATIONS_A_CHECK = 10;
/** The noise level that a prior rests on is taken anew from χ² if it is off by more than this factor. */
const LEVEL_SLACK = 5;
const MOST_LEVELS = 3;

const isInDoubt = ({ gaps, problem }: Problem): boolean => gaps.length > 0 && problem.start.chiSquare !== 0;

/** `noise` is its level, once χ² has shown that. */
function priorFor({ problem, whitePower, footprint }: Problem, noise?: number): AssumedPrior {
  const { start, weighted, shape, reduced } = problem;
  const power = whitePower.slice(0, shape.lmax + 1);
  if (isFilteredPatch(reduced, footprint))
    return assumeFilteredPrior(problem, throughTransfer(power, start.transfer), footprint, noise);
  const first = weighted ? 1 : (NOISE_SHARE * start.chiSquare) / start.degreesOfFreedom;
  return assumePrior(problem, power, footprint, noise ?? first);
}

function firstPrior(sky: Problem): Proposal {
  const gaps = sky.gaps.map((gap) => describeFinding(gap)).join(" ");
  return { change: { prior: priorFor(sky) }, note: `${gaps} A prior settles the rest` };
}

export const PRIOR_POLICY: Policy<Problem, Fit> = {
  beforeSolve(sky, { prior }) {
    const { problem, footprint } = sky;
    const isHopeless = footprint.hasWideHole || problem.reduced.samples < problem.unknowns.size;
    return !prior && isInDoubt(sky) && isHopeless ? firstPrior(sky) : undefined;
  },
  duringSolve(sky, { prior }, { iteration, condition }) {
    const isChecked = !prior && isInDoubt(sky) && iteration % ITERATIONS_A_CHECK === 0;
    return isChecked && condition() > MOST_CONDITION ? firstPrior(sky) : undefined;
  },
  afterSolve(fit, levels) {
    const { prior } = fit.settings;
    if (!prior) return isInDoubt(fit) && fit.stopReason === "indefinite" ? { proposal: firstPrior(fit) } : {};
    if (fit.stopReason !== "converged" || levels === MOST_LEVELS || !(fit.plan.fit.degreesOfFreedom > 0)) return {};
    // A prior that has allowed for more noise than is stated may go on doing so.
    const weighted = fit.plan.fit.weighted && !prior.skyGenerosity;
    const shown = priorFor(fit, noiseLevel({ ...fit.plan.fit, weighted }, fit.misfit.chiSquare));
    return shown.noiseLevel > prior.noiseLevel / LEVEL_SLACK ? {} : { proposal: { change: { prior: shown } } };
  },
};
