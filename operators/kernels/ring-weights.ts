import { concatenate, scaleInPlace, total } from "../algebra/vector.js";
import { copyRun } from "./copy.js";
import { type RingLayout, type RingZone, ringLength } from "./meridians.js";
import { lineLength, openRing } from "./ring.js";

/**
 * Weights on a grid in (θ, φ, ψ). ψ takes the values ±2πp/(2·points − 1) for p < points, and counts in units in which
 * the slots have the orders given to these functions. A zone's size must be a multiple of 4.
 */
export interface WeightGrid {
  readonly points: number;
  readonly sets: number;
  /** By zone: one run of 2·points·size numbers for each ring and set, as assembly/ring-weights.ts lays it out. */
  readonly values: readonly Float64Array[];
}

export type ZonedLayout = RingLayout & { readonly zones: readonly RingZone[] };

/** One of the functions that share a ring. It becomes Σ coefficient·(weights of `set`)·(function number `from`). */
export interface WeighedFunction {
  readonly orders: readonly number[];
  readonly terms: readonly { from: number; set: number; coefficient: number }[];
}

/** A matrix of (cos, sin) pairs, in the layout of assembly/ring-weights.ts. */
function mixingMatrix(
  outputs: number,
  inputs: number,
  entry: (output: number, input: number) => number[],
): Float64Array {
  const matrix = new Float64Array(4 * Math.ceil(outputs / 2) * inputs);
  for (let output = 0; output < outputs; output++) {
    for (let input = 0; input < inputs; input++) {
      matrix.set(entry(output, input), 4 * ((output >> 1) * inputs + input) + 2 * (output & 1));
    }
  }
  return matrix;
}

function angleTerms(order: number, point: number, points: number, factor = 1): number[] {
  const angle = (2 * Math.PI * ((order * point) % (2 * points - 1))) / (2 * points - 1);
  return [factor * Math.cos(angle), factor * Math.sin(angle)];
}

/**
 * Returns the function that writes one ring of a zone of the grid from the moments on that ring, times a factor. The
 * moments' slots have the orders 0 … points − 1 for each set in turn. Takes over this thread's workspace.
 */
export function openWeightWriter(
  layout: ZonedLayout,
  index: number,
  { points, sets, values }: WeightGrid,
): (moments: Float64Array, ring: number, factor: number) => void {
  const zone = layout.zones[index];
  const run = 2 * points * zone.size;
  const factors = Float64Array.from({ length: zone.lmax + 1 }, (_, m) => (m === 0 ? 1 : 2) / zone.size);
  const share = (order: number, point: number): number =>
    ((order > 0 ? 2 : 1) * (point > 0 ? 2 : 1)) / (2 * points - 1);
  const { kernels, views, at, lineBytes, synthesise } = openRing(
    layout,
    factors,
    {
      toPoints: mixingMatrix(points, points, (point, order) => angleTerms(order, point, points, share(order, point))),
      weights: run + 8,
    },
    zone,
  );
  return (moments, ring, factor) => {
    synthesise(moments, ring);
    for (let set = 0; set < sets; set++) {
      const lines = at.values + set * points * lineBytes;
      kernels.mixWeights(at.weights, lines, lineBytes, zone.size, points, points, at.toPoints);
      values[index].set(scaleInPlace(views.weights.subarray(0, run), factor), ((ring - zone.first) * sets + set) * run);
    }
  };
}

/** Returns the function that multiplies one ring of a zone by the grid's weights, in place. Takes over the workspace. */
export function openWeigher(
  layout: ZonedLayout,
  index: number,
  functions: readonly WeighedFunction[],
  { points, sets, values }: WeightGrid,
): (rings: Float64Array, ring: number) => void {
  const { slots } = layout;
  const zone = layout.zones[index];
  const { size, lmax, first } = zone;
  const run = 2 * points * size;
  const matrices = functions.flatMap(({ orders }) => [
    mixingMatrix(points, orders.length, (point, slot) => angleTerms(orders[slot], point, points)),
    mixingMatrix(orders.length, points, (slot, point) => angleTerms(orders[slot], point, points)),
  ]);
  const offsetOf = (index: number): number => total(matrices.slice(0, index).map(({ byteLength }) => byteLength));
  const rows = functions.map(({ orders, terms }, i) => [
    orders.length,
    offsetOf(2 * i),
    offsetOf(2 * i + 1),
    terms.length,
  ]);
  const terms = functions.flatMap((each) => each.terms);
  const { kernels, views, at, lineBytes, synthesise, analyse } = openRing(
    layout,
    new Float64Array(lmax + 1).fill(1),
    {
      matrices: concatenate(matrices),
      functions: Int32Array.from(rows.flat()),
      terms: Float64Array.from(terms.flatMap(({ from, set, coefficient }) => [from, 8 * run * set, coefficient])),
      work: 8 * ((functions.length + 1) * (points + 1) + slots + 1),
      weights: sets * run,
      weighted: slots * lineLength(size),
    },
    zone,
  );
  return (rings, ring) => {
    synthesise(rings, ring);
    copyRun(views.weights, values[index].subarray((ring - first) * sets * run, (ring - first + 1) * sets * run));
    kernels.weighRing(
      at.weighted,
      at.values,
      lineBytes,
      size,
      points,
      at.weights,
      at.functions,
      functions.length,
      at.terms,
      at.matrices,
      at.positions,
      at.work,
    );
    copyRun(rings, analyse(at.weighted), ring * ringLength(layout));
  };
}
