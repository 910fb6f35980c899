import { blockDiagonal } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import type { TemplateCovariance } from "../../../operators/noise/templates.js";
import type { Context } from "../context.js";
import type { Detector, StreamedDetector } from "../detector.js";
import type { BlockLayout } from "../weighting/block.js";
import { type Memory, weightingOf } from "../weighting/weighting.js";
import type { Batch } from "./batches.js";
import type { Rows } from "./term.js";

type BatchWeights = LinearOperator & Pick<Rows, "blocks">;

/** Gives a batch's N⁻¹. */
export type Weigher = (batch: Batch) => Promise<BatchWeights>;

/** It remembers N⁻¹ for as long as a batch is kept, and the templates' covariances, which are small and slow to make, for good. */
export function weigher(context: Context, change: (detector: Detector) => Detector): Weigher {
  const known = new WeakMap<Batch, BatchWeights>();
  const covariances = new Map<Detector, Map<string, TemplateCovariance>>();
  function memoryOf({ detector, first }: BlockLayout): Memory {
    const own = covariances.get(detector) ?? new Map();
    covariances.set(detector, own);
    return async (key, make) => {
      if (!own.has(`${first} ${key}`)) own.set(`${first} ${key}`, await make());
      return own.get(`${first} ${key}`);
    };
  }
  return async (batch) => {
    if (!known.has(batch)) {
      const blocks: Rows["blocks"][number][] = [];
      for (const block of batch.blocks) {
        const changed = { ...block, detector: change(block.detector) as StreamedDetector };
        blocks.push({ ...changed, weighting: await weightingOf(changed, memoryOf(block), context) });
      }
      known.set(batch, { ...blockDiagonal(...blocks.map(({ weighting }) => weighting)), blocks });
    }
    return known.get(batch) as BatchWeights;
  };
}
