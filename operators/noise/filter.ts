import { pooledOperator } from "../algebra/operator.js";
import { requireInteger } from "../errors.js";
import { defaultPool, type WorkerPool } from "../parallel/pool.js";
import { toShared, withScratch } from "../parallel/shared-memory.js";
import { evenTransform, powerOfTwoAbove } from "./fourier.js";
import { gapFilling } from "./gap-filling.js";
import { type NoiseWeighting, type SampleLayout, stretchesOf, typicalWeight, weighIn } from "./layout.js";
import { medianPower, type NoiseModel, type NoisePower, noisePower } from "./model.js";
import { type Kernel, mirroredToeplitz } from "./toeplitz.js";

export interface NoiseFilterOptions {
  /** The longest lag at which samples are coupled, rounded up to a power of two. By default it follows the knee. */
  reach?: number;
  pool?: WorkerPool;
}

interface InverseKernel extends Kernel {
  readonly diagonal: number;
  /** The mean over frequency of response × power, which is 1 for the exact inverse. */
  readonly chiSquarePerSample: number;
}

const SHORTEST_REACH = 32;
const USUAL_REACH = 1 << 13;
const LONGEST_REACH = 1 << 20;
/** Offsets are left free if the power at frequency 0 is this many times the white level. */
const FREE_OFFSET_POWER = 10;

const clamp = (value: number, least: number, most: number): number => Math.min(most, Math.max(least, value));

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
  return { reach, response: toShared(response), diagonal: diagonal / size, chiSquarePerSample: chiSquare / (size - 1) };
}

/**
 * N⁻¹ = Gᵀ·T·G for stationary noise: G bridges the gaps, and T filters each stretch with 1/P(f).
 *
 * If the layout has weights, they set the white level, and the model gives only the spectrum's shape.
 */
export function noiseFilter(layout: SampleLayout, model: NoiseModel, options: NoiseFilterOptions = {}): NoiseWeighting {
  const { pool = defaultPool() } = options;
  const modelPower = noisePower(model);
  const white = medianPower(modelPower);
  const knee = kneePeriod(modelPower, white);
  const removesMonopole = modelPower(0) > FREE_OFFSET_POWER * white;
  const { reach = Math.ceil(modelPower(0) > 2 * white ? reachFor(knee) : USUAL_REACH) } = options;
  requireInteger("The noise filter's reach", reach, SHORTEST_REACH, LONGEST_REACH);
  const longestReach = powerOfTwoAbove(reach);
  const stretches = stretchesOf(layout, longestReach / 2);
  const scale = layout.weight ? 1 / (typicalWeight(layout) * ("sigma" in model ? model.sigma ** 2 : white)) : 1;
  const power: NoisePower = (frequency) => scale * modelPower(frequency);

  const kernels = new Map<number, InverseKernel>();
  let [trace, degreesOfFreedom] = [0, 0];
  const spans = stretches.map(({ first, end }) => {
    const length = layout.index[end - 1] - layout.index[first] + 1;
    const rounded = powerOfTwoAbove(length);
    const kernel = kernels.get(rounded) ?? inverseKernel(power, rounded, longestReach);
    kernels.set(rounded, kernel);
    const free = Math.max(0, weighIn(layout.weight, first, end).count - (removesMonopole ? 1 : 0));
    trace += free * kernel.diagonal;
    degreesOfFreedom += free * kernel.chiSquarePerSample;
    return { length, kernel };
  });

  // Cells of a quarter of the knee's period come nearest to the best guess of the noise in a gap.
  const cellSamples = clamp(knee / 4, 2, longestReach);
  const gain = removesMonopole ? 1 : Math.max(0, 1 - white / modelPower(0));
  const G = gapFilling(layout, stretches, { cellSamples, gain }, pool);
  const T = mirroredToeplitz(spans, removesMonopole, pool);
  const apply = (x: Float64Array, out: Float64Array): Promise<unknown> =>
    withScratch(G.rows, (filled) =>
      withScratch(G.rows, async (filtered) => G.adjoint(await T.forward(await G.forward(x, filled), filtered), out)),
    );
  return {
    ...pooledOperator({ rows: layout.length, columns: layout.length, forward: apply, adjoint: apply }),
    whiteLevel: trace / (layout.length || 1),
    degreesOfFreedom,
    removesMonopole,
  };
}
