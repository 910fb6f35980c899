import { type LinearOperator, operatorOf, pooledOperator } from "../algebra/operator.js";
import type { WorkerPool } from "../parallel/pool.js";
import { defineTask } from "../parallel/task.js";
import type { AlmShape } from "./alm.js";
import { lowestDegree, packedLength, packedOffsets } from "./packing.js";

/** Component `row` gets component `column`, times a factor for each degree. */
export interface DegreeTerm {
  readonly row: number;
  readonly column: number;
  readonly factors: Float64Array;
}

interface MixingJob {
  shape: AlmShape;
  terms: readonly DegreeTerm[];
  x: Float64Array;
  out: Float64Array;
}

const ORDERS_PER_PIECE = 16;
/** A shorter vector is done sooner than it is handed to the pool. */
const LONG = 2 ** 17;

export const mixOrders = defineTask(import.meta.url, "mixOrders", ({ shape, terms, x, out }: MixingJob) => {
  const { lmax, mmax, components } = shape;
  const offsets = packedOffsets(shape);
  return (piece) => {
    const [firstM, endM] = [piece, piece + 1].map((edge) => Math.min(mmax + 1, edge * ORDERS_PER_PIECE));
    for (let c = 0; c < components; c++) out.fill(0, offsets[c * (mmax + 1) + firstM], offsets[c * (mmax + 1) + endM]);
    for (let m = firstM; m < endM; m++) {
      const parts = m === 0 ? 1 : 2;
      for (const { row, column, factors } of terms) {
        const first = lowestDegree(Math.max(row, column), m);
        let to = offsets[row * (mmax + 1) + m] + parts * (first - lowestDegree(row, m));
        let from = offsets[column * (mmax + 1) + m] + parts * (first - lowestDegree(column, m));
        for (let l = first; l <= lmax; l++) {
          out[to++] += factors[l] * x[from++];
          if (m > 0) out[to++] += factors[l] * x[from++];
        }
      }
    }
  };
});

/** The sum of these terms on packed skies. It must be symmetric. */
export function mixByDegree(shape: AlmShape, terms: readonly DegreeTerm[], pool?: WorkerPool): LinearOperator {
  const size = packedLength(shape);
  const pieces = Math.ceil((shape.mmax + 1) / ORDERS_PER_PIECE);
  if (pool && size >= LONG) {
    const apply = (x: Float64Array, out: Float64Array): Promise<void> =>
      pool.run(mixOrders, { shape, terms, x, out }, pieces);
    return pooledOperator({ rows: size, columns: size, forward: apply, adjoint: apply });
  }
  async function apply(x: Float64Array, out: Float64Array): Promise<Float64Array> {
    const mix = mixOrders.start({ shape, terms, x, out });
    for (let piece = 0; piece < pieces; piece++) mix(piece);
    return out;
  }
  return operatorOf(size, size, apply, apply);
}
