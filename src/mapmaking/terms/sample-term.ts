/** The term that visits every sample in every operation, and so serves any noise and any response in time. */

import { normal, product } from "../../../operators/algebra/compose.js";
import { forwardInto, type LinearOperator, pooledOperator } from "../../../operators/algebra/operator.js";
import { vectorsIn } from "../../../operators/algebra/pooled-vectors.js";
import { addScaled, concatenate } from "../../../operators/algebra/vector.js";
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
import { jointBatches, jointSampler, type Member } from "./ensemble.js";
import { gridSampler, gridsFor, ringSetSampler, type Sampler, type Stages } from "./samplers.js";
import { openSketcher, type Sketcher } from "./sketch.js";
import type { Residual, Rows, SampleAccess, Series, Sketch, Term } from "./term.js";
import { thinnedSampler, thinnessOf } from "./thinned-sampler.js";
import { type Itinerary, normalBy, visit } from "./visits.js";
import { type Covariances, type Weigher, weigher } from "./weigher.js";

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

interface SampleSource extends Member {
  readonly group: Group;
  readonly lmax: number;
  readonly sketcher?: Sketcher;
  readonly covariances: Covariances;
  readonly pool: WorkerPool;
}

type Weigh = Itinerary<Batch>["weigh"];

/** How the samples are weighed, and their sketch with the same noise. */
interface Weighed {
  readonly weightsOf: Weigher;
  readonly sketch?: Sketch;
  /** Of the ensemble that these samples lead, once it has been asked for. */
  joint?: { readonly sources: readonly SampleSource[]; readonly batches: Batches };
}

function weighedBy({ group, sketcher, covariances, pool }: SampleSource, noise?: EstimatedNoise): Weighed {
  return { weightsOf: weigher({ pool, unit: group.labels.unit }, covariances, noise), sketch: sketcher?.sketch(noise) };
}

interface Makings {
  readonly source: SampleSource;
  readonly weighed: Weighed;
  readonly bright?: Series;
}

type MadeAccess = SampleAccess & { readonly makings: Makings };

/** The terms must have the same noise, and all or none a bright part. */
function jointTerm(all: readonly Makings[]): Term {
  const [{ source: lead, weighed, bright }] = all;
  const sources = all.map(({ source }) => source);
  if (!weighed.joint || sources.some((source, i) => source !== weighed.joint?.sources[i]))
    weighed.joint = { sources, batches: jointBatches(sources) };
  const lmax = sources.reduce((least, source) => Math.min(least, source.lmax), Infinity);
  const source = { ...lead, lmax, batches: weighed.joint.batches, sampler: jointSampler(sources) };
  const brights = all.flatMap((each) => each.bright ?? []);
  const layers = brights.flatMap((each) => each.layers);
  const together = bright && { layers, values: toShared(concatenate(brights.map(({ values }) => values))) };
  return termOfSamples(source, { weightsOf: weighed.weightsOf }, together);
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
      sums.degreesOfFreedom += weights.degreesOfFreedom;
      sums.seesMonopole ||= !weights.removesMonopole;
      addScaled(sums.transfer, 1, weights.transfer());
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
      yield { sampling: response ? product(response, sampling) : sampling, weights, data };
      await collectIfGrown(pool);
    }
  }

  const makings = { source, weighed, bright };
  const samples: MadeAccess = {
    makings,
    areKept: batches.areKept,
    sketch,
    rows,
    withNoise: (noise) => termOfSamples(source, weighedBy(source, noise), bright),
    joinedWith: (others) => jointTerm([makings, ...others.map((term) => (term.samples as MadeAccess).makings)]),
  };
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
    samples,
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
  const source = { group, lmax, sampler, sketcher, pool, batches, depth: layers.length, covariances: new Map() };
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
  const source = { group, lmax, sampler, pool, batches, depth: layers.length, covariances: new Map() };
  return termOfSamples(source, weighedBy(source, noise));
}
