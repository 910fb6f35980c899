/** Where, and at which polarisation angles, the sky was seen: the weights' moments of orders 0, 2 and 4 in ψ. */

import { product, transpose } from "../../algebra/compose.js";
import { addScaled } from "../../algebra/vector.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { sharedVector } from "../../parallel/shared-memory.js";
import { type Alm, almIndex, createAlm } from "../../sphere/alm.js";
import { deltaCoefficient } from "../../sphere/beam.js";
import type { Stokes } from "../../sphere/beam-stokes.js";
import { skyToSeries } from "../series/coupling.js";
import { addSeries, jointShape, type SeriesShape, seriesLength } from "../series/series.js";
import { factorSums, type Moments, mixProducts, productsOf, weightShape } from "./moments.js";

export interface Coverage extends SeriesShape {
  readonly series: Float64Array;
}

export function emptyCoverage(lmax: number, components: number): Coverage {
  const shape = { lmax, orders: components === 3 && lmax >= 4 ? [0, 2, 4] : [0] };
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

/** Adds moments, for beams with these responses to the largest scales: one for each factor. */
export function addCoverage(
  coverage: Coverage,
  moments: Moments,
  responses: readonly Stokes[] = [[1, 1, 0]],
): Coverage {
  const weights = weightsByOrder(moments, responses);
  const { lmax, orders, series } = coverage;
  for (const [slot, order] of orders.entries()) {
    // The real and the imaginary part of the weight, as two series.
    const shape = jointShape(lmax, [[order], [order]]);
    const parts = new Float64Array(seriesLength(shape));
    addSeries(parts, shape, moments.weights, weightShape(moments), weights[order]);
    for (let at = 0, to = 4 * slot; at < parts.length; at += 8, to += 4 * orders.length) {
      for (let half = 0; half < 4; half += 2) {
        series[to + half] += parts[at + half] - parts[at + half + 5];
        series[to + half + 1] += parts[at + half + 4] + parts[at + half + 1];
      }
    }
  }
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
export function cutCoverage(coverage: Coverage, lmax: number, components: number): Coverage {
  const cut = emptyCoverage(lmax, components);
  addSeries(cut.series, cut, coverage.series, coverage);
  return cut;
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
    addScaled(
      series,
      (4 * Math.PI) / coverage.series[0],
      await product(smooth, transpose(sharp)).forward(coverage.series),
    );
  }
  return { lmax, orders, series };
}
