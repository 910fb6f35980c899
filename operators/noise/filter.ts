import { normal } from "../algebra/compose.js";
import { requireInteger } from "../errors.js";
import { defaultPool, type WorkerPool } from "../parallel/pool.js";
import { powerOfTwoAbove } from "./fourier.js";
import { gapFilling } from "./gap-filling.js";
import { clamp, SHORTEST_REACH } from "./inverse-kernel.js";
import {
  hasUnevenWeights,
  type NoiseWeighting,
  type SampleLayout,
  stretchesOf,
  typicalWeight,
  weighIn,
} from "./layout.js";
import { medianPower, type NoiseModel, type NoisePower, noisePower, whitePower } from "./model.js";
import { modelKernels } from "./model-kernels.js";
import { mirroredToeplitz } from "./toeplitz.js";

export interface NoiseFilterOptions {
  /** The longest lag at which samples are coupled, rounded up to a power of two. By default it follows the knee. */
  reach?: number;
  pool?: WorkerPool;
}

const USUAL_REACH = 1 << 13;
const LONGEST_REACH = 1 << 20;
/** Offsets are left free if the power at frequency 0 is this many times the white level. */
const FREE_OFFSET_POWER = 10;

/** The period, in samples, of the knee: below its frequency, the power stays above twice the white level. */
function kneePeriod(power: NoisePower, white: number): number {
  let period = LONGEST_REACH;
  while (period > 2 && power(1 / period) > 2 * white) period /= 2 ** 0.25;
  return period;
}

/** Sixteen knee periods while the blocks fit in the cache; beyond that, where they cost twice as much, four. */
function reachFor(knee: number): number {
  return clamp(Math.max(Math.min(16 * knee, 4 * USUAL_REACH), 4 * knee), USUAL_REACH, 16 * USUAL_REACH);
}

/**
 * N⁻¹ = Gᵀ·T·G for stationary noise: G bridges the gaps, and T filters each stretch with 1/P(f).
 *
 * If the layout has weights, they set the white level, and the model gives only the spectrum's shape.
 */
export function noiseFilter(layout: SampleLayout, model: NoiseModel, options: NoiseFilterOptions = {}): NoiseWeighting {
  return stridedFilter(layout, model, 1, options);
}

/** The same for slow signals, on a layout whose every place stands for `stride` samples, a power of two, and has their weight. */
export function stridedFilter(
  layout: SampleLayout,
  model: NoiseModel,
  stride: number,
  options: NoiseFilterOptions & { readonly hasNotches?: boolean },
): NoiseWeighting {
  const { pool = defaultPool() } = options;
  const modelPower = noisePower(model);
  const white = medianPower(modelPower);
  const knee = kneePeriod(modelPower, white);
  const removesMonopole = modelPower(0) > FREE_OFFSET_POWER * white;
  const usualReach = Math.ceil(modelPower(0) > 2 * white ? reachFor(knee) : USUAL_REACH);
  // A notch needs all the resolution that the data have, and a gap must be bridged as smoothly as a line's phase allows.
  const { hasNotches, reach = hasNotches ? LONGEST_REACH : usualReach } = options;
  requireInteger("The noise filter's reach", reach, SHORTEST_REACH, LONGEST_REACH);
  const longestReach = Math.max(SHORTEST_REACH, powerOfTwoAbove(reach) / stride);
  const stretches = stretchesOf(layout, longestReach / 2);
  const weight = layout.weight ? typicalWeight(layout) * whitePower(model) : 1;

  const kernelFor = modelKernels(model, weight, longestReach, stride);
  let [trace, degreesOfFreedom] = [0, 0];
  const spans = stretches.map(({ first, end }) => {
    const length = layout.index[end - 1] - layout.index[first] + 1;
    const kernel = kernelFor(length);
    const free = Math.max(0, weighIn(layout.weight, first, end).count - (removesMonopole ? 1 : 0));
    trace += free * kernel.diagonal;
    degreesOfFreedom += free * kernel.chiSquarePerSample;
    return { length, kernel };
  });

  // Cells of a quarter of the knee's period come nearest to the best guess of the noise in a gap.
  const cellSamples = hasNotches ? 2 : clamp(knee / (4 * stride), 2, longestReach);
  const gain = removesMonopole ? 1 : Math.max(0, 1 - white / modelPower(0));
  const T = mirroredToeplitz(spans, removesMonopole, pool);
  const needsFilling = T.rows > layout.length || hasUnevenWeights(layout);
  return {
    ...(needsFilling ? normal(gapFilling(layout, stretches, { cellSamples, gain }, pool), T) : T),
    whiteLevel: trace / (layout.length || 1),
    degreesOfFreedom,
    removesMonopole,
  };
}
