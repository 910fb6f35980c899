import { pooledOperator } from "../algebra/operator.js";
import { requireInteger, requirePositive } from "../errors.js";
import { defaultPool, type WorkerPool } from "../parallel/pool.js";
import { toShared } from "../parallel/shared-memory.js";
import { defineTask } from "../parallel/task.js";
import { groupIntoPieces, type NoiseWeighting, type SampleLayout, shareIndices, stretchesOf } from "./layout.js";

export interface DestriperOptions {
  /** The length of a baseline in the original stream, flagged samples included. */
  baselineSamples: number;
  /** The white noise of a sample, if the layout has no weights; 1 by default. */
  sigma?: number;
  pool?: WorkerPool;
}

interface Baselines {
  /** Baseline b has the kept samples edges[b] … edges[b + 1] − 1. */
  edges: Uint32Array;
  pieces: number[];
  weight: Float64Array | undefined;
  uniformWeight: number;
}

export const destripeTask = defineTask(
  import.meta.url,
  "destripeTask",
  ({ edges, pieces, weight, uniformWeight, x, out }: Baselines & { x: Float64Array; out: Float64Array }) =>
    (piece) => {
      for (let b = pieces[piece]; b < pieces[piece + 1]; b++) {
        const end = edges[b + 1];
        let total = 0;
        let sum = 0;
        for (let i = edges[b]; i < end; i++) {
          const w = weight ? weight[i] : uniformWeight;
          total += w;
          sum += w * x[i];
        }
        const offset = total > 0 ? sum / total : 0;
        for (let i = edges[b]; i < end; i++) out[i] = (weight ? weight[i] : uniformWeight) * (x[i] - offset);
      }
    },
);

/** The baselines that have samples. */
export interface BaselineLayout {
  /** Baseline b has the kept samples edges[b] … edges[b + 1] − 1. */
  readonly edges: Uint32Array;
  /** The place of each among all baselines, with the empty ones inside a stretch counted in. */
  readonly places: readonly number[];
  /** The number of those in each stretch. */
  readonly stretchLengths: readonly number[];
}

export function baselinesOf(layout: SampleLayout, baselineSamples: number): BaselineLayout {
  const [edges, places, stretchLengths]: number[][] = [[], [], []];
  let before = 0;
  for (const { first, end, origin } of stretchesOf(layout)) {
    const numberOf = (i: number): number => Math.floor((layout.index[i] - origin) / baselineSamples);
    for (let i = first, limit = 0; i < end; i++) {
      if (layout.index[i] < limit) continue;
      edges.push(i);
      places.push(before + numberOf(i) - numberOf(first));
      limit = origin + (numberOf(i) + 1) * baselineSamples;
    }
    stretchLengths.push(numberOf(end - 1) - numberOf(first) + 1);
    before += stretchLengths[stretchLengths.length - 1];
  }
  edges.push(layout.length);
  return { edges: shareIndices(edges), places, stretchLengths };
}

/** The trace of the operator, and its rank. */
function traceAndRank({ edges, weight, uniformWeight }: Baselines): { trace: number; rank: number } {
  let [trace, rank] = [0, 0];
  for (let b = 0; b + 1 < edges.length; b++) {
    let [total, squares, count] = [0, 0, 0];
    for (let i = edges[b]; i < edges[b + 1]; i++) {
      const w = weight ? weight[i] : uniformWeight;
      total += w;
      squares += w * w;
      if (w > 0) count++;
    }
    if (count < 2) continue;
    trace += total - squares / total;
    rank += count - 1;
  }
  return { trace, rank };
}

/**
 * N⁻¹ = W − W·F·(FᵀWF)⁻¹·Fᵀ·W, where F spreads one free offset over each baseline. Baselines are counted from the start
 * of each stretch. Solving with it is the same as fitting the offsets together with the sky.
 */
export function destriper(layout: SampleLayout, options: DestriperOptions): NoiseWeighting {
  const { baselineSamples, sigma = 1, pool = defaultPool() } = options;
  requireInteger("The number of samples in a baseline", baselineSamples, 2);
  requirePositive("The noise's sigma", sigma);
  const { edges } = baselinesOf(layout, baselineSamples);
  const weight = layout.weight && toShared(layout.weight);
  const baselines = { edges, pieces: groupIntoPieces(edges), weight, uniformWeight: 1 / sigma ** 2 };
  const apply = (x: Float64Array, out: Float64Array): Promise<void> =>
    pool.run(destripeTask, { ...baselines, x, out }, baselines.pieces.length - 1);
  const { trace, rank } = traceAndRank(baselines);
  return {
    ...pooledOperator({
      rows: layout.length,
      columns: layout.length,
      forward: apply,
      adjoint: apply,
      overwrites: true,
    }),
    whiteLevel: trace / (layout.length || 1),
    degreesOfFreedom: rank,
    removesMonopole: true,
  };
}
