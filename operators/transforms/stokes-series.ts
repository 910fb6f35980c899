import type { LinearOperator } from "../algebra/operator.js";
import { skyToSeries } from "../convolution/series/coupling.js";
import type { SeriesShape } from "../convolution/series/series.js";
import type { Precision } from "../kernels/wigner-table.js";
import type { WorkerPool } from "../parallel/pool.js";
import { deltaBeam } from "../sphere/beam.js";

/**
 * A packed sky ↦ the series of I + Q·cos 2ψ + U·sin 2ψ, which is the sky through a delta beam. Its orders are 0, and 2
 * if there is polarisation; below lmax 2 there is none.
 */
export function stokesSeries(
  lmax: number,
  components: number,
  pool: WorkerPool,
  precision?: Precision,
): Promise<LinearOperator & { shape: SeriesShape }> {
  return skyToSeries(deltaBeam(lmax, components), lmax, pool, undefined, precision);
}
