import { identity } from "../../algebra/compose.js";
import { type LinearOperator, pooledOperator } from "../../algebra/operator.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { sharedVector, toShared } from "../../parallel/shared-memory.js";
import { defineTask } from "../../parallel/task.js";
import { addSeries, factorOf, type SeriesShape, seriesIndex, seriesLength } from "./series.js";

interface ResizeJob {
  out: Float64Array;
  to: SeriesShape;
  series: Float64Array;
  from: SeriesShape;
}

const ORDERS_PER_PIECE = 16;

export const orderPieces = ({ lmax }: SeriesShape): number => Math.ceil((lmax + 1) / ORDERS_PER_PIECE);

export const ordersOfPiece = (piece: number): [first: number, end: number] => [
  piece * ORDERS_PER_PIECE,
  (piece + 1) * ORDERS_PER_PIECE,
];

export const resizeOrders = defineTask(
  import.meta.url,
  "resizeOrders",
  ({ out, to, series, from }: ResizeJob) =>
    (piece) => {
      const [first, end] = ordersOfPiece(piece);
      out.fill(0, seriesIndex(to, first, 0, 0), seriesIndex(to, end, 0, 0));
      addSeries(out, to, series, from, undefined, [first, end]);
    },
);

/** A shape may be part of something larger, which need not travel to the workers. */
const bare = ({ lmax, orders, factors }: SeriesShape): SeriesShape => ({ lmax, orders, factors });

function areAlike(a: SeriesShape, b: SeriesShape): boolean {
  const hasSlots = a.orders.every((order, slot) => order === b.orders[slot] && factorOf(a, slot) === factorOf(b, slot));
  return hasSlots && a.lmax === b.lmax && a.orders.length === b.orders.length;
}

/** Keeps the terms that both shapes have, and pads with zeros. */
export function resizing(from: SeriesShape, to: SeriesShape, pool: WorkerPool): LinearOperator {
  if (areAlike(from, to)) return identity(seriesLength(from));
  const direction = (source: SeriesShape, target: SeriesShape) => (series: Float64Array, out: Float64Array) =>
    pool.run(resizeOrders, { out, to: bare(target), series, from: bare(source) }, orderPieces(target));
  return pooledOperator({
    rows: seriesLength(to),
    columns: seriesLength(from),
    forward: direction(from, to),
    adjoint: direction(to, from),
    overwrites: true,
  });
}

/** The series in another shape, in shared memory. It may be the array itself. */
export async function resized(
  series: Float64Array,
  from: SeriesShape,
  to: SeriesShape,
  pool: WorkerPool,
): Promise<Float64Array> {
  return areAlike(from, to)
    ? toShared(series)
    : resizing(from, to, pool).forward(series, sharedVector(seriesLength(to)));
}
