import { type LinearOperator, linearOperator, pooledOperator } from "../algebra/operator.js";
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

/** Adds `count` numbers of one order, from the degree `first` on. Each degree has 2^`shift` of them. */
function addByDegree(
  out: Float64Array,
  to: number,
  x: Float64Array,
  from: number,
  factors: Float64Array,
  first: number,
  count: number,
  shift: number,
): void {
  for (let i = 0; i < count; i++) out[to + i] += factors[first + (i >> shift)] * x[from + i];
}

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
        const to = offsets[row * (mmax + 1) + m] + parts * (first - lowestDegree(row, m));
        const from = offsets[column * (mmax + 1) + m] + parts * (first - lowestDegree(column, m));
        addByDegree(out, to, x, from, factors, first, parts * (lmax + 1 - first), parts - 1);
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
    return pooledOperator({ rows: size, columns: size, forward: apply, adjoint: apply, overwrites: true });
  }
  async function apply(x: Float64Array, out: Float64Array): Promise<Float64Array> {
    const mix = mixOrders.start({ shape, terms, x, out });
    for (let piece = 0; piece < pieces; piece++) mix(piece);
    return out;
  }
  return linearOperator({ rows: size, columns: size, forward: apply, adjoint: apply, overwrites: true });
}
