/** Whether a fit explains its data as well as the noise says that it should. */
import type { LeastSquaresFit } from "../../solvers/stopping.js";
import type { Finding } from "../findings/finding.js";

/** χ² over the degrees of freedom; absent unless the weights are inverse variances. */
export function reducedChiSquareOf(
  { weighted, degreesOfFreedom }: LeastSquaresFit,
  chiSquare: number,
): number | undefined {
  return weighted && degreesOfFreedom > 0 ? chiSquare / degreesOfFreedom : undefined;
}

/** Stated noise levels are seldom better than a few percent. */
const TOLERATED = 0.1;
const SIGNIFICANCE = 5;

/** A finding if reduced χ² is far from 1. `uncertain` is how many of the degrees of freedom are. */
export function judgeChiSquare(fit: LeastSquaresFit, chiSquare: number, uncertain = 0): Finding[] {
  const reducedChiSquare = reducedChiSquareOf(fit, chiSquare);
  if (reducedChiSquare === undefined) return [];
  const { degreesOfFreedom, resolution } = fit;
  const scatter = SIGNIFICANCE * Math.sqrt(2 / degreesOfFreedom) + uncertain / degreesOfFreedom;
  if (Math.abs(reducedChiSquare - 1) <= Math.max(TOLERATED, scatter)) return [];
  if (Math.abs(chiSquare - degreesOfFreedom) < resolution) return [{ code: "chi-square-unresolved", reducedChiSquare }];
  return [{ code: reducedChiSquare < 1 ? "noise-level" : "chi-square", reducedChiSquare }];
}
