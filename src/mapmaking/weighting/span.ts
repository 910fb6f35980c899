/** N⁻¹ of the detectors of one span of an observation. */
import { blockDiagonalAtOnce } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { addScaled, total } from "../../../operators/algebra/vector.js";
import type { BlockLayout } from "./block.js";
import { TRANSFER_SUMS } from "./transfer.js";
import type { BlockWeighting } from "./weighting.js";

/** Where detectors share noise, a block's weighting is that of its `ownPart`. */
export type WeighedBlock = BlockLayout & { readonly weighting: BlockWeighting };

/** `role` tells a block from its detector's own. */
export type Weigh = (block: BlockLayout, role?: string) => Promise<WeighedBlock>;

export interface SpanWeighting extends Omit<BlockWeighting, "fitTemplates" | "level"> {
  readonly blocks: readonly WeighedBlock[];
  /** The samples less the noise that the detectors share, as far as that can be told. */
  ownPart(samples: Float64Array): Promise<Float64Array>;
}

/** Of several spans. */
export interface Weights extends SpanWeighting {
  /** Gives a weighting to another block of the same samples. */
  readonly weigh: Weigh;
}

/** The figures of weightings that stand side by side. */
export function figuresOf(
  parts: readonly Omit<BlockWeighting, "fitTemplates" | "level">[],
): Omit<SpanWeighting, keyof LinearOperator | "blocks" | "ownPart"> {
  return {
    degreesOfFreedom: total(parts.map(({ degreesOfFreedom }) => degreesOfFreedom)),
    removesMonopole: parts.every(({ removesMonopole }) => removesMonopole),
    transfer: () =>
      parts.reduce((sums: Float64Array, part) => addScaled(sums, 1, part.transfer()), new Float64Array(TRANSFER_SUMS)),
  };
}

export function independent(blocks: readonly WeighedBlock[]): SpanWeighting {
  const weightings = blocks.map(({ weighting }) => weighting);
  return { ...blockDiagonalAtOnce(weightings), ...figuresOf(weightings), blocks, ownPart: async (samples) => samples };
}
