/** N⁻¹ of a batch, put together from that of each span of an observation. */
import { blockDiagonalAtOnce, normal, scale, selection } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { concatenate, total } from "../../../operators/algebra/vector.js";
import type { TemplateCovariance } from "../../../operators/noise/template-covariance.js";
import { inOrder } from "../../../operators/parallel/in-order.js";
import { poolFor } from "../../../operators/parallel/pool.js";
import { partition } from "../../data/partition.js";
import { type EstimatedNoise, withEstimatedNoise } from "../detector.js";
import type { BlockLayout } from "../weighting/block.js";
import { weighTogether } from "../weighting/shared/weighting.js";
import {
  figuresOf,
  independent,
  type SpanWeighting,
  type Weigh,
  type WeighedBlock,
  type Weights,
} from "../weighting/span.js";
import { levelOfBlock, type Memory, type Weighing, weightingOf } from "../weighting/weighting.js";
import type { Batch } from "./batches.js";

export type Weigher = (batch: Batch) => Promise<Weights>;

/** The templates' covariances, which are small and slow to make, each with the white weight that it was made for. */
export type Covariances = Map<string, { covariance: TemplateCovariance; level: number }>;

/** It remembers N⁻¹ for as long as a batch is kept. The covariances under white noise go into `lasting`, and serve any level of it. */
export function weigher(weighing: Weighing, lasting: Covariances, noise?: EstimatedNoise): Weigher {
  const known = new WeakMap<Batch, Weights>();
  const passing: Covariances = new Map();

  function memoryOf(block: BlockLayout, role: string): Memory {
    const { detector, first, layout } = block;
    const { fKnee, spectrum, baseline } = detector.noise ?? {};
    const covariances = fKnee || spectrum ? passing : lasting;
    const level = levelOfBlock(block, weighing.unit);
    return async (tier, make) => {
      const key = [detector.index, first, layout.breaks.length, baseline, role, tier].join();
      const made = covariances.get(key) ?? { covariance: await make(), level };
      covariances.set(key, made);
      return made.level === level
        ? made.covariance
        : { ...scale(made.level / level, made.covariance), rank: made.covariance.rank };
    };
  }

  const weighingOf = (blocks: readonly BlockLayout[]): Weighing => ({
    ...weighing,
    pool: poolFor(total(blocks.map(({ layout }) => layout.length)), weighing.pool),
  });

  const weigh: Weigh = async (block, role = "") => ({
    ...block,
    weighting: await weightingOf(block, memoryOf(block, role), weighingOf([block])),
  });

  async function weighApart(span: readonly BlockLayout[]): Promise<SpanWeighting> {
    const blocks: WeighedBlock[] = [];
    for await (const block of inOrder(span, weighing.pool.threads, (each) => weigh(each))) blocks.push(block);
    return independent(blocks);
  }

  const weighSpan = (span: readonly BlockLayout[]): Promise<SpanWeighting> =>
    span[0].detector.sharing ? weighTogether(span, weighApart, weigh, weighingOf(span)) : weighApart(span);

  async function weighBatch(batch: Batch): Promise<Weights> {
    const blocks = batch.blocks.map((block) => ({ ...block, detector: withEstimatedNoise(block.detector, noise) }));
    const places = partition([...blocks.keys()], (i) => [blocks[i].observation, blocks[i].first]);
    const spans: SpanWeighting[] = [];
    for (const own of places) spans.push(await weighSpan(own.map((i) => blocks[i])));
    const order = places.flat();
    const weighed = spans.flatMap((span) => span.blocks);
    const inOrderOfSpans = reordering(blocks, order);
    const weights = blockDiagonalAtOnce(spans);
    async function ownPart(samples: Float64Array): Promise<Float64Array> {
      if (!blocks.some(({ detector }) => detector.sharing)) return samples;
      let rest = (await inOrderOfSpans?.forward(samples)) ?? samples;
      const parts: Float64Array[] = [];
      for (const span of spans) {
        parts.push(await span.ownPart(rest.subarray(0, span.rows)));
        rest = rest.subarray(span.rows);
      }
      return (await inOrderOfSpans?.adjoint(concatenate(parts))) ?? concatenate(parts);
    }
    const byPlace = new Map(order.map((place, i) => [place, weighed[i]]));
    return {
      ...(inOrderOfSpans ? normal(inOrderOfSpans, weights) : weights),
      ...figuresOf(spans),
      blocks: blocks.map((_, place) => byPlace.get(place) as WeighedBlock),
      ownPart,
      weigh,
    };
  }

  return async (batch) => {
    const weights = known.get(batch) ?? (await weighBatch(batch));
    known.set(batch, weights);
    return weights;
  };
}

/** Puts the samples of the blocks into this order. Absent if they are in it. */
function reordering(blocks: readonly BlockLayout[], order: readonly number[]): LinearOperator | undefined {
  if (order.every((place, i) => place === i)) return undefined;
  const starts = [0];
  for (const { layout } of blocks) starts.push(starts[starts.length - 1] + layout.length);
  const indices = new Uint32Array(starts[blocks.length]);
  let count = 0;
  for (const place of order) for (let i = starts[place]; i < starts[place + 1]; i++) indices[count++] = i;
  return selection(indices, count);
}
