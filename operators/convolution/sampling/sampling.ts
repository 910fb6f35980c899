import { type LinearOperator, pooledOperator } from "../../algebra/operator.js";
import { vectorsIn } from "../../algebra/pooled-vectors.js";
import { ringLength } from "../../kernels/meridians.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { type Allocator, FRESH_MEMORY, isShared, toShared, withScratch } from "../../parallel/shared-memory.js";
import type { ModulatedPointing } from "../pointing.js";
import { type RingTransform, ringTransform } from "../series/rings.js";
import { factorOf, type SeriesShape, seriesLength } from "../series/series.js";
import { type Interpolator, interpolator } from "./bands.js";
import { type Grid, ringsOf } from "./grid.js";
import { arrangeSamples, recordLengthOf, type SortedSamples, sortSamples } from "./sorted-samples.js";

/** Pointings, sorted for a grid. One plan serves series of any orders, up to the grid's lmax. */
export interface SamplingPlan {
  readonly grid: Grid;
  readonly sorted: SortedSamples;
  readonly length: number;
}

const LARGE = 2 ** 22;

/** The doubles that a plan takes for each sample: its record and its rank. */
export const planLengthOf = (factors: number): number => recordLengthOf(factors) + 0.5;

/** The plan keeps no reference to `pointing`. */
export async function planSampling(
  grid: Grid,
  pointing: ModulatedPointing,
  pool: WorkerPool,
  memory: Allocator = FRESH_MEMORY,
): Promise<SamplingPlan> {
  const { theta, phi, psi, factors = [] } = pointing;
  const sorted = await sortSamples(
    grid,
    { theta: toShared(theta), phi: toShared(phi), psi: toShared(psi) },
    memory,
    pool,
    { others: factors.map(toShared) },
  );
  if (theta.length >= LARGE && !isShared(theta)) await pool.trim();
  return { grid, sorted: await arrangeSamples(grid, sorted, pool), length: theta.length };
}

/** The two stages between a series and samples. Its rings can serve many plans on one grid. */
export interface SamplingStages extends RingTransform {
  readonly ringsLength: number;
  onto(plan: SamplingPlan): Interpolator;
}

export function samplingStages(shape: SeriesShape, wholeGrid: Grid, pool: WorkerPool): SamplingStages {
  const grid = { ...wholeGrid, lmax: shape.lmax, factors: wholeGrid.factors.subarray(0, shape.lmax + 1) };
  const layout = ringsOf(grid, shape.orders.length);
  return {
    ...ringTransform(shape, layout, pool, grid.factors),
    ringsLength: layout.rings * ringLength(layout),
    onto({ sorted }) {
      const isModulated = sorted.recordLength > recordLengthOf(0);
      const slots = shape.orders.map((order, slot) => ({
        order,
        value: 0,
        factors: isModulated ? [1 + factorOf(shape, slot)] : [],
      }));
      return interpolator(grid, slots, [sorted], pool);
    },
  };
}

/**
 * Evaluates a series at the plan's pointings; or several, in one visit to each sample, and adds them with the plan's
 * factors. The transpose is exact at every accuracy, stage by stage.
 */
export function seriesToSamples(shape: SeriesShape, plan: SamplingPlan, pool: WorkerPool): LinearOperator {
  const { toRings, toSeries, ringsLength, onto } = samplingStages(shape, plan.grid, pool);
  const { interpolate, spread } = onto(plan);
  return pooledOperator({
    rows: plan.length,
    columns: seriesLength(shape),
    forward: (series, samples) =>
      withScratch(ringsLength, async (rings) => {
        await toRings(series, rings);
        await interpolate(rings, samples);
      }),
    adjoint: (samples, series) =>
      withScratch(ringsLength, async (rings) => {
        await vectorsIn(pool).clear(rings);
        await spread(rings, samples);
        await toSeries(rings, series);
      }),
    overwrites: true,
  });
}
