/** The term that visits every sample in every operation, and so serves any noise and any response in time. */

import { normal, product } from "../../../operators/algebra/compose.js";
import { forwardInto, type LinearOperator, pooledOperator } from "../../../operators/algebra/operator.js";
import { vectorsIn } from "../../../operators/algebra/pooled-vectors.js";
import { addScaled } from "../../../operators/algebra/vector.js";
import { collectIfGrown } from "../../../operators/parallel/garbage.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { sharedVector, toShared, withScratch } from "../../../operators/parallel/shared-memory.js";
import type { LayerShape } from "../../instrument/layers.js";
import type { EstimatedNoise } from "../detector.js";
import { type Group, streamedRows } from "../observations/groups.js";
import { lengthOf, type Share } from "../observations/shares.js";
import { type Runtime, unwatched } from "../runtime.js";
import { TRANSFER_SUMS } from "../weighting/transfer.js";
import { type Batch, type Batches, type BlockWatcher, batchLength, openBatches } from "./batches.js";
import { gridSampler, gridsFor, ringSetSampler, type Sampler, type Stages } from "./samplers.js";
import { openSketcher, type Sketcher } from "./sketch.js";
import type { Residual, Rows, Series, Sketch, Term } from "./term.js";
import { thinnedSampler, thinnessOf } from "./thinned-sampler.js";
import { type Itinerary, normalBy, visit } from "./visits.js";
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
  readonly sketcher?: Sketcher;
  readonly pool: WorkerPool;
}

type Weigh = Itinerary<Batch>["weigh"];

/** How the samples are weighed, and their sketch with the same noise. */
interface Weighed {
  readonly weightsOf: Weigher;
  readonly sketch?: Sketch;
}

function weighedBy({ group, sketcher, pool }: SampleSource, noise?: EstimatedNoise): Weighed {
  return { weightsOf: weigher({ pool, unit: group.labels.unit }, noise), sketch: sketcher?.sketch(noise) };
}

function termOfSamples(source: SampleSource, weighed: Weighed, bright?: Series): Term {
  const { weightsOf, sketch } = weighed;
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
    await visit({ batches, stages, weigh, pool }, [values && toShared(values)], [projection]);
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
      return normalBy({ batches, stages, weigh, pool });
    },
    residual,
    without: (series) => termOfSamples(source, weighed, series),
    samples: {
      areKept: batches.areKept,
      sketch,
      rows,
      withNoise: (noise) => termOfSamples(source, weighedBy(source, noise), bright),
    },
  };
}

function samplerFor(group: Group, layers: readonly LayerShape[], rows: number, pool: WorkerPool): Sampler {
  if (group.geometry) return ringSetSampler(rows);
  const thinness = thinnessOf(group, layers);
  const batch = Math.min(rows, batchLength(layers[0].lmax));
  const onGrids = gridSampler(gridsFor(layers, batch * (thinness?.share ?? 1)), pool);
  return thinness ? thinnedSampler(onGrids, thinness, pool) : onGrids;
}

/** What stays in memory of this process's rows. The others are read again in every visit. */
export interface Keeping {
  /** The share of them. */
  readonly kept: number;
  /** Whether a sketch of them all is. */
  readonly isSketched?: boolean;
}

export const NOTHING_KEPT: Keeping = { kept: 0 };

export function sampleTerm(group: Group, layers: readonly LayerShape[], keeping: Keeping, runtime: Runtime): Term {
  const { pool } = runtime;
  const { lmax } = layers[0];
  const sampler = samplerFor(group, layers, streamedRows(group), pool);
  const sketcher = keeping.isSketched ? openSketcher(group, layers, pool) : undefined;
  const batches = openBatches(group, sampler, lmax, keeping.kept * lengthOf(group.own), runtime, sketcher?.watch);
  const source = { group, lmax, sampler, sketcher, pool, batches };
  return termOfSamples(source, weighedBy(source));
}

/** The term of some shares of a group, for a look at them. It tells nothing, and by default keeps nothing. */
export function termOfShares(
  whole: Group,
  own: readonly Share[],
  layers: readonly LayerShape[],
  { noise, watch, keeps }: { noise?: EstimatedNoise; watch?: BlockWatcher; keeps?: boolean },
  runtime: Runtime,
): Term {
  const { pool } = runtime;
  const { lmax } = layers[0];
  const group = { ...whole, own, geometry: undefined };
  const sampler = samplerFor(group, layers, lengthOf(own), pool);
  const batches = openBatches(group, sampler, lmax, keeps ? Infinity : 0, unwatched(runtime), watch);
  const source = { group, lmax, sampler, pool, batches };
  return termOfSamples(source, weighedBy(source, noise));
}
