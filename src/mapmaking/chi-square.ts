/** Whether a fit explains its data as well as the noise says that it should. */
import type { LeastSquaresFit } from "../../solvers/stopping.js";
import type { Finding } from "../findings/finding.js";
import type { Reduced } from "./terms/reduced.js";

export interface ChiSquareReview {
  /** χ² over the degrees of freedom; absent unless the weights are inverse variances, and it is more than rounding. */
  readonly reducedChiSquare?: number;
  /** One, if it is far from 1. */
  readonly findings: readonly Finding[];
}

/** Stated noise levels are seldom better than a few percent. */
const TOLERATED = 0.1;
const SIGNIFICANCE = 5;

/** `uncertain` is how many of the degrees of freedom are. */
export function reviewChiSquare(
  { weighted, degreesOfFreedom, resolution }: LeastSquaresFit,
  chiSquare: number,
  { methods, epsilon }: Pick<Reduced, "methods" | "epsilon">,
  uncertain = 0,
): ChiSquareReview {
  if (!weighted || !(degreesOfFreedom > 0)) return { findings: [] };
  const reducedChiSquare = chiSquare / degreesOfFreedom;
  const scatter = SIGNIFICANCE * Math.sqrt(2 / degreesOfFreedom) + uncertain / degreesOfFreedom;
  if (Math.abs(reducedChiSquare - 1) <= Math.max(TOLERATED, scatter)) return { reducedChiSquare, findings: [] };
  // From moments, χ² is a difference of large numbers. From samples, it has only the square of the operators' error.
  const isFromMoments = methods.includes("moments");
  const error = isFromMoments ? resolution : epsilon * resolution;
  if (Math.abs(chiSquare - degreesOfFreedom) < error)
    return { findings: [{ code: "chi-square-unresolved", resolution: error / degreesOfFreedom, isFromMoments }] };
  return {
    reducedChiSquare,
    findings: [{ code: reducedChiSquare < 1 ? "noise-level" : "chi-square", reducedChiSquare }],
  };
}
