/**
 * Near a bright source the model's own error outweighs the noise. The variance there is σ²·(1 + w·(α·g² + β·h²)), where w is the
 * sample's weight, g the source's image, and h its slope times the beam's width. Wandering gains give α, and a jittering pointing β.
 */
import { inverseOfNormal, timesVector } from "../../../operators/algebra/small-systems.js";

export type ModelError = readonly [alpha: number, beta: number];

export const NO_MODEL_ERROR: ModelError = [0, 0];

export function weightsWith(
  [alpha, beta]: ModelError,
  weights: Float64Array,
  [image, slope]: readonly Float64Array[],
): Float64Array {
  return weights.map((weight, i) => weight / (1 + weight * (alpha * image[i] ** 2 + beta * slope[i] ** 2)));
}

/** For some samples, one after the other: w·r², w·g² and w·h². */
export type CoreSamples = number[];

const ROUNDS = 8;

/** A variance's most likely parts, by least squares under its own weights. Neither is negative. */
export function fitModelError(core: CoreSamples, level: number): ModelError {
  let error = NO_MODEL_ERROR;
  for (let round = 0; round < ROUNDS; round++) {
    const matrix = new Float64Array(4);
    const sums = new Float64Array(2);
    for (let at = 0; at < core.length; at += 3) {
      const image = core[at + 1];
      const slope = core[at + 2];
      const weight = (1 + error[0] * image + error[1] * slope) ** -2;
      matrix[0] += weight * image * image;
      matrix[1] += weight * image * slope;
      matrix[3] += weight * slope * slope;
      sums[0] += weight * image * (core[at] / level - 1);
      sums[1] += weight * slope * (core[at] / level - 1);
    }
    const [alpha, beta] = timesVector(inverseOfNormal(matrix.with(2, matrix[1])), sums);
    if (alpha >= 0 && beta >= 0) error = [alpha, beta];
    else error = alpha > beta ? [Math.max(0, sums[0] / matrix[0]), 0] : [0, Math.max(0, sums[1] / matrix[3])];
  }
  return error;
}

/** Twice the logarithm of the likelihood, up to a constant. */
export function likelihoodOf([alpha, beta]: ModelError, core: CoreSamples, level: number): number {
  let sum = 0;
  for (let at = 0; at < core.length; at += 3) {
    const variance = 1 + alpha * core[at + 1] + beta * core[at + 2];
    sum -= Math.log(variance) + core[at] / (level * variance);
  }
  return sum;
}
