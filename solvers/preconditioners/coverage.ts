import { setImmediate } from "node:timers/promises";
import { type Covariance, normalCovariance, sumOfCovariances } from "../../operators/algebra/covariance.js";
import { cutCoverage } from "../../operators/convolution/moments/coverage.js";
import { defineTask } from "../../operators/parallel/task.js";
import { degreeCovariance, degreeOperator, degreePower } from "../../operators/sphere/degree-matrix.js";
import { hitMatrices, stokesGrid } from "../../operators/transforms/hit-matrices.js";
import { stokesWeighting } from "../../operators/transforms/stokes-weighting.js";
import { type Approximation, seenMatrix } from "./approximation.js";

/** The hits' window at lmax is e^−SMOOTHING. Less smoothing rings, and more blurs the scan's caustics. */
const SMOOTHING = 1.2;
/** Added to each hit matrix, in units of the mean hits. */
const FLOOR = 0.05;

/**
 * Replaces each H by (H + floor)⁻¹. Where nothing was seen the floor rises by `rise`: by 1 if nothing is to be amplified there, and
 * by 0 if the modes there are weak but wanted.
 */
function invertInPlace(values: Float64Array, entries: number, scale: number, rise: number): void {
  for (let at = 0; at < values.length; at += entries) {
    const hits = Math.max(0, scale * values[at]);
    const floor = FLOOR + rise / (1 + (hits / FLOOR) ** 4);
    const ii = hits + floor;
    values[at] = 1 / ii;
    if (entries === 1) continue;
    const iq = scale * values[at + 1];
    const iu = scale * values[at + 2];
    const qq = scale * values[at + 3] + floor;
    const qu = scale * values[at + 4];
    const uu = scale * values[at + 5] + floor;
    const minor = qq * uu - qu * qu;
    const determinant = ii * minor + iq * (iu * qu - iq * uu) + iu * (iq * qu - iu * qq);
    // Ringing can leave a matrix that is nearly singular, or indefinite: it then counts as even in angle.
    const sound =
      qq > 0 && minor > 0 && determinant > 0.5 * floor * Math.max(minor, ii * qq - iq * iq, ii * uu - iu * iu);
    const inverse = sound ? 1 / determinant : 0;
    if (sound) values[at] = minor * inverse;
    values[at + 1] = (iu * qu - iq * uu) * inverse;
    values[at + 2] = (iq * qu - iu * qq) * inverse;
    values[at + 3] = sound ? (ii * uu - iu * iu) * inverse : 1 / ii;
    values[at + 4] = (iq * iu - ii * qu) * inverse;
    values[at + 5] = sound ? (ii * qq - iq * iq) * inverse : 1 / ii;
  }
}

const MATRICES_PER_PIECE = 2 ** 14;

export const invertHits = defineTask(
  import.meta.url,
  "invertHits",
  ({
    values,
    entries,
    skyFraction,
    rise,
  }: {
    values: Float64Array;
    entries: number;
    skyFraction: number;
    rise: number;
  }) =>
    (piece) => {
      const size = entries * MATRICES_PER_PIECE;
      invertInPlace(values.subarray(piece * size, (piece + 1) * size), entries, skyFraction, rise);
    },
);

/**
 * C^{−1/2}·Yᵀ·H⁻¹·Y·C^{−1/2}. C is the beam's 3×3 power at each degree, which holds the leakage of T into E and B; Y
 * synthesises I, Q, U; and H is the smoothed hit matrix. What a penalty contributes to a degree bypasses H.
 */
export async function coveragePreconditioner(approximation: Omit<Approximation, "lowBlock">): Promise<Covariance> {
  const { shape, penalty, skyFraction, areHolesSmall, precision, pool } = approximation;
  const { lmax, components } = shape;
  const coverage = await cutCoverage(approximation.coverage, lmax, components, pool);
  const window = Float64Array.from({ length: lmax + 1 }, (_, l) =>
    Math.exp((-SMOOTHING * l * (l + 1)) / (lmax + 1) ** 2),
  );
  async function inverseHits(): Promise<Covariance> {
    const hits = await hitMatrices(coverage, window, stokesGrid(shape), pool);
    const { values, entries } = hits;
    await pool.run(
      invertHits,
      { values, entries, skyFraction, rise: areHolesSmall && !penalty ? 0 : 1 },
      Math.ceil(values.length / entries / MATRICES_PER_PIECE),
    );
    return stokesWeighting(hits, shape, pool, precision);
  }
  const weighting = inverseHits();
  weighting.catch(() => {});
  // The pool is at work on the hits meanwhile.
  await setImmediate();
  const inverse = degreePower(seenMatrix(approximation), -1);
  const share = (part: typeof inverse): typeof inverse => inverse.map((matrix, l) => matrix.mmul(part[l]).mmul(matrix));
  const root = degreePower(penalty ? share(seenMatrix({ ...approximation, penalty: undefined })) : inverse, 0.5);
  const seen = normalCovariance(degreeOperator(shape, root, pool), await weighting);
  return penalty ? sumOfCovariances(seen, degreeCovariance(shape, share(penalty))) : seen;
}
