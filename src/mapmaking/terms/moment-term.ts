import { normal, sideBySide } from "../../../operators/algebra/compose.js";
import { type LinearOperator, linearOperator } from "../../../operators/algebra/operator.js";
import { addScaled, dot, scaleAndAdd } from "../../../operators/algebra/vector.js";
import { type SeriesNormal, seriesNormal } from "../../../operators/convolution/moments/moment-operator.js";
import type { Moments } from "../../../operators/convolution/moments/moments.js";
import { addSeries, type SeriesShape, seriesLength, unionOf } from "../../../operators/convolution/series/series.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { withScratch } from "../../../operators/parallel/shared-memory.js";
import type { Group } from "../observations/groups.js";
import { whiteTransfer } from "../weighting/transfer.js";
import type { Series, Term } from "./term.js";

/** The layers' series ↦ their sum, in a shape that holds them all. */
function addingUp(layers: readonly SeriesShape[], sum: SeriesShape): LinearOperator {
  const padding = (layer: SeriesShape): LinearOperator =>
    linearOperator({
      rows: seriesLength(sum),
      columns: seriesLength(layer),
      forward: (series, out) => addSeries(out, sum, series, layer),
      adjoint: (series, out) => addSeries(out, layer, series, sum),
    });
  return sideBySide(...layers.map(padding));
}

type Totals = Pick<Moments, "lmax" | "samples" | "weightSum" | "dataPower">;

function termOnGrid(group: Group, grid: SeriesNormal, totals: Totals, bright?: Series): Term {
  return {
    group,
    lmax: totals.lmax,
    normal(layers) {
      const shape = unionOf(layers);
      return layers.length === 1 ? grid.normal(shape) : normal(addingUp(layers, shape), grid.normal(shape));
    },
    // χ² is a difference of large numbers here, good to about epsilon times the power that is not in the bright part.
    residual(layers, values) {
      const shape = unionOf([...layers, ...(bright?.layers ?? [])]);
      const adding = addingUp(layers, shape);
      return withScratch(seriesLength(shape), (series) =>
        withScratch(series.length, async (left) => {
          series.fill(0);
          if (bright) await addingUp(bright.layers, shape).forward(bright.values, series);
          if (values) addScaled(series, 1, await adding.forward(values, left));
          if (bright || values) await grid.normal(shape).forward(series, left);
          else left.fill(0);
          const data = grid.projection(shape);
          scaleAndAdd(left, -1, data);
          return {
            projection: await adding.adjoint(left),
            chiSquare: totals.dataPower - dot(series, data) - dot(series, left),
            degreesOfFreedom: totals.samples,
            seesMonopole: totals.samples > 0,
            transfer: whiteTransfer(totals.weightSum),
          };
        }),
      );
    },
    without: (series) => termOnGrid(group, grid, totals, series),
  };
}

/** The term for white noise whose every operation costs the same for any number of samples. */
export async function momentTerm(group: Group, moments: Moments, pool: WorkerPool): Promise<Term> {
  const { lmax, samples, weightSum, dataPower } = moments;
  return termOnGrid(group, await seriesNormal(moments, moments, pool), { lmax, samples, weightSum, dataPower });
}
