import { concatenate, copyStrided, total } from "../algebra/vector.js";
import { copyRun } from "./copy.js";
import type { Kernel, Region } from "./loader.js";
import { type RingLayout, type RingZone, ringLength } from "./meridians.js";
import { type Encoding, plain } from "./paired.js";
import { lineLength, openRing } from "./ring.js";

/**
 * Weights on a grid in (θ, φ, ψ). ψ takes the values ±2πp/(2·points − 1) for p < points, and counts in units in which
 * the slots have the orders given to these functions. A zone's size must be a multiple of 4.
 */
export interface WeightGrid {
  readonly points: number;
  readonly sets: number;
  /** About the size of a weight. */
  readonly unit: number;
  /** By zone: one run of 2·points·size numbers for each ring and set, as assembly/ring-weights.ts lays it out. */
  readonly values: readonly Float64Array[];
}

export type ZonedLayout = RingLayout & { readonly zones: readonly RingZone[] };

/** All sets of weights of one ring, which lies in zone number `index`. */
export function weightsOfRing(
  { points, sets, values }: WeightGrid,
  layout: ZonedLayout,
  index: number,
  ring: number,
): Float64Array {
  const { first, size } = layout.zones[index];
  const length = sets * 2 * points * size;
  return values[index].subarray((ring - first) * length, (ring - first + 1) * length);
}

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
  grid: WeightGrid,
): (moments: Float64Array, ring: number, factor: number) => void {
  const { points, sets } = grid;
  const zone = layout.zones[index];
  const run = 2 * points * zone.size;
  const factors = Float64Array.from({ length: zone.lmax + 1 }, (_, m) => (m === 0 ? 1 : 2) / zone.size);
  const share = (order: number, point: number): number =>
    ((order > 0 ? 2 : 1) * (point > 0 ? 2 : 1)) / (2 * points - 1);
  const toPoints = mixingMatrix(points, points, (point, order) =>
    angleTerms(order, point, points, share(order, point)),
  );
  const { kernels, views, at, lineBytes, synthesise } = openRing(
    layout,
    factors,
    {
      toPoints: toPoints.length,
      weights: run + 8,
    },
    zone,
  );
  return (moments, ring, factor) => {
    synthesise(moments, ring);
    copyStrided(views.toPoints, 0, 1, toPoints, 0, 1, toPoints.length, factor);
    const weights = weightsOfRing(grid, layout, index, ring);
    for (let set = 0; set < sets; set++) {
      const lines = at.values + set * points * lineBytes;
      kernels.mixWeights(at.weights, lines, lineBytes, zone.size, points, points, at.toPoints);
      copyRun(weights, views.weights.subarray(0, run), set * run);
    }
  };
}

type WeighingRegion = "matrices" | "functions" | "terms" | "work" | "weights" | "weighted";

/** What the kernel weighRing needs on rings of `size` longitudes, besides their values. */
export function weighingRegions(
  slots: number,
  size: number,
  functions: readonly WeighedFunction[],
  { points, sets }: WeightGrid,
  encode: Encoding,
): Record<WeighingRegion, Region> {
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
  return {
    matrices: concatenate(matrices).map(encode),
    functions: Int32Array.from(rows.flat()),
    terms: Float64Array.from(terms.flatMap(({ from, set, coefficient }) => [from, 8 * run * set, encode(coefficient)])),
    work: 8 * ((functions.length + 1) * (points + 1) + slots + 1),
    weights: sets * run,
    weighted: slots * lineLength(size),
  };
}

/** From the region `values` to `weighted`, by weighRing in either precision. */
export function weighLines(
  kernel: Kernel,
  at: Record<WeighingRegion | "values" | "positions", number>,
  size: number,
  points: number,
  count: number,
): void {
  const { weighted, values, weights, functions, terms, matrices, positions, work } = at;
  const lineBytes = 8 * lineLength(size);
  kernel(weighted, values, lineBytes, size, points, weights, functions, count, terms, matrices, positions, work);
}

/** Returns the function that multiplies one ring of a zone by the grid's weights, in place. Takes over the workspace. */
export function openWeigher(
  layout: ZonedLayout,
  index: number,
  functions: readonly WeighedFunction[],
  grid: WeightGrid,
): (rings: Float64Array, ring: number) => void {
  const zone = layout.zones[index];
  const regions = weighingRegions(layout.slots, zone.size, functions, grid, plain);
  const factors = new Float64Array(zone.lmax + 1).fill(1);
  const { kernels, views, at, synthesise, analyse } = openRing(layout, factors, regions, zone);
  return (rings, ring) => {
    synthesise(rings, ring);
    copyRun(views.weights, weightsOfRing(grid, layout, index, ring));
    weighLines(kernels.weighRing, at, zone.size, grid.points, functions.length);
    copyRun(rings, analyse(at.weighted), ring * ringLength(layout));
  };
}
