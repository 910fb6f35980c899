import { evenTransform, powerOfTwoAbove } from "./fourier.js";
import type { NoisePower } from "./model.js";
import type { Kernel } from "./toeplitz.js";

export interface InverseKernel extends Kernel {
  readonly diagonal: number;
  /** The mean over frequency of response × power, which is 1 for the exact inverse. */
  readonly chiSquarePerSample: number;
}

export const SHORTEST_REACH = 32;

export const clamp = (value: number, least: number, most: number): number => Math.min(most, Math.max(least, value));

/**
 * The kernel of 1/P for a stretch of about `length` samples. It is the square of a tapered kernel of 1/√P, so cutting it
 * short cannot make it indefinite. What is too slow for it to resolve gets the weight of the stretch's slowest mode.
 */
function inverseKernel(power: NoisePower, length: number, longestReach: number): InverseKernel {
  // With a reach of a quarter, one transform of its own length filters a stretch; tiny ones need more to be accurate.
  const reach = clamp(length / (length > 512 ? 4 : 2), SHORTEST_REACH, longestReach);
  const size = Math.min(8 * reach, powerOfTwoAbove(length / 2 + 2 * reach));
  const half = reach / 2;
  const slowest = 1 / Math.sqrt(power(0.5 / length));
  const ideal = evenTransform(size, (j) => (j === 0 ? slowest : 1 / Math.sqrt(power(j / size))) / size);
  const bell = (t: number): number => (t < half ? Math.cos((Math.PI * t) / reach) ** 2 : 0);
  const tapered = (t: number): number => ideal[t] * bell(Math.max(0, 2 * t - half));
  let excess = tapered(0) - slowest;
  for (let t = 1; t < half; t++) excess += 2 * tapered(t);
  const response = evenTransform(size, (t) => tapered(t) - (excess * bell(t)) / half).map((root) => root * root);
  let [diagonal, chiSquare] = [response[0], 0];
  for (let j = 1; j <= size / 2; j++) {
    const copies = j === size / 2 ? 1 : 2;
    diagonal += copies * response[j];
    chiSquare += copies * response[j] * power(j / size);
  }
  return {
    reach,
    response,
    diagonal: diagonal / size,
    chiSquarePerSample: chiSquare / (size - 1),
  };
}

/** Returns the function that gives the kernel for a stretch of some length. Stretches of like length share one. */
export function inverseKernels(power: NoisePower, longestReach: number): (length: number) => InverseKernel {
  const kernels = new Map<number, InverseKernel>();
  return (length) => {
    const rounded = powerOfTwoAbove(length);
    const kernel = kernels.get(rounded) ?? inverseKernel(power, rounded, longestReach);
    kernels.set(rounded, kernel);
    return kernel;
  };
}
