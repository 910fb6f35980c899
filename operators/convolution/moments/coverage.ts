/** Where, and at which polarisation angles, the sky was seen: the weights' moments of orders 0, 2 and 4 in ψ. */

import { product, transpose } from "../../algebra/compose.js";
import { vectorsIn } from "../../algebra/pooled-vectors.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { sharedVector, toShared, withScratch } from "../../parallel/shared-memory.js";
import { defineTask } from "../../parallel/task.js";
import { type Alm, almIndex, createAlm } from "../../sphere/alm.js";
import { deltaCoefficient } from "../../sphere/beam.js";
import type { Stokes } from "../../sphere/beam-stokes.js";
import { skyToSeries } from "../series/coupling.js";
import { orderPieces, ordersOfPiece, resized } from "../series/resizing.js";
import { factorOf, type SeriesShape, seriesIndex, seriesLength } from "../series/series.js";
import { factorSums, type Moments, mixProducts, productsOf, weightShape } from "./moments.js";

export interface Coverage extends SeriesShape {
  readonly series: Float64Array;
}

const coverageShape = (lmax: number, components: number): SeriesShape => ({
  lmax,
  orders: components === 3 && lmax >= 4 ? [0, 2, 4] : [0],
});

export function emptyCoverage(lmax: number, components: number): Coverage {
  const shape = coverageShape(lmax, components);
  return { ...shape, series: sharedVector(seriesLength(shape)) };
}

/** The weight of each set of moments in Σ_jk c_j·c_k·left_j·right_k. */
function contract(moments: Moments, left: number[], right: number[]): number[] {
  return productsOf(moments).coefficients.map((matrix) => mixProducts(matrix, [left, right])[0][1]);
}

/** By order, the complex weight of each set. The detectors' mean polarisation efficiency counts as 1. */
function weightsByOrder(moments: Moments, responses: readonly Stokes[]): Record<number, [number[], number[]]> {
  const [i, q, u] = [0, 1, 2].map((c) => responses.map((response) => response[c]));
  const powers = mixProducts(factorSums(moments), [i, q, u]);
  const polarised = powers[1][1] + powers[2][2];
  const boost = polarised > 0 ? powers[0][0] / polarised : 0;
  const scaled = (factor: number, values: number[]): number[] => values.map((value) => factor * value);
  const uu = contract(moments, u, u);
  const difference = contract(moments, q, q).map((qq, set) => qq - uu[set]);
  return {
    0: [contract(moments, i, i), scaled(0, uu)],
    2: [scaled(Math.sqrt(boost), contract(moments, i, q)), scaled(Math.sqrt(boost), contract(moments, i, u))],
    4: [scaled(boost, difference), scaled(2 * boost, contract(moments, q, u))],
  };
}

interface CoverageJob {
  coverage: Coverage;
  moments: Float64Array;
  shape: SeriesShape;
  weights: ReturnType<typeof weightsByOrder>;
}

/** Adds `count` terms of one slot, with each pair (C, S) as a complex number times real + i·imaginary. */
function addTurned(
  out: Float64Array,
  outStep: number,
  terms: Float64Array,
  step: number,
  count: number,
  real: number,
  imaginary: number,
): void {
  for (let n = 0, to = 0, from = 0; n < count; n++, to += outStep, from += step) {
    out[to] += real * terms[from] - imaginary * terms[from + 1];
    out[to + 1] += imaginary * terms[from] + real * terms[from + 1];
    out[to + 2] += real * terms[from + 2] - imaginary * terms[from + 3];
    out[to + 3] += imaginary * terms[from + 2] + real * terms[from + 3];
  }
}

export const addCoverageOrders = defineTask(import.meta.url, "addCoverageOrders", (job: CoverageJob) => (piece) => {
  const { coverage, moments, shape, weights } = job;
  const { series, orders } = coverage;
  const lmax = Math.min(coverage.lmax, shape.lmax);
  const [first, end] = ordersOfPiece(piece);
  for (const [source, order] of shape.orders.entries()) {
    if (!orders.includes(order)) continue;
    const [real, imaginary] = weights[order].map((bySet) => bySet[factorOf(shape, source)]);
    for (let m = first; m < end && m <= lmax; m++) {
      const to = series.subarray(seriesIndex(coverage, m, 0, orders.indexOf(order)));
      const from = moments.subarray(seriesIndex(shape, m, 0, source));
      addTurned(to, 4 * orders.length, from, 4 * shape.orders.length, lmax + 1, real, imaginary);
    }
  }
});

/** Adds moments, for beams with these responses to the largest scales: one for each factor. */
export async function addCoverage(
  coverage: Coverage,
  moments: Moments,
  pool: WorkerPool,
  responses: readonly Stokes[] = [[1, 1, 0]],
): Promise<Coverage> {
  const weights = weightsByOrder(moments, responses);
  const job = { coverage, moments: toShared(moments.weights), shape: weightShape(moments), weights };
  await pool.run(addCoverageOrders, job, orderPieces(coverage));
  return coverage;
}

/** A round beam that sees a field of this spin at that order; below spin 4, it also sees T at order 0. */
function spinBeam(window: Float64Array, spin: number): Alm {
  const lmax = window.length - 1;
  const beam = createAlm(lmax, spin, spin > 0 ? 3 : 1);
  const [t, e, b] = beam.components;
  for (const [l, value] of window.entries()) {
    if (spin < 4) t[2 * l] = value * deltaCoefficient(l);
    if (spin === 0 || l < spin) continue;
    e[2 * almIndex(lmax, l, spin)] = (-value * deltaCoefficient(l)) / 2;
    b[2 * almIndex(lmax, l, spin) + 1] = (-value * deltaCoefficient(l)) / 2;
  }
  return beam;
}

/** The same coverage with fewer terms. */
export async function cutCoverage(
  coverage: Coverage,
  lmax: number,
  components: number,
  pool: WorkerPool,
): Promise<Coverage> {
  const shape = coverageShape(lmax, components);
  return { ...shape, series: await resized(coverage.series, coverage, shape, pool) };
}

/**
 * The series of Σ_i w_i·(cos kψ_i, sin kψ_i), over its mean on the sphere at k = 0, and smoothed by a round window.
 * Smoothing on the sphere, and not in θ and φ, treats the poles like any other place.
 */
export async function smoothCoverage(coverage: Coverage, window: Float64Array, pool: WorkerPool): Promise<Coverage> {
  const { lmax, orders } = coverage;
  const series = sharedVector(coverage.series.length);
  const flat = window.map(() => 1);
  for (const spin of orders.length === 1 ? [0] : [2, 4]) {
    const [smooth, sharp] = [
      await skyToSeries(spinBeam(window, spin), lmax, pool, orders),
      await skyToSeries(spinBeam(flat, spin), lmax, pool, orders),
    ];
    // The first moment is the sum of the weights.
    await withScratch(series.length, async (smoothed) => {
      await product(smooth, transpose(sharp)).forward(coverage.series, smoothed);
      await vectorsIn(pool).addScaled(series, (4 * Math.PI) / coverage.series[0], smoothed);
    });
  }
  return { lmax, orders, series };
}
