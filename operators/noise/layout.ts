import type { LinearOperator } from "../algebra/operator.js";
import { InputError, requireInteger, requireLength, requireNumber } from "../errors.js";
import { sharedIndices } from "../parallel/shared-memory.js";

/** Where one detector's unflagged samples lie in its original stream. */
export interface SampleLayout {
  /** The number of samples kept. */
  readonly length: number;
  /** The original position of each, increasing. */
  readonly index: Uint32Array;
  /** The original positions at which a new continuous stretch starts. */
  readonly breaks: readonly number[];
  /** The inverse variance of each kept sample's white noise. */
  readonly weight?: Float64Array;
}

/** N⁻¹ on the kept samples: symmetric and positive semi-definite. */
export interface NoiseWeighting extends LinearOperator {
  /** The mean of the diagonal: the white weight that stands in for it in a preconditioner. */
  readonly whiteLevel: number;
  /** The mean of nᵀN⁻¹n over the noise it models, before any parameter is fitted. */
  readonly degreesOfFreedom: number;
  /** Whether a constant signal gets no weight, so that the data say nothing of the sky's monopole. */
  readonly removesMonopole: boolean;
}

/** Kept samples first … end − 1, which follow the break at the original position `origin`. */
export interface Stretch {
  readonly first: number;
  readonly end: number;
  readonly origin: number;
}

/** Samples that a worker takes at a time. */
const PIECE = 1 << 15;

/** The first position that does not exceed the one before it; the length if there is none. */
function firstOutOfOrder(index: Uint32Array): number {
  const { length } = index;
  for (let i = 1; i < length; i++) if (index[i] <= index[i - 1]) return i;
  return length;
}

function checkLayout({ length, index, breaks, weight }: SampleLayout): void {
  requireLength("The layout's index", index, length);
  for (const position of breaks) requireInteger("A break between stretches", position, 0);
  const i = firstOutOfOrder(index);
  if (i < length) {
    throw new InputError(`Kept sample ${i} is at ${index[i]}, after ${index[i - 1]}; put the samples in time order.`);
  }
  if (!weight) return;
  requireLength("The layout's weight", weight, length);
  for (let j = 0; j < length; j++) {
    if (!(weight[j] >= 0 && weight[j] < Infinity)) requireNumber(`The weight of sample ${index[j]}`, weight[j], 0);
  }
}

/** Where the stretch that starts at `first` ends: at the position `limit`, or at a gap of more than `longestGap`. */
function endOfStretch(index: Uint32Array, first: number, limit: number, longestGap: number): number {
  const { length } = index;
  const last = index[length - 1];
  const missing = last - index[first] - (length - 1 - first);
  if (last < limit && missing <= longestGap) return length;
  let end = first + 1;
  while (end < length && index[end] < limit && index[end] - index[end - 1] - 1 <= longestGap) end++;
  return end;
}

/** Checks the layout, and cuts it at its breaks and at gaps of more than `longestGap` samples. None is empty. */
export function stretchesOf(layout: SampleLayout, longestGap = Infinity): Stretch[] {
  checkLayout(layout);
  const { length, index } = layout;
  const breaks = [0, ...layout.breaks.toSorted((a, b) => a - b), Infinity];
  const stretches: Stretch[] = [];
  for (let first = 0, next = 1; first < length; ) {
    while (breaks[next] <= index[first]) next++;
    const end = endOfStretch(index, first, breaks[next], longestGap);
    stretches.push({ first, end, origin: breaks[next - 1] });
    first = end;
  }
  return stretches;
}

/** The sum of the weights of samples first … end − 1, and how many of them are above 0. */
export function weighIn(weight: Float64Array | undefined, first: number, end: number): { sum: number; count: number } {
  if (!weight) return { sum: end - first, count: end - first };
  let [sum, count] = [0, 0];
  for (let i = first; i < end; i++) {
    sum += weight[i];
    if (weight[i] > 0) count++;
  }
  return { sum, count };
}

/** The mean of the weights that are above 0; 1 if there is none. */
export function typicalWeight({ weight, length }: SampleLayout): number {
  const { sum, count } = weighIn(weight, 0, length);
  return count === 0 ? 1 : sum / count;
}

export function hasUnevenWeights({ weight }: SampleLayout): boolean {
  return weight?.some((value) => value !== weight[0] || value === 0) ?? false;
}

/** Groups the ranges between successive `edges` into pieces of work: piece p has ranges result[p] … result[p + 1] − 1. */
export function groupIntoPieces(edges: ArrayLike<number>): number[] {
  const groups = [0];
  for (let range = 1; range < edges.length; range++) {
    if (edges[range] - edges[groups[groups.length - 1]] >= PIECE || range === edges.length - 1) groups.push(range);
  }
  return groups;
}

/** A copy of a table of positions that workers can read. */
export function shareIndices(values: ArrayLike<number>): Uint32Array {
  const shared = sharedIndices(values.length);
  shared.set(values);
  return shared;
}
