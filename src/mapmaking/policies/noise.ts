/** Each detector's noise, from what a fit leaves of its samples. */
import type { StopReason } from "../../../solvers/stopping.js";
import type { LeastSquares } from "../equations/least-squares.js";
import type { Policy } from "../loop/policy.js";
import { judgeNoise, noiseFigures } from "../residuals/noise-figures.js";
import type { Runtime } from "../runtime.js";

interface Fit {
  readonly problem: LeastSquares;
  readonly solution: Float64Array;
  readonly stopReason: StopReason;
}

/** Drifts that the first weights let into the sky come back in its residual, so one estimate is not enough. */
const ESTIMATES = 2;

export function noisePolicy(runtime: Runtime): Policy<unknown, Fit> {
  return {
    async afterSolve({ problem, solution, stopReason, settings, dataset }, estimates) {
      // Cleaned samples have the white part of the noise that was estimated before.
      if (settings.cleaning) return {};
      const findings = settings.noise ? judgeNoise(settings.noise, dataset) : [];
      if (estimates === ESTIMATES || stopReason === "aborted") return { findings };
      if (stopReason === "iteration-limit")
        return { findings: [{ code: "noise-not-estimated", estimates }, ...findings] };
      return { proposal: { change: { noise: await noiseFigures(problem, solution, runtime) }, continuesCount: true } };
    },
  };
}
