/** N⁻¹ of a batch, put together from that of each span of an observation. */
import { blockDiagonalAtOnce } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import type { TemplateCovariance } from "../../../operators/noise/templates.js";
import { inOrder } from "../../../operators/parallel/in-order.js";
import { partition } from "../../data/partition.js";
import { type EstimatedNoise, withEstimatedNoise } from "../detector.js";
import type { BlockLayout } from "../weighting/block.js";
import { type Memory, type Weighing, weightingOf } from "../weighting/weighting.js";
import type { Batch } from "./batches.js";
import type { Rows } from "./term.js";

type Weights = LinearOperator & Pick<Rows, "blocks">;

export type Weigher = (batch: Batch) => Promise<Weights>;

/** It remembers N⁻¹ for as long as a batch is kept, and the templates' covariances, which are small and slow to make, for good. */
export function weigher(weighing: Weighing, noise?: EstimatedNoise): Weigher {
  const known = new WeakMap<Batch, Weights>();
  const covariances = new Map<string, TemplateCovariance>();
  function memoryOf({ detector, first }: BlockLayout): Memory {
    return async (tier, make) => {
      const key = `${detector.index} ${first} ${tier}`;
      const covariance = covariances.get(key) ?? (await make());
      covariances.set(key, covariance);
      return covariance;
    };
  }

  async function weighBlock(given: BlockLayout): Promise<Weights["blocks"][number]> {
    const block = { ...given, detector: withEstimatedNoise(given.detector, noise) };
    return { ...block, weighting: await weightingOf(block, memoryOf(block), weighing) };
  }

  /** The detectors' noise is independent. */
  async function weighSpan(span: readonly BlockLayout[]): Promise<Weights> {
    const blocks: Weights["blocks"][number][] = [];
    for await (const block of inOrder(span, weighing.pool.threads, weighBlock)) blocks.push(block);
    return { ...blockDiagonalAtOnce(blocks.map(({ weighting }) => weighting)), blocks };
  }

  async function weighBatch({ blocks }: Batch): Promise<Weights> {
    const spans: Weights[] = [];
    for (const span of partition(blocks, ({ observation, first }) => [observation, first]))
      spans.push(await weighSpan(span));
    return { ...blockDiagonalAtOnce(spans), blocks: spans.flatMap((span) => span.blocks) };
  }

  return async (batch) => {
    const weights = known.get(batch) ?? (await weighBatch(batch));
    known.set(batch, weights);
    return weights;
  };
}
