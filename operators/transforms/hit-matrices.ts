/** The smoothed 3×3 hit matrices of I, Q, U on a quadrature grid. */
import { type Coverage, smoothCoverage } from "../convolution/moments/coverage.js";
import { ringTransform } from "../convolution/series/rings.js";
import { poleToPole, ringPieces, ringsOfPiece } from "../convolution/series/weighting.js";
import { goodSize } from "../kernels/fft.js";
import { type RingLayout, ringLength } from "../kernels/meridians.js";
import { openRingValues } from "../kernels/ring-matrices.js";
import type { WorkerPool } from "../parallel/pool.js";
import { sharedVector, withScratch } from "../parallel/shared-memory.js";
import { defineTask } from "../parallel/task.js";
import type { AlmShape } from "../sphere/alm.js";

/** A symmetric matrix at each point of a grid: [ring][longitude][II], or [II, IQ, IU, QQ, QU, UU]. */
export interface StokesMatrices {
  /** The points round each circle; there are size/2 + 1 rings. */
  readonly size: number;
  readonly entries: 1 | 6;
  readonly values: Float64Array;
}

export interface RingJob {
  layout: RingLayout;
  rings: Float64Array;
  matrices: StokesMatrices;
}

export const writeHitMatrices = defineTask(import.meta.url, "writeHitMatrices", (job: RingJob) => {
  const { layout, rings, matrices } = job;
  const { size, entries, values } = matrices;
  const evaluate = openRingValues(layout);
  const none = new Float64Array(2 * size);
  return (piece) => {
    for (const ring of ringsOfPiece(layout, piece)) {
      const [hits, second = none, fourth = none] = evaluate(rings, ring);
      for (let j = 0, at = entries * size * ring; j < 2 * size; j += 2, at += entries) {
        values[at] = hits[j];
        if (entries === 1) continue;
        values[at + 1] = Math.SQRT2 * second[j];
        values[at + 2] = Math.SQRT2 * second[j + 1];
        values[at + 3] = hits[j] + fourth[j];
        values[at + 4] = fourth[j + 1];
        values[at + 5] = hits[j] - fourth[j];
      }
    }
  };
});

/**
 * Σ_i w_i·v_i·v_iᵀ with v = (1, √2·cos 2ψ, √2·sin 2ψ), smoothed by a window and scaled so that an even scan gives the
 * identity. `size` is a goodSize and a multiple of 4, above twice the coverage's lmax.
 */
export async function hitMatrices(
  coverage: Coverage,
  window: Float64Array,
  { size, entries }: Omit<StokesMatrices, "values">,
  pool: WorkerPool,
): Promise<StokesMatrices> {
  const smooth = await smoothCoverage(coverage, window, pool);
  const layout = poleToPole(smooth, size);
  const matrices = { size, entries, values: sharedVector(entries * size * layout.rings) };
  await withScratch(layout.rings * ringLength(layout), async (rings) => {
    await ringTransform(smooth, layout, pool).toRings(smooth.series, rings);
    await pool.run(writeHitMatrices, { layout, rings, matrices }, ringPieces(layout));
  });
  return matrices;
}

/** The coarsest grid that holds a sky of this shape. */
export function stokesGrid({ lmax, components }: AlmShape): Omit<StokesMatrices, "values"> {
  return { size: goodSize(2.1 * lmax + 2, 4), entries: components === 3 && lmax >= 2 ? 6 : 1 };
}
