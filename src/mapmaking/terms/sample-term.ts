/** The term that visits every sample in every operation, and so serves any noise and any response in time. */

import { normal, product } from "../../../operators/algebra/compose.js";
import { forwardInto, type LinearOperator, pooledOperator } from "../../../operators/algebra/operator.js";
import { vectorsIn } from "../../../operators/algebra/pooled-vectors.js";
import { addScaled } from "../../../operators/algebra/vector.js";
import { type RingLayout, ringBytes, tileBytes } from "../../../operators/kernels/meridians.js";
import { collectIfGrown } from "../../../operators/parallel/garbage.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import {
  isShared,
  sharedVector,
  toShared,
  withScratch,
  withScratches,
} from "../../../operators/parallel/shared-memory.js";
import type { LayerShape } from "../../instrument/layers.js";
import { type Group, streamedRows } from "../observations/groups.js";
import type { Runtime } from "../runtime.js";
import type { RowBytes } from "../weighting/block.js";
import { TRANSFER_SUMS } from "../weighting/transfer.js";
import { type Batch, type Batches, batchLength, openBatches } from "./batches.js";
import { gridSampler, gridsFor, ringSetSampler, type Sampler, type Stages } from "./samplers.js";
import type { Residual, Rows, Series, Term } from "./term.js";
import { thinnedSampler, thinnessOf } from "./thinned-sampler.js";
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

interface SampleSource {
  readonly group: Group;
  readonly lmax: number;
  readonly batches: Batches;
  readonly sampler: Sampler;
  readonly pool: WorkerPool;
}

/** Turns the model at a batch's pointings, or zeros, into what is spread back from them. */
type Weigh = (batch: Batch, model: Float64Array, out: Float64Array) => Promise<unknown>;

/** The rings of a visit on one layer's grid, there and back, and the workers' tiles of them. */
export const visitBytes = (layout: RingLayout, threads: number): number =>
  2 * ringBytes(layout) + tileBytes(layout, threads);

/** The model at a row and what is spread back from it, and as much again between the operators. */
export const VISIT_ROW_BYTES: RowBytes = { kept: 0, work: 32 };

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
      await vectorsIn(source.pool).clear(spread[i]);
    }
    for await (const batch of source.batches) {
      await withScratch(2 * batch.visited, async (work) => {
        const model = work.subarray(0, batch.visited);
        const weighted = work.subarray(batch.visited);
        for (const [i, values] of series.entries()) {
          if (values) await stages.interpolate(batch.located, rings[i], model);
          else await vectorsIn(source.pool).clear(model);
          await weigh(batch, model, weighted);
          await stages.spread(batch.located, spread[i], weighted);
        }
      });
    }
    for (const [i, out] of outs.entries()) await stages.toSeries(spread[i], out);
  });
}

function termOfSamples(source: SampleSource, weightsOf: Weigher, bright?: Series): Term {
  const { group, lmax, batches, sampler, pool } = source;
  const vectors = vectorsIn(pool);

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
      const sampling = samplingOf(stages, batch, pool);
      const data = bright
        ? await withScratch(visited, (model) => leftBy(model.fill(0), batch, sharedVector(signal.length)))
        : signal;
      const weights = await weightsOf(batch);
      yield { sampling: response ? product(response, sampling) : sampling, weights, data, blocks: weights.blocks };
      await collectIfGrown(pool);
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
      withNoise: (noise) => termOfSamples(source, weigher({ pool, unit: group.labels.unit }, noise), bright),
    },
  };
}

function samplerFor(group: Group, layers: readonly LayerShape[], pool: WorkerPool): Sampler {
  const rows = streamedRows(group);
  if (group.geometry) return ringSetSampler(rows);
  const thinness = thinnessOf(group, layers);
  const batch = Math.min(rows, batchLength(layers[0].lmax));
  const onGrids = gridSampler(gridsFor(layers, batch * (thinness?.share ?? 1)), pool);
  return thinness ? thinnedSampler(onGrids, thinness, pool) : onGrids;
}

/** It keeps `keptRows` of this process's rows in memory, and reads the others again in every visit. */
export function sampleTerm(group: Group, layers: readonly LayerShape[], keptRows: number, runtime: Runtime): Term {
  const { pool } = runtime;
  const { lmax } = layers[0];
  const sampler = samplerFor(group, layers, pool);
  const batches = openBatches(group, sampler, lmax, keptRows, runtime);
  return termOfSamples({ group, lmax, sampler, pool, batches }, weigher({ pool, unit: group.labels.unit }));
}
