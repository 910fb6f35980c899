import { normal, sideBySide } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { vectorsIn } from "../../../operators/algebra/pooled-vectors.js";
import { total } from "../../../operators/algebra/vector.js";
import { type SeriesNormal, seriesNormal } from "../../../operators/convolution/moments/moment-operator.js";
import {
  dataShape,
  type MomentLimits,
  type Moments,
  weightShape,
} from "../../../operators/convolution/moments/moments.js";
import { resizing } from "../../../operators/convolution/series/resizing.js";
import { type SeriesShape, seriesLength, unionOf } from "../../../operators/convolution/series/series.js";
import { poleToPole } from "../../../operators/convolution/series/weighting.js";
import { momentGridSize, pointsIn, shareOfOrders, zonesOf } from "../../../operators/convolution/series/zones.js";
import { ringBytes } from "../../../operators/kernels/meridians.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { withScratches } from "../../../operators/parallel/shared-memory.js";
import type { Group } from "../observations/groups.js";
import { whiteTransfer } from "../weighting/transfer.js";
import type { Residual, Series, Term } from "./term.js";

/** The layers' series ↦ their sum, in a shape that holds them all. */
function addingUp(layers: readonly SeriesShape[], sum: SeriesShape, pool: WorkerPool): LinearOperator {
  return sideBySide(...layers.map((layer) => resizing(layer, sum, pool)));
}

type Totals = Pick<Moments, "lmax" | "samples" | "weightSum" | "dataPower">;

function termOnGrid(group: Group, grid: SeriesNormal, totals: Totals, pool: WorkerPool, bright?: Series): Term {
  const vectors = vectorsIn(pool);
  // χ² is a difference of large numbers here, good to about epsilon times the power that is not in the bright part.
  async function residual(
    layers: readonly SeriesShape[],
    values?: Float64Array,
    room?: Float64Array,
  ): Promise<Residual> {
    const shape = unionOf([...layers, ...(bright?.layers ?? [])]);
    const adding = addingUp(layers, shape, pool);
    const data = await grid.projection(shape);
    const figures = {
      degreesOfFreedom: totals.samples,
      seesMonopole: totals.samples > 0,
      transfer: whiteTransfer(totals.weightSum),
    };
    const [first, second] = [values && { layers, values }, bright].filter((part) => part !== undefined);
    if (!first) return { projection: await adding.adjoint(data, room), chiSquare: totals.dataPower, ...figures };
    return withScratches(2, seriesLength(shape), async ([series, left]) => {
      await addingUp(first.layers, shape, pool).forward(first.values, series);
      if (second)
        await vectors.addScaled(series, 1, await addingUp(second.layers, shape, pool).forward(second.values, left));
      await vectors.subtract(left, data, await grid.normal(shape).forward(series, left));
      const explained = (await vectors.dot(series, data)) + (await vectors.dot(series, left));
      return { projection: await adding.adjoint(left, room), chiSquare: totals.dataPower - explained, ...figures };
    });
  }
  return {
    group,
    lmax: totals.lmax,
    normal(layers, precision) {
      const shape = unionOf(layers);
      const weighting = grid.normal(shape, precision);
      return layers.length === 1 ? weighting : normal(addingUp(layers, shape, pool), weighting);
    },
    residual,
    without: (series) => termOnGrid(group, grid, totals, pool, series),
  };
}

/** What a term of moments holds, and what it needs besides while it is made and while it is applied. */
export function momentTermBytes(limits: MomentLimits): { held: number; making: number; applying: number } {
  const weights = weightShape(limits);
  const data = dataShape(limits);
  const size = momentGridSize(limits.lmax);
  const zones = zonesOf(limits.lmax, limits.kmax);
  const weightGrid = 8 * 2 * weights.orders.length * total(zones.map(pointsIn));
  const weightRings = shareOfOrders(zones) * ringBytes(poleToPole(weights, size));
  // The rings in single precision take half as much again.
  const dataRings = 1.5 * shareOfOrders(zones) * ringBytes(poleToPole(data, size));
  return {
    held: weightGrid + 8 * seriesLength(data),
    making: 8 * seriesLength(weights) + weightRings,
    applying: dataRings + 8 * 6 * seriesLength(data),
  };
}

/** The term for white noise whose every operation costs the same for any number of samples. */
export async function momentTerm(group: Group, moments: Moments, pool: WorkerPool): Promise<Term> {
  const { lmax, samples, weightSum, dataPower } = moments;
  return termOnGrid(group, await seriesNormal(moments, moments, pool), { lmax, samples, weightSum, dataPower }, pool);
}
