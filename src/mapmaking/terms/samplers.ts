/** How a term that visits its samples gets from series to the values at their pointings, a batch at a time. */

import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { vectorsIn } from "../../../operators/algebra/pooled-vectors.js";
import { addScaled, total } from "../../../operators/algebra/vector.js";
import type { Stretch } from "../../../operators/convolution/paths/thinning.js";
import type { ModulatedPointing } from "../../../operators/convolution/pointing.js";
import { chooseGrid, type Grid, narrowGrid } from "../../../operators/convolution/sampling/grid.js";
import { evaluateLowestDegrees } from "../../../operators/convolution/sampling/lowest-degrees.js";
import {
  planLengthOf,
  planSampling,
  type SamplingPlan,
  samplingStages,
} from "../../../operators/convolution/sampling/sampling.js";
import { seriesLength } from "../../../operators/convolution/series/series.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { type Allocator, withScratch } from "../../../operators/parallel/shared-memory.js";
import type { LayerShape } from "../../instrument/layers.js";
import type { Series } from "./term.js";

/** A batch's pointings, or the nodes that they are thinned to, sorted for each layer's grid. */
export interface Located {
  readonly plans: readonly SamplingPlan[];
  /** From the nodes to the pointings. */
  readonly interpolation?: LinearOperator;
}

/** All arrays are in shared memory. The rings are made once, and serve every batch. */
export interface Stages {
  readonly seriesLength: number;
  readonly ringsLength: number;
  toRings(series: Float64Array, rings: Float64Array): Promise<void>;
  toSeries(rings: Float64Array, series: Float64Array): Promise<void>;
  interpolate(located: Located, rings: Float64Array, samples: Float64Array): Promise<void>;
  /** Adds to the rings. */
  spread(located: Located, rings: Float64Array, samples: Float64Array): Promise<void>;
}

export interface Sampler {
  /** About how many numbers it keeps for each pointing, with so many factors. */
  keptLength(factors: number): number;
  locate(pointing: ModulatedPointing, stretches: readonly Stretch[], memory: Allocator): Promise<Located>;
  stages(layers: readonly LayerShape[]): Stages;
  /** Adds series of lmax 1 or less to the samples, with no error from `epsilon`. */
  addExactly(bright: Series, located: Located, samples: Float64Array): Promise<void>;
}

/** Returns the function that gives part i of a vector whose parts have these lengths. */
export function partsOf(lengths: readonly number[]): (vector: Float64Array, i: number) => Float64Array {
  return (vector, i) => vector.subarray(total(lengths.slice(0, i)), total(lengths.slice(0, i + 1)));
}

export function gridsFor(layers: readonly LayerShape[], batch: number): Grid[] {
  return layers.map(({ lmax, orders, epsilon }) => chooseGrid(lmax, orders.length, batch, epsilon));
}

/** For any pointings, by interpolation on one grid for each layer. */
export function gridSampler(grids: readonly Grid[], pool: WorkerPool): Sampler {
  return {
    keptLength: (factors) => grids.length * planLengthOf(factors),
    async locate(pointing, _, memory) {
      const plans: SamplingPlan[] = [];
      for (const grid of grids) plans.push(await planSampling(grid, pointing, pool, memory));
      return { plans };
    },
    stages(layers) {
      const stages = layers.map((layer, i) =>
        samplingStages(layer, layer.isCoarse ? narrowGrid(grids[i], layer.epsilon) : grids[i], pool),
      );
      const seriesLengths = layers.map(seriesLength);
      const ringsLengths = stages.map(({ ringsLength }) => ringsLength);
      const [seriesOf, ringsOf] = [seriesLengths, ringsLengths].map(partsOf);
      return {
        seriesLength: total(seriesLengths),
        ringsLength: total(ringsLengths),
        async toRings(series, rings) {
          for (const [i, stage] of stages.entries()) await stage.toRings(seriesOf(series, i), ringsOf(rings, i));
        },
        async toSeries(rings, series) {
          for (const [i, stage] of stages.entries()) await stage.toSeries(ringsOf(rings, i), seriesOf(series, i));
        },
        async interpolate({ plans }, rings, samples) {
          await stages[0].onto(plans[0]).interpolate(ringsOf(rings, 0), samples);
          for (let i = 1; i < stages.length; i++) {
            await withScratch(samples.length, async (more) => {
              await stages[i].onto(plans[i]).interpolate(ringsOf(rings, i), more);
              await vectorsIn(pool).addScaled(samples, 1, more);
            });
          }
        },
        async spread({ plans }, rings, samples) {
          for (const [i, stage] of stages.entries()) await stage.onto(plans[i]).spread(ringsOf(rings, i), samples);
        },
      };
    },
    async addExactly({ layers, values }, { plans: [plan] }, samples) {
      const seriesOf = partsOf(layers.map(seriesLength));
      await withScratch(samples.length, async (more) => {
        for (const [i, shape] of layers.entries()) {
          await evaluateLowestDegrees({ shape, series: seriesOf(values, i), plan, samples: more }, pool);
          await vectorsIn(pool).addScaled(samples, 1, more);
        }
      });
    },
  };
}

/** For a ring set, whose exact operator gives the samples themselves in place of series. */
export function ringSetSampler(length: number): Sampler {
  const copy = async (from: Float64Array, to: Float64Array): Promise<void> => to.set(from);
  const add = async (from: Float64Array, to: Float64Array): Promise<void> => void addScaled(to, 1, from);
  return {
    keptLength: () => 0,
    locate: async () => ({ plans: [] }),
    stages: () => ({
      seriesLength: length,
      ringsLength: length,
      toRings: copy,
      toSeries: copy,
      interpolate: (_, values, samples) => copy(values, samples),
      spread: (_, values, samples) => add(samples, values),
    }),
    addExactly: ({ values }, _, samples) => add(values, samples),
  };
}
