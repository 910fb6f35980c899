import { diagonal, identity, scale } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import type { SampleLayout } from "../../../operators/noise/layout.js";

/** W: the layout's own weights, or else `level` for every sample. */
export function whiteWeights({ weight, length }: SampleLayout, level: number): LinearOperator {
  return weight ? diagonal(weight) : scale(level, identity(length));
}
