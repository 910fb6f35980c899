/** The term that visits every sample in every operation, and so serves any noise and any response in time. */

import { normal, product } from "../../../operators/algebra/compose.js";
import { forwardInto, type LinearOperator, pooledOperator } from "../../../operators/algebra/operator.js";
import { vectorsIn } from "../../../operators/algebra/pooled-vectors.js";
import { addScaled } from "../../../operators/algebra/vector.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import {
  isShared,
  sharedVector,
  toShared,
  withScratch,
  withScratches,
} from "../../../operators/parallel/shared-memory.js";
import type { LayerShape } from "../../instrument/layers.js";
import type { Context } from "../context.js";
import type { Group } from "../observations/groups.js";
import { TRANSFER_SUMS } from "../weighting/transfer.js";
import type { Batch, Batches } from "./batches.js";
import type { Sampler, Stages } from "./samplers.js";
import type { Residual, Rows, Series, Term } from "./term.js";
import { type Weigher, weigher } from "./weigher.js";

/** Series ↦ the model at one batch's pointings. */
function samplingOf(stages: Stages, { located, visited }: Batch, pool: WorkerPool): LinearOperator {
  return pooledOperator({
    rows: visited,
    columns: stages.seriesLength,
    forward: (series, samples) =>
      withScratch(stages.ringsLength, async (rings) => {
        await stages.toRings(series, rings);
        await stages.interpolate(located, rings, samples);
      }),
    adjoint: (samples, series) =>
      withScratch(stages.ringsLength, async (rings) => {
        await vectorsIn(pool).clear(rings);
        await stages.spread(located, rings, samples);
        await stages.toSeries(rings, series);
      }),
    overwrites: true,
  });
}

export interface SampleSource {
  readonly group: Group;
  readonly lmax: number;
  readonly batches: Batches;
  readonly sampler: Sampler;
  readonly context: Context;
}

/** Turns the model at a batch's pointings, or zeros, into what is spread back from them. */
type Weigh = (batch: Batch, model: Float64Array, out: Float64Array) => Promise<unknown>;

/**
 * One visit to every sample: from each of `series` to the pointings, through `weigh`, and back into its own of `outs`.
 * All are in shared memory. A series that is absent counts as zero.
 */
function visit(
  source: SampleSource,
  stages: Stages,
  series: readonly (Float64Array | undefined)[],
  weigh: Weigh,
  outs: readonly Float64Array[],
): Promise<void> {
  return withScratches(series.length, 2 * stages.ringsLength, async (scratches) => {
    const rings = scratches.map((both) => both.subarray(0, stages.ringsLength));
    const spread = scratches.map((both) => both.subarray(stages.ringsLength));
    for (const [i, values] of series.entries()) {
      if (values) await stages.toRings(values, rings[i]);
      await vectorsIn(source.context.pool).clear(spread[i]);
    }
    for await (const batch of source.batches) {
      await withScratch(2 * batch.visited, async (work) => {
        const [model, weighted] = [work.subarray(0, batch.visited), work.subarray(batch.visited)];
        for (const [i, values] of series.entries()) {
          if (values) await stages.interpolate(batch.located, rings[i], model);
          else await vectorsIn(source.context.pool).clear(model);
          await weigh(batch, model, weighted);
          await stages.spread(batch.located, spread[i], weighted);
        }
      });
    }
    for (const [i, out] of outs.entries()) await stages.toSeries(spread[i], out);
  });
}

function termOfSamples(source: SampleSource, weightsOf: Weigher, bright?: Series): Term {
  const { group, lmax, batches, sampler, context } = source;
  const vectors = vectorsIn(context.pool);

  /** d − G·(f + bright) of the kept samples, from the model of f, which it overwrites. */
  async function leftBy(
    model: Float64Array,
    { located, response, signal }: Batch,
    out: Float64Array,
  ): Promise<Float64Array> {
    if (bright) await sampler.addExactly(bright, located, model);
    return vectors.subtract(out, signal, response ? await forwardInto(response, model, out) : model);
  }

  async function residual(
    layers: readonly LayerShape[],
    values?: Float64Array,
    room?: Float64Array,
  ): Promise<Residual> {
    const stages = sampler.stages(layers);
    const sums = { chiSquare: 0, degreesOfFreedom: 0, seesMonopole: false, transfer: new Float64Array(TRANSFER_SUMS) };
    const weigh: Weigh = async (batch, model, out) => {
      const weights = await weightsOf(batch);
      const left = await leftBy(model, batch, out.subarray(0, batch.signal.length));
      const weighted = await forwardInto(weights, left, model.subarray(0, left.length));
      const power = await vectors.dot(left, weighted);
      sums.chiSquare += power;
      for (const { weighting } of weights.blocks) {
        sums.degreesOfFreedom += weighting.degreesOfFreedom;
        sums.seesMonopole ||= !weighting.removesMonopole;
        addScaled(sums.transfer, 1, weighting.transfer());
      }
      if (batch.response) await batch.response.adjoint(weighted, out);
      else await vectors.copy(out, weighted);
    };
    const projection = room ?? sharedVector(stages.seriesLength);
    await visit(source, stages, [values && toShared(values)], weigh, [projection]);
    return { projection, ...sums };
  }

  async function* rows(layers: readonly LayerShape[]): AsyncGenerator<Rows> {
    const stages = sampler.stages(layers);
    for await (const batch of batches) {
      const { response, visited, signal } = batch;
      const sampling = samplingOf(stages, batch, context.pool);
      const data = bright
        ? await withScratch(visited, (model) => leftBy(model.fill(0), batch, sharedVector(signal.length)))
        : signal;
      const weights = await weightsOf(batch);
      yield { sampling: response ? product(response, sampling) : sampling, weights, data, blocks: weights.blocks };
    }
  }

  return {
    group,
    lmax,
    normal(layers) {
      const stages = sampler.stages(layers);
      const weigh: Weigh = async (batch, model, out) => {
        const weights = await weightsOf(batch);
        return forwardInto(batch.response ? normal(batch.response, weights) : weights, model, out);
      };
      const apply = (series: Float64Array, out: Float64Array): Promise<void> =>
        visit(source, stages, [series], weigh, [out]);
      const size = stages.seriesLength;
      return {
        ...pooledOperator({ rows: size, columns: size, forward: apply, adjoint: apply, overwrites: true }),
        // Samples that are not kept are then read once for all.
        async forwardMany(series, outs) {
          const shared = outs.map((out) => (isShared(out) ? out : sharedVector(size)));
          await visit(source, stages, series.map(toShared), weigh, shared);
          for (const [i, out] of outs.entries()) if (out !== shared[i]) out.set(shared[i]);
        },
      };
    },
    residual,
    without: (series) => termOfSamples(source, weightsOf, series),
    samples: {
      areKept: batches.areKept,
      rows,
      withNoise: (change) => termOfSamples(source, weigher(context, change), bright),
    },
  };
}

export function sampleTerm(source: SampleSource): Term {
  return termOfSamples(
    source,
    weigher(source.context, (detector) => detector),
  );
}
