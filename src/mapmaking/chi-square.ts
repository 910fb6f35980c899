/** Whether a fit explains its data as well as the noise says that it should. */
import type { LeastSquaresFit } from "../../solvers/stopping.js";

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

/** A sentence if reduced χ² is far from 1. `doubt` is how many of the degrees of freedom are uncertain. */
export function judgeChiSquare(fit: LeastSquaresFit, chiSquare: number, doubt = 0): string[] {
  const reduced = reducedChiSquareOf(fit, chiSquare);
  if (reduced === undefined) return [];
  const { degreesOfFreedom, resolution } = fit;
  const scatter = SIGNIFICANCE * Math.sqrt(2 / degreesOfFreedom) + doubt / degreesOfFreedom;
  if (Math.abs(reduced - 1) <= Math.max(TOLERATED, scatter)) return [];
  const figure = `Reduced χ² is ${Number(reduced.toPrecision(3))}, not 1.`;
  if (Math.abs(chiSquare - degreesOfFreedom) < resolution) {
    return [
      `${figure} The noise is too far below the signal for the operators' accuracy to tell; lower --epsilon, or give --method direct.`,
    ];
  }
  const causes =
    reduced < 1
      ? "The data have less noise than is stated: --sigma is too high, or the weights too low or in another unit."
      : "Likely causes: the noise is higher than stated, or it drifts (see --estimate-noise); the beam, the angles' " +
        "convention or the time constant is wrong; there is signal above lmax, or something that is not sky, such as glitches.";
  return [`${figure} ${causes}`];
}
