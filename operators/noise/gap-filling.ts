/**
 * G: from the kept samples to a timeline with no gaps, on which the stretches follow one another.
 *
 *     (G·x)_t = s_t + r_t·(x_t − s_t),   r_t = √(weight_t / typical weight), and 0 in a gap.
 *
 * The drift s is a broken line through the weighted means of cells of samples. So G keeps a constant, and away from a
 * stretch's ends a slope: filling with zeros would turn either into a step at every gap, which a filter lets through.
 */
import { type LinearOperator, pooledOperator } from "../algebra/operator.js";
import type { WorkerPool } from "../parallel/pool.js";
import { sharedIndices, sharedVector, toShared } from "../parallel/shared-memory.js";
import { defineTask } from "../parallel/task.js";
import {
  groupIntoPieces,
  hasUnevenWeights,
  type SampleLayout,
  type Stretch,
  shareIndices,
  typicalWeight,
  weighIn,
} from "./layout.js";

interface Drift {
  /** It follows the means of about this many samples. */
  cellSamples: number;
  /** The share of such a mean that is drift: 0 for white noise, and 1 where offsets are free. */
  gain: number;
}

interface Cells {
  /** Each kept sample's place on the timeline. One more entry gives the timeline's length. */
  place: Uint32Array;
  /** r of each kept sample; 1 if absent. */
  root: Float64Array | undefined;
  /** Cell c has the kept samples first[c] … first[c + 1] − 1, and the timeline up to the next cell's first. */
  first: Uint32Array;
  /** The weighted mean place of each cell's samples. */
  centre: Float64Array;
  /** gain/Σr² over each cell. */
  inverseWeight: Float64Array;
  /** 1/(centre[c] − centre[c − 1]), or 0 where c starts a stretch: the line is level at a stretch's ends. */
  inverseStep: Float64Array;
  pieces: number[];
}

type Arguments = Cells & { input: Float64Array; out: Float64Array };

function cellMean({ first, root, inverseWeight, input }: Arguments, c: number): number {
  if (c < 0 || c >= inverseWeight.length) return 0;
  let sum = 0;
  for (let i = first[c], end = first[c + 1]; i < end; i++) sum += root ? root[i] * root[i] * input[i] : input[i];
  return sum * inverseWeight[c];
}

export const fillTask = defineTask(import.meta.url, "fillTask", (args: Arguments) => (piece) => {
  const { place, root, first, centre, inverseStep, pieces, input, out } = args;
  let previous = cellMean(args, pieces[piece] - 1);
  let mean = cellMean(args, pieces[piece]);
  for (let c = pieces[piece]; c < pieces[piece + 1]; c++) {
    const next = cellMean(args, c + 1);
    const slopeBefore = (mean - previous) * inverseStep[c];
    const slopeAfter = (next - mean) * inverseStep[c + 1];
    const middle = centre[c];
    for (let i = first[c], end = first[c + 1]; i < end; i++) {
      const own = place[i];
      out[own] = input[i];
      for (let t = root ? own : own + 1; t < place[i + 1]; t++) {
        const drift = mean + (t - middle) * (t < middle ? slopeBefore : slopeAfter);
        out[t] = root && t === own ? drift + root[i] * (input[i] - drift) : drift;
      }
    }
    previous = mean;
    mean = next;
  }
});

/** What the timeline under cell c sends back to the means of cells c − 1, c and c + 1. */
function cellShares({ place, root, first, centre, inverseStep, input }: Arguments, c: number): number[] {
  if (c < 0 || c >= centre.length) return [0, 0, 0];
  const middle = centre[c];
  let sum = 0;
  let before = 0;
  let after = 0;
  for (let i = first[c], end = first[c + 1]; i < end; i++) {
    const own = place[i];
    for (let t = root ? own : own + 1; t < place[i + 1]; t++) {
      const value = root && t === own ? (1 - root[i]) * input[t] : input[t];
      sum += value;
      if (t < middle) before += (middle - t) * value;
      else after += (t - middle) * value;
    }
  }
  before *= inverseStep[c];
  after *= inverseStep[c + 1];
  return [before, sum - before - after, after];
}

export const unfillTask = defineTask(import.meta.url, "unfillTask", (args: Arguments) => (piece) => {
  const { place, root, first, inverseWeight, pieces, input, out } = args;
  let previous = cellShares(args, pieces[piece] - 1);
  let shares = cellShares(args, pieces[piece]);
  for (let c = pieces[piece]; c < pieces[piece + 1]; c++) {
    const next = cellShares(args, c + 1);
    const common = (previous[2] + shares[1] + next[0]) * inverseWeight[c];
    for (let i = first[c], end = first[c + 1]; i < end; i++) {
      out[i] = root ? root[i] * (input[place[i]] + root[i] * common) : input[place[i]] + common;
    }
    previous = shares;
    shares = next;
  }
});

function placeOnTimeline({ length, index }: SampleLayout, stretches: Stretch[]): Uint32Array {
  const place = sharedIndices(length + 1);
  for (const { first, end } of stretches) {
    for (let i = first + 1; i < end; i++) place[i] = place[first] + index[i] - index[first];
    place[end] = place[end - 1] + 1;
  }
  return place;
}

/** Cells of equal weight, so that no mean rests on a few samples beside a gap. */
function cutIntoCells(layout: SampleLayout, stretches: Stretch[], { cellSamples, gain }: Drift): Cells {
  const { weight, length } = layout;
  const place = placeOnTimeline(layout, stretches);
  const typical = typicalWeight(layout);
  const root = hasUnevenWeights(layout) ? sharedVector(length) : undefined;
  const [first, centre, inverseWeight, inverseStep]: number[][] = [[0], [], [], []];
  for (const stretch of stretches) {
    let left = weighIn(weight, stretch.first, stretch.end).sum / typical;
    let [total, moment] = [0, 0];
    for (let i = stretch.first; i < stretch.end; i++) {
      const share = weight && root ? weight[i] / typical : 1;
      if (root) root[i] = Math.sqrt(share);
      total += share;
      moment += share * place[i];
      if (i + 1 < stretch.end && (total < cellSamples || left - total < cellSamples / 2)) continue;
      const middle = total > 0 ? moment / total : place[i];
      inverseStep.push(first.at(-1) === stretch.first ? 0 : 1 / (middle - centre[centre.length - 1]));
      centre.push(middle);
      inverseWeight.push(total > 0 ? gain / total : 0);
      first.push(i + 1);
      left -= total;
      total = moment = 0;
    }
  }
  inverseStep.push(0);
  const table = (values: number[]): Float64Array => toShared(Float64Array.from(values));
  return {
    place,
    root,
    first: shareIndices(first),
    centre: table(centre),
    inverseWeight: table(inverseWeight),
    inverseStep: table(inverseStep),
    pieces: groupIntoPieces(first.map((i) => place[i])),
  };
}

export function gapFilling(layout: SampleLayout, stretches: Stretch[], drift: Drift, pool: WorkerPool): LinearOperator {
  const cells = cutIntoCells(layout, stretches, drift);
  return pooledOperator({
    rows: cells.place[layout.length],
    columns: layout.length,
    forward: (input, out) => pool.run(fillTask, { ...cells, input, out }, cells.pieces.length - 1),
    adjoint: (input, out) => pool.run(unfillTask, { ...cells, input, out }, cells.pieces.length - 1),
    overwrites: true,
  });
}
