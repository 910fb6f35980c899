/** The rules that end a solve, and what each of them says of its result. */
import { total } from "../operators/algebra/vector.js";

export type StopReason = "converged" | "iteration-limit" | "stalled" | "indefinite" | "non-finite" | "aborted";

export const STOPPING_RULES = {
  /** ‖b − Mx‖/‖b‖ is within the tolerance. */
  residual: "converged",
  /** χ² is within DELTA_CHI_SQUARE of its minimum. */
  "delta-chi-square": "converged",
  "iteration-limit": "iteration-limit",
  /** The residual has met rounding, and falls no further. */
  rounding: "stalled",
  /** A direction had no positive curvature. */
  curvature: "indefinite",
  overflow: "non-finite",
  /** The signal was raised, or `onIteration` returned false. */
  request: "aborted",
} as const satisfies Record<string, StopReason>;

export type StoppingRule = keyof typeof STOPPING_RULES;

/** No linear function of the unknowns is then off by more than a tenth of its own standard deviation. */
export const DELTA_CHI_SQUARE = 0.01;

/** What a solver must know of a least-squares fit to tell how far χ² is from its minimum, in units of the noise. */
export interface LeastSquaresFit {
  /** dᵀN⁻¹·d, which is χ² at x = 0. */
  readonly dataPower: number;
  /** The samples less the unknowns. */
  readonly degreesOfFreedom: number;
  /** A χ² below this cannot be told from 0, and the data then count as free of noise. */
  readonly resolution: number;
  /** Whether N is the noise's covariance itself, and not just proportional to it. */
  readonly weighted: boolean;
}

/** The noise's variance in units of N: what χ² shows, but no more than is stated. 0 for data without noise. */
export function noiseLevel(fit: LeastSquaresFit, chiSquare: number): number {
  if (!(chiSquare > fit.resolution && fit.degreesOfFreedom > 0)) return 0;
  const shown = chiSquare / fit.degreesOfFreedom;
  return fit.weighted ? Math.min(1, shown) : shown;
}

/**
 * How much χ² will still fall, from how much it fell in each step so far. The last two runs of steps give the rate. They
 * lengthen with the solve, so that a slow one is not fooled by a lull, and the estimate lags half a run for safety.
 */
export function remainingFall(falls: readonly number[]): number {
  const run = Math.max(2, Math.ceil(falls.length / 8));
  if (falls.length < 2 * run) return Infinity;
  const earlier = total(falls.slice(-2 * run, -run));
  const later = total(falls.slice(-run));
  const rate = later / earlier;
  return rate < 1 ? (later * Math.sqrt(Math.max(0, rate))) / (1 - rate) : Infinity;
}

/** A running residual below this says nothing of the true one. */
export const ROUNDING = 1e-15;
/** Only below this residual can rounding be what keeps a solve from going on. */
const NEAR_ROUNDING = 1e-10;
const RUNAWAY_FACTOR = 1e4;
const LEAST_PATIENCE = 200;

/** On a singular system the iterates run away once the residual has met rounding; on another they just stand still. */
export function hasMetRounding(history: readonly number[], best: number, bestAt: number): boolean {
  const iteration = history.length - 1;
  const runsAway = history[iteration] > RUNAWAY_FACTOR * best;
  const standsStill = iteration > Math.max(LEAST_PATIENCE, 3 * bestAt);
  return best < NEAR_ROUNDING && (runsAway || standsStill);
}
