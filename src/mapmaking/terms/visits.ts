/** One visit to every batch of pointings: from series to the values there, through some weights, and back. */
import { type LinearOperator, pooledOperator } from "../../../operators/algebra/operator.js";
import { vectorsIn } from "../../../operators/algebra/pooled-vectors.js";
import { type RingLayout, ringBytes, tileBytes } from "../../../operators/kernels/meridians.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import {
  isShared,
  sharedVector,
  toShared,
  withScratch,
  withScratches,
} from "../../../operators/parallel/shared-memory.js";
import type { RowBytes } from "../weighting/block.js";
import type { Located, Stages } from "./samplers.js";

export interface Visited {
  readonly located: Located;
  /** The number of pointings at which the model is evaluated. */
  readonly visited: number;
}

export interface Itinerary<Batch extends Visited> {
  readonly batches: AsyncIterable<Batch>;
  readonly stages: Stages;
  /** Turns the model at a batch's pointings, or zeros, into what is spread back from them. */
  weigh(batch: Batch, model: Float64Array, out: Float64Array): Promise<unknown>;
  readonly pool: WorkerPool;
}

/** The rings of a visit on one layer's grid, there and back, and the workers' tiles of them. */
export const visitBytes = (layout: RingLayout, threads: number): number =>
  2 * ringBytes(layout) + tileBytes(layout, threads);

/** The model at a row and what is spread back from it, and as much again between the operators. */
export const VISIT_ROW_BYTES: RowBytes = { kept: 0, work: 32 };

/** Each of `series` goes into its own of `outs`. All are in shared memory. A series that is absent counts as zero. */
export function visit<Batch extends Visited>(
  { batches, stages, weigh, pool }: Itinerary<Batch>,
  series: readonly (Float64Array | undefined)[],
  outs: readonly Float64Array[],
): Promise<void> {
  return withScratches(series.length, 2 * stages.ringsLength, async (scratches) => {
    const rings = scratches.map((both) => both.subarray(0, stages.ringsLength));
    const spread = scratches.map((both) => both.subarray(stages.ringsLength));
    for (const [i, values] of series.entries()) {
      if (values) await stages.toRings(values, rings[i]);
      await vectorsIn(pool).clear(spread[i]);
    }
    for await (const batch of batches) {
      await withScratch(2 * batch.visited, async (work) => {
        const model = work.subarray(0, batch.visited);
        const weighted = work.subarray(batch.visited);
        for (const [i, values] of series.entries()) {
          if (values) await stages.interpolate(batch.located, rings[i], model);
          else await vectorsIn(pool).clear(model);
          await weigh(batch, model, weighted);
          await stages.spread(batch.located, spread[i], weighted);
        }
      });
    }
    for (const [i, out] of outs.entries()) await stages.toSeries(spread[i], out);
  });
}

/** The visit as an operator on series, for weights that are symmetric. */
export function normalBy<Batch extends Visited>(itinerary: Itinerary<Batch>): LinearOperator {
  const size = itinerary.stages.seriesLength;
  const apply = (series: Float64Array, out: Float64Array): Promise<void> => visit(itinerary, [series], [out]);
  return {
    ...pooledOperator({ rows: size, columns: size, forward: apply, adjoint: apply, overwrites: true }),
    // Samples that are not kept are then read once for all.
    async forwardMany(series, outs) {
      const shared = outs.map((out) => (isShared(out) ? out : sharedVector(size)));
      await visit(itinerary, series.map(toShared), shared);
      for (const [i, out] of outs.entries()) if (out !== shared[i]) out.set(shared[i]);
    },
  };
}
