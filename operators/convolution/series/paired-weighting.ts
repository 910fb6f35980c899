/** The weighting of weighting.ts in single precision, from the series to the rings and back. */
import { type LinearOperator, pooledOperator } from "../../algebra/operator.js";
import { vectorsIn } from "../../algebra/pooled-vectors.js";
import { MERIDIAN_BLOCK, type MeridianJob, ringLength } from "../../kernels/meridians.js";
import { openPairedMeridians, pairsOf } from "../../kernels/paired-meridians.js";
import { openPairedWeigher } from "../../kernels/paired-weights.js";
import type { WeighedFunction } from "../../kernels/ring-weights.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { withScratch } from "../../parallel/shared-memory.js";
import { defineTask } from "../../parallel/task.js";
import { type SeriesShape, seriesLength } from "./series.js";
import { byZone, layoutOn, ringPieces, type WeighJob, type ZonedGrid } from "./weighting.js";

export const synthesiseRingPairs = defineTask(
  import.meta.url,
  "synthesiseRingPairs",
  (job: MeridianJob) => openPairedMeridians(job).synthesise,
);

export const analyseRingPairs = defineTask(
  import.meta.url,
  "analyseRingPairs",
  (job: MeridianJob) => openPairedMeridians(job).analyse,
);

export const weighRingPairs = defineTask(
  import.meta.url,
  "weighRingPairs",
  ({ layout, functions, grid, rings }: WeighJob) =>
    byZone(pairsOf(layout), (zone) => {
      const weigh = openPairedWeigher(layout, zone, functions, grid);
      return (own) => {
        for (const pair of own) weigh(rings, pair);
      };
    }),
);

/** As `gridWeighting`, to within 5e-7. */
export function pairedGridWeighting(
  shape: SeriesShape,
  functions: readonly WeighedFunction[],
  grid: ZonedGrid,
  pool: WorkerPool,
): LinearOperator {
  const { lmax, orders } = shape;
  const layout = layoutOn(grid, shape);
  const pairs = pairsOf(layout);
  const blocks = Math.ceil((lmax + 1) / MERIDIAN_BLOCK);
  const apply = (series: Float64Array, out: Float64Array): Promise<void> =>
    withScratch(pairs.rings * ringLength(pairs), async (rings) => {
      const job = { layout: pairs, rings, lmax, orders, firstSlot: 0 };
      // Floats count in this unit, so that their range is no limit.
      const unit = Math.sqrt(await vectorsIn(pool).dot(series, series)) || 1;
      const toUnits = new Float64Array(lmax + 1).fill(1 / unit);
      const fromUnits = new Float64Array(lmax + 1).fill(unit * grid.unit);
      await pool.run(synthesiseRingPairs, { ...job, series, factors: toUnits }, blocks);
      await pool.run(weighRingPairs, { layout, functions, grid, rings }, ringPieces(pairs));
      await pool.run(analyseRingPairs, { ...job, series: out, factors: fromUnits }, blocks);
    });
  return pooledOperator({
    rows: seriesLength(shape),
    columns: seriesLength(shape),
    forward: apply,
    adjoint: apply,
    overwrites: true,
  });
}
