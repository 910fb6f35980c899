/** The operator that multiplies a sky's I, Q and U by a matrix at each point. */
import { normal } from "../algebra/compose.js";
import type { Covariance } from "../algebra/covariance.js";
import { createRandom, type Random } from "../algebra/random.js";
import { scaleInPlace } from "../algebra/vector.js";
import { ringTransform } from "../convolution/series/rings.js";
import { poleToPole, ringPieces, ringsOfPiece, throughRings } from "../convolution/series/weighting.js";
import { ringLength } from "../kernels/meridians.js";
import { openStokesWeigher, openStokesWriter } from "../kernels/ring-matrices.js";
import type { Precision } from "../kernels/wigner-table.js";
import type { WorkerPool } from "../parallel/pool.js";
import { withScratch } from "../parallel/shared-memory.js";
import { defineTask } from "../parallel/task.js";
import type { AlmShape } from "../sphere/alm.js";
import type { RingJob, StokesMatrices } from "./hit-matrices.js";
import { ringAreas } from "./quadrature.js";
import { stokesSeries } from "./stokes-series.js";

export const weighStokes = defineTask(import.meta.url, "weighStokes", ({ layout, rings, matrices }: RingJob) => {
  const weigh = openStokesWeigher(layout, matrices.values);
  return (piece) => {
    for (const ring of ringsOfPiece(layout, piece)) weigh(rings, ring);
  };
});

const rootOf = (value: number): number => Math.sqrt(Math.max(0, value));

/** Gaussian I, Q and U whose covariances are the matrices of one ring, by Cholesky's factor of each. */
function drawRing({ size, entries, values }: StokesMatrices, ring: number, random: Random): Float64Array {
  if (entries === 1) return random.normals(size).map((value, j) => value * rootOf(values[ring * size + j]));
  const stokes = random.normals(3 * size);
  for (let j = 0, at = 6 * ring * size; j < stokes.length; j += 3, at += 6) {
    const ii = rootOf(values[at]);
    const qi = ii > 0 ? values[at + 1] / ii : 0;
    const ui = ii > 0 ? values[at + 2] / ii : 0;
    const qq = rootOf(values[at + 3] - qi * qi);
    const uq = qq > 0 ? (values[at + 4] - ui * qi) / qq : 0;
    const uu = rootOf(values[at + 5] - ui * ui - uq * uq);
    stokes[j + 2] = ui * stokes[j] + uq * stokes[j + 1] + uu * stokes[j + 2];
    stokes[j + 1] = qi * stokes[j] + qq * stokes[j + 1];
    stokes[j] *= ii;
  }
  return stokes;
}

export const drawStokes = defineTask(import.meta.url, "drawStokes", (job: RingJob & { seed: number }) => {
  const { layout, rings, matrices, seed } = job;
  const write = openStokesWriter(layout);
  return (piece) => {
    const random = createRandom(seed, piece);
    for (const ring of ringsOfPiece(layout, piece)) write(rings, ring, drawRing(matrices, ring, random));
  };
});

/** Yᵀ·F·Y on packed skies, as an integral over the sphere. It takes the matrices F over, and changes them. */
export async function stokesWeighting(
  matrices: StokesMatrices,
  shape: AlmShape,
  pool: WorkerPool,
  precision?: Precision,
): Promise<Covariance> {
  const { size, entries, values } = matrices;
  for (const [ring, area] of ringAreas(size).entries()) {
    scaleInPlace(values.subarray(entries * size * ring, entries * size * (ring + 1)), area);
  }
  const toSeries = await stokesSeries(shape.lmax, shape.components, pool, precision);
  const layout = poleToPole(toSeries.shape, size);
  const weigh = (rings: Float64Array): Promise<void> =>
    pool.run(weighStokes, { layout, rings, matrices }, ringPieces(layout));
  const draw = (random: Random): Promise<Float64Array> =>
    withScratch(layout.rings * ringLength(layout), (rings) =>
      withScratch(toSeries.rows, async (series) => {
        const seed = Math.floor(2 ** 52 * random.uniform());
        await pool.run(drawStokes, { layout, rings, matrices, seed }, ringPieces(layout));
        await ringTransform(toSeries.shape, layout, pool).toSeries(rings, series);
        return toSeries.adjoint(series);
      }),
    );
  return { ...normal(toSeries, throughRings(toSeries.shape, layout, pool, weigh)), draw };
}
