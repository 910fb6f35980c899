/**
 * A real function of the Euler angles, as a trigonometric series:
 *
 *     f(θ, φ, ψ) = Σ_{m,n ≥ 0} Σ_k  t(nθ) · Re[ e^{imφ}·(C_mnk·cos kψ + S_mnk·sin kψ) ]
 *
 * where t is the cosine if m + k is even, and the sine otherwise. It is stored as [m][n][slot][Re C, Re S, Im C, Im S],
 * with one slot for each order k that is present. A sky seen through a beam is such a series, and so are the moments.
 */
import { greatestDivisor } from "../../algebra/vector.js";
import { type Alm, almIndex } from "../../sphere/alm.js";

export interface SeriesShape {
  /** The highest m and n. */
  readonly lmax: number;
  /** The order k of each slot, rising among those of one factor. */
  readonly orders: readonly number[];
  /**
   * Several series may share one array, each to be multiplied by its own factor at every sample. This gives the number
   * of each slot's factor, in rising order. By default there is one series.
   */
  readonly factors?: readonly number[];
}

export function factorOf({ factors }: SeriesShape, slot: number): number {
  return factors?.[slot] ?? 0;
}

/** The shape of several series in one array, from the orders of each. */
export function jointShape(lmax: number, ordersByFactor: readonly (readonly number[])[]): SeriesShape {
  const factors = ordersByFactor.flatMap((orders, factor) => orders.map(() => factor));
  return { lmax, orders: ordersByFactor.flat(), factors };
}

/** The least shape that holds the sum of series of these shapes. */
export function unionOf(shapes: readonly SeriesShape[]): SeriesShape {
  const orders: Set<number>[] = [];
  for (const shape of shapes) {
    for (const [slot, order] of shape.orders.entries()) {
      orders[factorOf(shape, slot)] ??= new Set();
      orders[factorOf(shape, slot)].add(order);
    }
  }
  const rising = orders.map((some) => [...some].sort((a, b) => a - b));
  return jointShape(Math.max(...shapes.map(({ lmax }) => lmax)), rising);
}

/** −1 if there is none. */
export function slotOf(shape: SeriesShape, order: number, factor = 0): number {
  return shape.orders.findIndex((each, slot) => each === order && factorOf(shape, slot) === factor);
}

/** Where the four numbers of a term start. */
export function seriesIndex({ lmax, orders }: SeriesShape, m: number, n: number, slot: number): number {
  return 4 * (orders.length * (m * (lmax + 1) + n) + slot);
}

export function seriesLength({ lmax, orders }: SeriesShape): number {
  return 4 * orders.length * (lmax + 1) ** 2;
}

/** 0, step, 2·step, … up to kmax. */
export function ordersUpTo(kmax: number, step = 1): number[] {
  return Array.from({ length: Math.floor(kmax / step) + 1 }, (_, i) => i * step);
}

/** The largest number that divides all orders; 1 if there is only order 0. */
export function commonStep(orders: readonly number[]): number {
  return greatestDivisor(orders) || 1;
}

/** For each order of a beam, the most that it is at any degree up to `lmax`, over the largest coefficient there. */
export function orderStrengths(beam: Alm, lmax: number): number[] {
  const top = Math.min(lmax, beam.lmax);
  const all = ordersUpTo(Math.min(beam.mmax, top));
  const size = (l: number, k: number): number => {
    const i = 2 * almIndex(beam.lmax, l, k);
    return beam.components.reduce((most, values) => Math.max(most, Math.abs(values[i]), Math.abs(values[i + 1])), 0);
  };
  const largest = new Float64Array(top + 1);
  for (const k of all) {
    for (let l = k; l <= top; l++) largest[l] = Math.max(largest[l], size(l, k));
  }
  return all.map((k) =>
    largest.reduce((most, own, l) => (l >= k && own > 0 ? Math.max(most, size(l, k) / own) : most), 0),
  );
}

/** The orders whose strength is above `negligible`: the others need no work. Never empty. */
export function ordersOf(beam: Alm, lmax: number, negligible = 0): number[] {
  const orders = orderStrengths(beam, lmax).flatMap((strength, k) => (strength > negligible ? [k] : []));
  return orders.length > 0 ? orders : [0];
}

/**
 * Adds to `out` the terms that both shapes have. With a `mixing`, each of its factors gets a combination of those of
 * `series`: entry [to][from] is the weight. It may be kept to some of the orders m.
 */
export function addSeries(
  out: Float64Array,
  to: SeriesShape,
  series: Float64Array,
  from: SeriesShape,
  mixing?: readonly (readonly number[])[],
  [firstM, endM] = [0, Infinity],
): Float64Array {
  const links = to.orders.flatMap((order, target) =>
    from.orders.flatMap((other, source) => {
      const [row, column] = [factorOf(to, target), factorOf(from, source)];
      const weight = mixing ? mixing[row][column] : Number(row === column);
      return other === order && weight !== 0 ? [{ target: 4 * target, source: 4 * source, weight }] : [];
    }),
  );
  const lmax = Math.min(to.lmax, from.lmax);
  const [targetStep, sourceStep] = [4 * to.orders.length, 4 * from.orders.length];
  for (let m = firstM; m <= lmax && m < endM; m++) {
    for (const { target, source, weight } of links) {
      let into = seriesIndex(to, m, 0, 0) + target;
      let outOf = seriesIndex(from, m, 0, 0) + source;
      for (let n = 0; n <= lmax; n++, into += targetStep, outOf += sourceStep) {
        for (let q = 0; q < 4; q++) out[into + q] += weight * series[outOf + q];
      }
    }
  }
  return out;
}
