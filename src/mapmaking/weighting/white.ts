import { type LinearOperator, linearOperator } from "../../../operators/algebra/operator.js";
import { vectorsIn } from "../../../operators/algebra/pooled-vectors.js";
import type { SampleLayout } from "../../../operators/noise/layout.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";

/** W: the layout's own weights, or else `level` for every sample. */
export function whiteWeights({ weight, length }: SampleLayout, level: number, pool?: WorkerPool): LinearOperator {
  const vectors = vectorsIn(pool);
  const weigh = (x: Float64Array, out: Float64Array): Promise<Float64Array> =>
    weight ? vectors.multiply(out, weight, x) : vectors.scale(out, level, x);
  return linearOperator({ rows: length, columns: length, forward: weigh, adjoint: weigh, overwrites: true });
}
