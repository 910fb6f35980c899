/** Series at any pointings: by way of the nodes of their path where that pays, and else at every sample. */
import { product } from "../../algebra/compose.js";
import type { LinearOperator } from "../../algebra/operator.js";
import { requireLength } from "../../errors.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { type Allocator, FRESH_MEMORY, toShared } from "../../parallel/shared-memory.js";
import type { ModulatedPointing } from "../pointing.js";
import { checkEpsilon, chooseGrid } from "../sampling/grid.js";
import { planSampling, seriesToSamples } from "../sampling/sampling.js";
import type { SeriesShape } from "../series/series.js";
import { paceAlong, visitsPerSample } from "./pace.js";
import { bandwidthOf, pointingErrorFor, WORTHWHILE_SHARE } from "./segments.js";
import { thin } from "./thinning.js";

export interface SamplingWay {
  readonly epsilon: number;
  readonly thinning: boolean;
  /** See `StoredAngles`. */
  readonly rounding?: number;
  readonly memory?: Allocator;
  readonly pool: WorkerPool;
}

/** As `seriesToSamples`. The result keeps no reference to `pointing`. */
export async function samplingAlong(
  shape: SeriesShape,
  pointing: ModulatedPointing,
  way: SamplingWay,
): Promise<LinearOperator> {
  const { epsilon, rounding, memory = FRESH_MEMORY, pool } = way;
  const { theta, phi, psi, factors = [] } = pointing;
  checkEpsilon(epsilon);
  requireLength("phi", phi, theta.length);
  requireLength("psi", psi, theta.length);
  async function atEvery(own: ModulatedPointing): Promise<LinearOperator> {
    const grid = chooseGrid(shape.lmax, shape.orders.length, own.theta.length, epsilon);
    return seriesToSamples(shape, await planSampling(grid, own, pool, memory), pool);
  }
  const band = bandwidthOf([shape], epsilon);
  const pace = way.thinning && paceAlong({ theta, phi, psi, rounding }, pointingErrorFor(band));
  if (!pace || visitsPerSample(pace, band, Math.max(1, factors.length)) > WORTHWHILE_SHARE) return atEvery(pointing);
  const shared = { theta: toShared(theta), phi: toShared(phi), psi: toShared(psi), factors: factors.map(toShared) };
  const stretches = [{ length: theta.length, rounding }];
  const { nodes, interpolation } = await thin(shared, { band, stretches, memory, pool }, atEvery);
  return product(interpolation, nodes);
}
