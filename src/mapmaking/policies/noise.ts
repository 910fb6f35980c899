/** The noise of each detector, and what it shares with others, from what a fit leaves of the samples. */
import { total } from "../../../operators/algebra/vector.js";
import type { LeastSquaresFit, StopReason } from "../../../solvers/stopping.js";
import type { EstimatedNoise, SettledDetector } from "../detector.js";
import type { LeastSquares } from "../equations/least-squares.js";
import type { Policy } from "../loop/policy.js";
import { isPatch } from "../observations/footprint.js";
import { sharesNoise } from "../observations/groups.js";
import { judgeNoise, noiseFigures } from "../residuals/noise-figures.js";
import type { Runtime } from "../runtime.js";

interface Problem {
  readonly problem: LeastSquares;
  readonly footprint: { readonly skyFraction: number };
}

interface Fit extends Problem {
  readonly solution: Float64Array;
  readonly stopReason: StopReason;
  readonly plan: { readonly fit: LeastSquaresFit };
  readonly misfit: { readonly chiSquare: number };
}

/** Drifts that the first weights let into the sky come back in its residual, so one estimate from it is not enough. */
const ESTIMATES = 2;
/** It is, if the weights came from the data themselves, and have left a reduced χ² that is so near 1. */
const NEAR = 0.1;

/** On most of the sky a white solve takes few visits. On a patch it is as slow as any, and the data themselves tell more. */
const startsFromData = ({ problem, footprint }: Problem): boolean =>
  isPatch(footprint) || problem.reduced.groups.some(sharesNoise);

/** Over all detectors and spans. */
const modesIn = (noise: EstimatedNoise = new Map()): number =>
  total([...noise.values()].flatMap(({ shared = [] }) => shared.map(({ modes }) => modes.length)));

/** A detector's own noise is estimated only where it `isUnknown`. */
export function noisePolicy(isUnknown: (detector: SettledDetector) => boolean, runtime: Runtime): Policy<Problem, Fit> {
  return {
    async beforeSolve(sky, { noise, cleaning }) {
      if (noise || cleaning || !startsFromData(sky)) return undefined;
      return { change: { noise: await noiseFigures(sky.problem, undefined, isUnknown, runtime), isProvisional: true } };
    },
    async afterSolve(fit, estimates) {
      const { problem, solution, stopReason, settings, dataset } = fit;
      // Cleaned samples have the white part of the noise that was estimated before.
      if (settings.cleaning) return {};
      const findings = settings.noise ? judgeNoise(settings.noise, dataset) : [];
      const isFromData = startsFromData(fit);
      const isSettled = isFromData ? estimates > 0 && !settings.isProvisional : estimates === ESTIMATES;
      if (isSettled || stopReason === "aborted") return { findings };
      if (stopReason === "iteration-limit")
        return { findings: [{ code: "noise-not-estimated", estimates }, ...findings] };
      const isNear = Math.abs(fit.misfit.chiSquare / fit.plan.fit.degreesOfFreedom - 1) < NEAR;
      const noise = await noiseFigures(problem, solution, isUnknown, runtime);
      // Modes that have gone were the sky's. The fit lacks what they took, so its residual misleads the couplings.
      const hadSkyInModes = modesIn(noise) < modesIn(settings.noise);
      const isProvisional = isFromData && (!isNear || hadSkyInModes) && estimates < ESTIMATES;
      return { proposal: { change: { noise, isProvisional }, continuesCount: true } };
    },
  };
}
