import { type LinearOperator, pooledOperator } from "../../algebra/operator.js";
import { addScaled, concatenate } from "../../algebra/vector.js";
import { requireLength } from "../../errors.js";
import { blockSize } from "../../kernels/wigner-sums.js";
import type { Precision } from "../../kernels/wigner-table.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { toShared, withScratch } from "../../parallel/shared-memory.js";
import { type Alm, type AlmShape, checkAlm, checkShape } from "../../sphere/alm.js";
import { packAlm, packedLength, skyShape } from "../../sphere/packing.js";
import { wignerTable } from "../../sphere/wigner-tables.js";
import { couple, uncouple } from "./coupling-tasks.js";
import { ordersOf, ordersUpTo, type SeriesShape, seriesLength } from "./series.js";

/** The bilinear map from a packed sky and a packed beam to their series, as linear operators. */
export interface Coupling {
  readonly skyShape: AlmShape;
  readonly beamShape: AlmShape;
  readonly seriesShape: SeriesShape;
  /** sky ↦ series */
  withBeam(beam: Float64Array): LinearOperator;
  /** beam ↦ series */
  withSky(sky: Float64Array): LinearOperator;
  /** The derivative at a sky and a beam: (δsky, δbeam), one after the other, ↦ series. */
  linearised(sky: Float64Array, beam: Float64Array): LinearOperator;
}

/**
 * Of the beam, only `orders` take part; by default all. With `factors` (see SeriesShape) the packed beam holds several,
 * one after the other, and their series share the sum over the sky's Wigner functions.
 */
export async function createCoupling(
  beamShape: AlmShape,
  pool: WorkerPool,
  orders: readonly number[] = ordersUpTo(beamShape.mmax),
  factors?: readonly number[],
  precision?: Precision,
): Promise<Coupling> {
  checkShape(beamShape);
  const { lmax, components } = beamShape;
  const table = await wignerTable(lmax, Math.PI / 2, orders, [0, lmax], pool, precision);
  const job = { table, orders, factors, skyShape: skyShape(lmax, components), beamShape };
  const pieces = Math.ceil((lmax + 1) / blockSize(table));
  const skyLength = packedLength(job.skyShape);
  const beamLength = packedLength(beamShape) * (1 + (factors?.at(-1) ?? 0));

  /** The unknowns are a sky if `beam` is given, followed by a beam if `sky` is given. */
  function operator(fixed: { sky?: Float64Array; beam?: Float64Array }): LinearOperator {
    if (fixed.sky) requireLength("The packed sky", fixed.sky, skyLength);
    if (fixed.beam) requireLength("The packed beam", fixed.beam, beamLength);
    const [sky, beam] = [fixed.sky, fixed.beam].map((vector) => vector && toShared(vector));
    const split = beam ? skyLength : 0;
    return pooledOperator({
      rows: seriesLength({ lmax, orders }),
      columns: split + (sky ? beamLength : 0),
      forward(x, series) {
        const skies = [...(beam ? [x.subarray(0, split)] : []), ...(sky ? [sky] : [])];
        const beams = [...(beam ? [beam] : []), ...(sky ? [x.subarray(split)] : [])];
        return pool.run(couple, { ...job, series, skies, beams }, pieces);
      },
      adjoint: (series, out) =>
        withScratch(sky ? pieces * beamLength : 0, async (terms) => {
          const toBeam = sky && { sky, terms, length: beamLength };
          await pool.run(uncouple, { ...job, series, toSky: beam && { beam, out }, toBeam }, pieces);
          const total = out.subarray(split).fill(0);
          for (let at = 0; at < terms.length; at += beamLength) addScaled(total, 1, terms.subarray(at));
        }),
      overwrites: true,
    });
  }

  return {
    skyShape: job.skyShape,
    beamShape,
    seriesShape: { lmax, orders, factors },
    withBeam: (beam) => operator({ beam }),
    withSky: (sky) => operator({ sky }),
    linearised: (sky, beam) => operator({ sky, beam }),
  };
}

/** The map from a packed sky to its series of this shape, through one beam for each of the shape's factors. */
export async function skyThroughBeams(
  beams: readonly Alm[],
  { lmax, orders, factors }: SeriesShape,
  pool: WorkerPool,
  precision?: Precision,
): Promise<LinearOperator & { shape: SeriesShape }> {
  const beamShape = { lmax, mmax: Math.max(...orders), components: beams[0].components.length };
  const coupling = await createCoupling(beamShape, pool, orders, factors, precision);
  const packed = concatenate(beams.map((beam) => packAlm(beam, beamShape)));
  return { ...coupling.withBeam(packed), shape: coupling.seriesShape };
}

/** The map from a packed sky of `lmax`, with the beam's components, to its series through that beam. */
export function skyToSeries(
  beam: Alm,
  lmax: number,
  pool: WorkerPool,
  orders?: readonly number[],
  precision?: Precision,
): Promise<LinearOperator & { shape: SeriesShape }> {
  checkAlm("The beam", beam);
  return skyThroughBeams([beam], { lmax, orders: orders ?? ordersOf(beam, lmax) }, pool, precision);
}
