/**
 * Offsets with a prior: N = W⁻¹ + F·C·Fᵀ, where F spreads an offset over each baseline and C is the covariance of the
 * noise's correlated part. Then N⁻¹ = W − W·F·(FᵀWF + C⁻¹)⁻¹·Fᵀ·W, with a small solve for the offsets.
 */
import { diagonal, sum } from "../../../operators/algebra/compose.js";
import { type LinearOperator, linearOperator } from "../../../operators/algebra/operator.js";
import { scaleAndAdd, total } from "../../../operators/algebra/vector.js";
import { type BaselineLayout, baselinesOf } from "../../../operators/noise/destriper.js";
import { inverseKernels } from "../../../operators/noise/inverse-kernel.js";
import { type NoiseWeighting, type SampleLayout, typicalWeight, weighIn } from "../../../operators/noise/layout.js";
import { type NoiseModel, type NoisePower, noisePower, whitePower } from "../../../operators/noise/model.js";
import { mirroredToeplitz } from "../../../operators/noise/toeplitz.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { conjugateGradient } from "../../../solvers/conjugate-gradient.js";
import { whiteWeights } from "./white.js";

/** In baselines. */
const REACH = 2048;
/** The correlated part counts as no less than this share of the white noise, so that C has an inverse. */
const LEAST_CORRELATED = 1e-4;
const OFFSET_TOLERANCE = 1e-12;

function spreadOffsets({ edges, places, stretchLengths }: BaselineLayout): LinearOperator {
  return linearOperator({
    rows: edges[places.length],
    columns: total(stretchLengths),
    forward(offsets, out) {
      for (const [b, place] of places.entries()) out.fill(offsets[place], edges[b], edges[b + 1]);
    },
    adjoint(samples, out) {
      for (let b = 0; b < places.length; b++) {
        let sum = 0;
        for (let i = edges[b]; i < edges[b + 1]; i++) sum += samples[i];
        out[places[b]] = sum;
      }
    },
  });
}

/** If the layout has weights, they set the white level, and the model gives only the spectrum's shape. Each of its places stands for `stride` samples. */
export async function offsetsWithPrior(
  layout: SampleLayout,
  model: NoiseModel,
  baselineSamples: number,
  pool: WorkerPool,
  stride = 1,
): Promise<NoiseWeighting> {
  const baselines = baselinesOf(layout, baselineSamples);
  const power = noisePower(model);
  const white = whitePower(model);
  const level = layout.weight ? typicalWeight(layout) : 1 / white;
  const W = whiteWeights(layout, level);
  const F = spreadOffsets(baselines);
  const offsetWeights = await F.adjoint(await W.forward(new Float64Array(layout.length).fill(1)));
  const ofOffsets: NoisePower = (frequency) =>
    Math.max(LEAST_CORRELATED, power(frequency / (baselineSamples * stride)) / white - 1) / (level * baselineSamples);
  const removesMonopole = ofOffsets(0) === Infinity;
  function inverseOf(spectrum: NoisePower, removeOffsets: boolean): LinearOperator {
    const kernelFor = inverseKernels(spectrum, REACH);
    const stretches = baselines.stretchLengths.map((length) => ({ length, kernel: kernelFor(length) }));
    return mirroredToeplitz(stretches, removeOffsets, pool);
  }
  const system = sum(diagonal(offsetWeights), inverseOf(ofOffsets, removesMonopole));
  const meanWeight = total(offsetWeights) / offsetWeights.length;
  const preconditioner = inverseOf((frequency) => meanWeight + 1 / ofOffsets(frequency), false);

  async function apply(x: Float64Array, out: Float64Array): Promise<Float64Array> {
    const sums = await F.adjoint(await W.forward(x, out));
    const { solution } = await conjugateGradient(system, sums, { preconditioner, tolerance: OFFSET_TOLERANCE });
    return W.forward(scaleAndAdd(await F.forward(solution, out), -1, x), out);
  }
  const { count } = weighIn(layout.weight, 0, layout.length);
  return {
    ...linearOperator({
      rows: layout.length,
      columns: layout.length,
      forward: apply,
      adjoint: apply,
      overwrites: true,
    }),
    whiteLevel: level,
    degreesOfFreedom: count - (removesMonopole ? baselines.stretchLengths.length : 0),
    removesMonopole,
  };
}
