import { product } from "../algebra/compose.js";
import { type LinearOperator, pooledOperator } from "../algebra/operator.js";
import { vectorsIn } from "../algebra/pooled-vectors.js";
import { chooseGrid, ringsOf } from "../convolution/sampling/grid.js";
import { ringTransform } from "../convolution/series/rings.js";
import { ringLength } from "../kernels/meridians.js";
import { defaultPool, type WorkerPool } from "../parallel/pool.js";
import { sharedVector, withScratch } from "../parallel/shared-memory.js";
import { type Alm, checkAlm, checkShape } from "../sphere/alm.js";
import { checkNside, type HealpixMap, type Ordering, pixelCount, reorderMap } from "../sphere/healpix.js";
import { packAlm, skyShape } from "../sphere/packing.js";
import {
  interpolateLatitudes,
  LATITUDES_PER_PIECE,
  NUMBERS_PER_PIECE,
  stencilsOf,
  transformLatitudes,
} from "./healpix-tasks.js";
import { stokesSeries } from "./stokes-series.js";

export interface HealpixOptions {
  lmax: number;
  nside: number;
  /** 1 for T ↦ I, or 3 for T, E, B ↦ I, Q, U. */
  components: number;
  pool?: WorkerPool;
}

/** Y: a packed sky ↦ its maps in RING order, one after the other, accurate to 1e-13. */
export async function healpixOperator({
  lmax,
  nside,
  components,
  pool = defaultPool(),
}: HealpixOptions): Promise<LinearOperator> {
  checkNside(nside);
  checkShape(skyShape(lmax, components));
  const toSeries = await stokesSeries(lmax, components, pool);
  const slots = toSeries.shape.orders.length;
  const grid = chooseGrid(lmax, slots, 0, 1e-13);
  const layout = ringsOf(grid, slots);
  const meridians = ringTransform(toSeries.shape, layout, pool, grid.factors);
  const run = ringLength(layout);
  const fixed = { nside, lmax, slots, stencils: stencilsOf(grid, layout.firstRing, nside) };
  const [columns, rows] = [Math.ceil(run / NUMBERS_PER_PIECE), Math.ceil((2 * nside) / LATITUDES_PER_PIECE)];

  const apply = (series: Float64Array, pixels: Float64Array, transposed: boolean): Promise<void> =>
    withScratch((layout.rings + 4 * nside - 1) * run, async (scratch) => {
      await vectorsIn(pool).clear(scratch);
      const [rings, latitudes] = [scratch.subarray(0, layout.rings * run), scratch.subarray(layout.rings * run)];
      const job = { ...fixed, rings, latitudes, pixels, transposed };
      if (transposed) await pool.run(transformLatitudes, job, rows);
      else await meridians.toRings(series, rings);
      await pool.run(interpolateLatitudes, job, columns);
      if (transposed) return meridians.toSeries(rings, series);
      pixels.fill(0, (2 * slots - 1) * pixelCount(nside));
      await pool.run(transformLatitudes, job, rows);
    });

  const toPixels = pooledOperator({
    rows: components * pixelCount(nside),
    columns: toSeries.rows,
    forward: (series, pixels) => apply(series, pixels, false),
    adjoint: (pixels, series) => apply(series, pixels, true),
    overwrites: true,
  });
  return product(toPixels, toSeries);
}

/** The map of T, or the I, Q, U maps of T, E, B, at the pixels' centres. */
export async function almToMap(
  alm: Alm,
  nside: number,
  { ordering = "RING", pool }: { ordering?: Ordering; pool?: WorkerPool } = {},
): Promise<HealpixMap> {
  checkAlm("The sky", alm);
  checkNside(nside, ordering);
  const shape = skyShape(alm.lmax, alm.components.length);
  const Y = await healpixOperator({ ...shape, nside, pool });
  const pixels = await Y.forward(packAlm(alm, shape), sharedVector(Y.rows));
  const components = alm.components.map((_, c) => pixels.subarray(c * pixelCount(nside), (c + 1) * pixelCount(nside)));
  return reorderMap({ nside, ordering: "RING", components }, ordering);
}
