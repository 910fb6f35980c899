/** The noise of a solved sky by degree, roughly: from the beams and the coverage alone. */

import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { type DegreeMatrix, degreePower } from "../../../operators/sphere/degree-matrix.js";
import { BIN_SUMS, type Bins } from "../../data/accumulated.js";
import type { Spectrum } from "../../data/spectrum.js";
import type { SolvedBand } from "../band/overflow.js";
import { binsWithin } from "../observations/footprint.js";
import { localNoise, type Penalised } from "./local-model.js";

/** For each component, the variance of a coefficient for unit noise and an even scan; infinite where there is no power. */
export function evenVariances(power: DegreeMatrix): Float64Array[] {
  const inverses = degreePower(power, -1);
  return Array.from({ length: power.at(-1)?.rows ?? 1 }, (_, c) =>
    Float64Array.from(inverses, (inverse, l) =>
      c < inverse.rows && power[l].get(c, c) > 0 ? inverse.get(c, c) : Infinity,
    ),
  );
}

/** A pixel whose angles are very alike counts as no more than this many times noisier. */
const WORST_SPREAD = 100;

/** How much an uneven scan raises the noise's power in I, and in Q and U: the means of the weight and of its inverse. */
function unevenness({ sums }: Bins): [number, number] {
  const totals = { pixels: 0, weight: 0, inverse: 0, polarisedWeight: 0, polarisedInverse: 0 };
  for (let at = 0; at < sums.length; at += BIN_SUMS.length) {
    const [w, c, s, cc, cs, ss] = sums.subarray(at + 1, at + 7);
    if (w === 0) continue;
    const qq = cc - (c * c) / w;
    const qu = cs - (c * s) / w;
    const uu = ss - (s * s) / w;
    const even = (cc + ss) / 2;
    totals.pixels++;
    totals.weight += w;
    totals.inverse += 1 / w;
    totals.polarisedWeight += even;
    if (even > 0)
      totals.polarisedInverse += Math.min(
        WORST_SPREAD / even,
        Math.abs((qq + uu) / (2 * (qq * uu - qu * qu))) || Infinity,
      );
  }
  const { pixels, weight, inverse, polarisedWeight, polarisedInverse } = totals;
  return [(weight * inverse) / pixels ** 2, (polarisedWeight * polarisedInverse) / pixels ** 2 || 1];
}

/** N_l of the coefficients up to `lmax`, for noise of this level. It knows little of drifts. */
export async function approximateNoise(
  { problem, power, skyFraction, penalised }: SolvedBand & { readonly penalised?: Penalised },
  lmax: number,
  level: number,
  pool: WorkerPool,
): Promise<Spectrum> {
  const [intensity, polarisation] = unevenness(await binsWithin(problem.reduced.bins, problem.shape.lmax / 4, pool));
  const scaled = (variances: Float64Array, c: number): Float64Array =>
    variances.map((value) =>
      value < Infinity ? level * skyFraction ** 2 * (c === 0 ? intensity : polarisation) * value : 0,
    );
  const [tt, ee, bb] = penalised
    ? localNoise(penalised).map((variances) => variances.slice(0, lmax + 1).map((value) => level * value))
    : evenVariances(power.slice(0, lmax + 1)).map(scaled);
  if (!ee) return { tt };
  const inverses = degreePower(power.slice(0, lmax + 1), -1);
  const correlation = (l: number): number =>
    inverses[l].get(0, 1) / Math.sqrt(inverses[l].get(0, 0) * inverses[l].get(1, 1));
  return { tt, ee, bb, te: tt.map((value, l) => (l < 2 ? 0 : correlation(l) * Math.sqrt(value * ee[l]) || 0)) };
}
