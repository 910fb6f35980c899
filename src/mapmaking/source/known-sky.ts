/** The sky under a source, as a beam sees it. */

import { compactToAlm, ringsWithin } from "../../../operators/compact/harmonics.js";
import { timestreamOperator } from "../../../operators/convolution/timestream.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { type Alm, shapeOf } from "../../../operators/sphere/alm.js";
import { normalizeBeam } from "../../../operators/sphere/beam.js";
import { packAlm } from "../../../operators/sphere/packing.js";
import { type BeamSource, hasKnownFlux } from "../../data/source.js";
import type { Crossing } from "./crossing.js";
import { recorded } from "./design.js";
import { fieldsOf, type Model, polarised, type Solution } from "./state.js";

/** The crossing without it. The beam has all three components, and the sky's lmax. */
export async function withoutSky(
  crossing: Crossing,
  sky: Alm,
  beam: Alm,
  epsilon: number,
  pool: WorkerPool,
): Promise<Crossing> {
  const { block, group, pointing, factors } = crossing;
  const packed = packAlm(sky);
  const seen = new Float64Array(pointing.theta.length);
  for (const [j, own] of group.optics.beams({ beam }, shapeOf(sky))[0].entries()) {
    const A = await timestreamOperator({ beam: own, pointing, lmax: sky.lmax, epsilon, thinning: false, pool });
    for (const [i, value] of (await A.forward(packed)).entries()) seen[i] += value * (factors[j]?.[i] ?? 1);
  }
  const ofSky = await recorded(crossing, seen);
  return { ...crossing, block: { ...block, signal: block.signal?.map((value, i) => value - ofSky[i]) } };
}

/** The beam as it is fitted so far. Without a known flux, its integral is taken for 1. */
export function beamForSky(
  { model, solution }: { model: Model; solution: Solution },
  lmax: number,
  sources: readonly BeamSource[],
): Alm {
  const { basis } = solution;
  const shape = { lmax, mmax: Math.min(lmax, basis.kmax + 2), components: 3 };
  const rings = ringsWithin(basis.radius, lmax, model.extent.wavenumber);
  const beam = compactToAlm({ basis, fields: polarised(fieldsOf(solution, model)) }, shape, rings);
  return hasKnownFlux(sources) ? beam : normalizeBeam(beam);
}
