/**
 * Sweeps at one elevation see each declination at one azimuth, so templates of azimuth take every function of the declination alone.
 * In equatorial coordinates those are the orders m = 0, which then have only the prior. This gives them its variance, as far as one
 * application of the data's matrix shows that they have lost their weight.
 */
import { diagonal } from "../../operators/algebra/compose.js";
import { type Covariance, withRoot } from "../../operators/algebra/covariance.js";
import type { LinearOperator } from "../../operators/algebra/operator.js";
import { createRandom } from "../../operators/algebra/random.js";
import type { AlmShape } from "../../operators/sphere/alm.js";
import type { DegreeMatrix } from "../../operators/sphere/degree-matrix.js";
import { forEachPacked } from "../../operators/sphere/packing.js";

const octaveOf = (l: number): number => Math.floor(Math.log2(Math.max(4, l)));

/** To be added to another preconditioner. `ofData` is AᵀN⁻¹A. */
export async function zonalPreconditioner(
  shape: AlmShape,
  penalty: DegreeMatrix,
  ofData: LinearOperator,
): Promise<Covariance> {
  const { uniform } = createRandom(1);
  const modes: { index: number; weight: number; band: string }[] = [];
  forEachPacked(shape, (index, l, m, c) => {
    const weight = penalty[l].get(c, c);
    if (m === 0 && weight > 0) modes.push({ index, weight, band: `${c} ${octaveOf(l)}` });
  });
  const probe = new Float64Array(ofData.rows);
  for (const { index, weight } of modes) probe[index] = Math.sign(uniform() - 0.5) / Math.sqrt(weight);
  const image = await ofData.forward(probe);
  // For each band, the mean square of the data's weight over the prior's.
  const bands = new Map<string, { squares: number; count: number }>();
  for (const { index, weight, band } of modes) {
    const { squares, count } = bands.get(band) ?? { squares: 0, count: 0 };
    bands.set(band, { squares: squares + image[index] ** 2 / weight, count: count + 1 });
  }
  const variances = new Float64Array(ofData.rows);
  for (const { index, weight, band } of modes) {
    const { squares, count } = bands.get(band) as { squares: number; count: number };
    variances[index] = 1 / (weight * (1 + Math.sqrt(squares / count)));
  }
  return withRoot(diagonal(variances), diagonal(variances.map(Math.sqrt)));
}
