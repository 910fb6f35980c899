import { normal } from "../../algebra/compose.js";
import type { LinearOperator } from "../../algebra/operator.js";
import { InputError } from "../../errors.js";
import { ringLength } from "../../kernels/meridians.js";
import {
  openWeightWriter,
  type WeighedFunction,
  type WeightGrid,
  type ZonedLayout,
} from "../../kernels/ring-weights.js";
import type { Precision } from "../../kernels/wigner-table.js";
import { defaultPool, type WorkerPool } from "../../parallel/pool.js";
import { sharedVector, withScratch } from "../../parallel/shared-memory.js";
import { defineTask } from "../../parallel/task.js";
import type { Alm } from "../../sphere/alm.js";
import { skyToSeries } from "../series/coupling.js";
import { pairedGridWeighting } from "../series/paired-weighting.js";
import { resized } from "../series/resizing.js";
import { ringTransform } from "../series/rings.js";
import { commonStep, factorOf, type SeriesShape } from "../series/series.js";
import { byZone, gridWeighting, poleToPole, ringPieces, type ZonedGrid } from "../series/weighting.js";
import { momentGridSize, pointsIn, zonesOf } from "../series/zones.js";
import { dataShape, type MomentLimits, type Moments, productsOf, requireMoments, weightShape } from "./moments.js";

interface WeightJob {
  layout: ZonedLayout;
  grid: WeightGrid;
  rings: Float64Array;
}

export const writeWeights = defineTask(import.meta.url, "writeWeights", ({ layout, grid, rings }: WeightJob) =>
  byZone(layout, (zone) => {
    const write = openWeightWriter(layout, zone, grid);
    // (θ, φ, ψ) and (−θ, φ + π, ψ + π) are one rotation, so each ring between the poles stands for two.
    return (own) => {
      for (const ring of own) write(rings, ring, ring === 0 || ring === layout.rings - 1 ? 1 : 2);
    };
  }),
);

/** The least moments that serve series of this shape. */
export function limitsFor({ lmax, orders }: SeriesShape): MomentLimits {
  return { lmax, kmax: Math.max(...orders), orderStep: commonStep(orders) };
}

/** GᵀWG and GᵀW·d, where G evaluates series at the samples. They serve any shape within the limits of their making. */
export interface SeriesNormal {
  normal(shape: SeriesShape, precision?: Precision): LinearOperator;
  projection(shape: SeriesShape): Promise<Float64Array>;
}

function weighedFunctions(shape: SeriesShape, limits: MomentLimits): WeighedFunction[] {
  const { coefficients } = productsOf(limits);
  return coefficients[0].map((_, factor) => {
    const orders = shape.orders.filter((_, slot) => factorOf(shape, slot) === factor);
    const terms = coefficients.flatMap((matrix, set) =>
      matrix[factor].map((coefficient, from) => ({ from, set, coefficient })),
    );
    return {
      orders: orders.map((order) => order / (limits.orderStep ?? 1)),
      terms: terms.filter(({ coefficient }) => coefficient !== 0),
    };
  });
}

/**
 * The product of two series is a series of twice the degree, so its weighted sum over the samples equals its sum over a
 * uniform grid whose weights have the samples' moments. The result does not hold on to `moments.weights`.
 */
export async function seriesNormal(moments: Moments, wanted: MomentLimits, pool: WorkerPool): Promise<SeriesNormal> {
  requireMoments(moments, wanted);
  const limits = { lmax: wanted.lmax, kmax: wanted.kmax, orderStep: wanted.orderStep, products: moments.products };
  const wide = weightShape(limits);
  const size = momentGridSize(limits.lmax);
  const zones = zonesOf(limits.lmax, limits.kmax);
  const layout = { ...poleToPole(wide, size), zones: zones.map((zone) => ({ ...zone, lmax: 2 * zone.lmax })) };
  const factors = Float64Array.from({ length: wide.lmax + 1 }, (_, n) => (n === 0 ? 1 : 2) / size);
  const sets = productsOf(limits).pairs.length;
  const values = zones.map((zone) => sharedVector(2 * wide.orders.length * pointsIn(zone)));
  const unit = moments.weightSum / size ** 2 || 1;
  const grid = { size, zones, sets, unit, points: wide.orders.length / sets, values };
  const weights = await resized(moments.weights, weightShape(moments), wide, pool);
  await withScratch(layout.rings * ringLength(layout), async (rings) => {
    await ringTransform(wide, layout, pool, factors).toRings(weights, rings);
    await pool.run(writeWeights, { layout, grid, rings }, ringPieces(layout));
  });
  return normalOnGrid(grid, limits, await resized(moments.data, dataShape(moments), dataShape(limits), pool), pool);
}

const WEIGHTING: Record<Precision, typeof gridWeighting> = { double: gridWeighting, single: pairedGridWeighting };

function normalOnGrid(grid: ZonedGrid, limits: MomentLimits, data: Float64Array, pool: WorkerPool): SeriesNormal {
  return {
    normal: (shape, precision = "double") => WEIGHTING[precision](shape, weighedFunctions(shape, limits), grid, pool),
    projection: (shape) => resized(data, dataShape(limits), shape, pool),
  };
}

export interface MomentOperatorOptions {
  moments: Moments;
  beam: Alm;
  /** Default: that of the moments. */
  lmax?: number;
  pool?: WorkerPool;
}

/** AᵀWA on packed skies, at a cost that does not depend on the number of samples. `rightHandSide` is AᵀW·d. */
export async function momentOperator(
  options: MomentOperatorOptions,
): Promise<LinearOperator & { rightHandSide: Float64Array }> {
  const { moments, beam, lmax = moments.lmax, pool = defaultPool() } = options;
  if (moments.products) {
    throw new InputError(
      "These moments are of a half-wave plate, or of several polarisation angles. Give them to planSky.",
    );
  }
  const convolution = await skyToSeries(beam, lmax, pool);
  const samples = await seriesNormal(moments, limitsFor(convolution.shape), pool);
  return {
    ...normal(convolution, samples.normal(convolution.shape)),
    rightHandSide: await convolution.adjoint(await samples.projection(convolution.shape)),
  };
}
