/** Samples ↦ records that are sorted by ring, ready to be spread. Any thread may do this for its own samples. */
import { InputError } from "../../errors.js";
import type { Allocator } from "../../parallel/shared-memory.js";
import type { ModulatedPointing } from "../pointing.js";
import { type RingGrid, type SortedSamples, sortOnThisThread } from "../sampling/sorted-samples.js";

export interface WeightedSamples extends ModulatedPointing {
  /** Default 0, which serves where only the coverage is wanted. */
  readonly signal?: Float64Array;
  /** Inverse variances. Default 1. */
  readonly weight?: Float64Array;
  /** Needed if the moments have `products`: each factor at every sample. */
  readonly factors?: readonly Float64Array[];
}

/** Some records, and what their samples add up to. */
export interface Recorded extends SortedSamples {
  readonly samples: number;
  /** Σ w */
  readonly weightSum: number;
  /** Σ w·d² */
  readonly power: number;
}

/** The most samples that are recorded together. */
export const LOT = 2 ** 18;

export function badWeighting(sample: number, signal: number, weight: number): InputError {
  return new InputError(
    `Sample ${sample} has signal ${signal} and weight ${weight}; give finite values, and no negative weight.`,
  );
}

/** Writes the weighted signal to `data`, and Σ w and Σ w·d² to `sums`. Returns where it stopped, at the first bad sample or the end. */
function weigh(data: Float64Array, signal: Float64Array, weights: Float64Array, sums: Float64Array): number {
  let weightSum = 0;
  let power = 0;
  let i = 0;
  for (; i < data.length; i++) {
    const w = weights[i];
    const value = signal[i];
    const weighted = w * value;
    if (!(w >= 0 && Math.abs(weighted) < Infinity)) break;
    weightSum += w;
    power += weighted * value;
    data[i] = weighted;
  }
  sums[0] = weightSum;
  sums[1] = power;
  return i;
}

let weighted = new Float64Array(0);

/** A record has the weight, the weighted signal, and the factors. Messages count `before` earlier samples. */
export function recordSamples(
  { theta, phi, psi, signal, weight, factors = [] }: Required<WeightedSamples>,
  grid: RingGrid,
  memory: Allocator,
  before: number,
): Recorded {
  const samples = theta.length;
  if (weighted.length < samples) weighted = new Float64Array(samples);
  const data = weighted.subarray(0, samples);
  const sums = new Float64Array(2);
  const bad = weigh(data, signal, weight, sums);
  if (bad < samples) throw badWeighting(before + bad, signal[bad], weight[bad]);
  const sorted = sortOnThisThread(
    grid,
    { theta, phi, psi },
    memory,
    { value: weight, others: [data, ...factors] },
    before,
  );
  return { ...sorted, samples, weightSum: sums[0], power: sums[1] };
}
