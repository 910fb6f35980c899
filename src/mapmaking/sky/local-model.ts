/**
 * A fit with a penalty, as if each place and degree stood by itself. With the data's weight d there and the penalty's p, the data
 * determine the share R = d/(d + p) of a mode, and leave it the noise d/(d + p)².
 */

import { total } from "../../../operators/algebra/vector.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import type { DegreeMatrix } from "../../../operators/sphere/degree-matrix.js";
import { dilate } from "../../../operators/sphere/dilation.js";
import { pixelCount } from "../../../operators/sphere/healpix.js";
import { BIN_SUMS, type Bins } from "../../data/accumulated.js";
import { binsWithin } from "../observations/footprint.js";

/** The share of the sphere that has about this weight, over the mean of the whole sphere. */
interface Depth {
  readonly weight: number;
  readonly share: number;
}

export interface Depths {
  /** For I; and for the better and the worse combination of Q and U. */
  readonly intensity: readonly Depth[];
  readonly polarisation: readonly Depth[];
  /** The length of the seen sky's edge, in radians. */
  readonly edge: number;
}

const STEPS_AN_OCTAVE = 4;

/** Each weight stands for an equal share of `count`. */
function histogram(weights: readonly number[], count: number): Depth[] {
  const mean = total(weights) / count;
  const shares = new Map<number, number>();
  for (const weight of weights.filter((value) => value > 0)) {
    const step = Math.round(STEPS_AN_OCTAVE * Math.log2(weight / mean));
    shares.set(step, (shares.get(step) ?? 0) + 1 / count);
  }
  return [...shares].map(([step, share]) => ({ weight: 2 ** (step / STEPS_AN_OCTAVE), share }));
}

/** With fewer samples to a pixel, their chance number would pass for an uneven scan. */
const LEAST_HITS = 8;
const FINEST_NSIDE = 128;

export async function depthsOf(
  given: Bins,
  lmax: number,
  samples: number,
  skyFraction: number,
  pool: WorkerPool,
): Promise<Depths> {
  const finest = Math.min(0.7 * lmax, FINEST_NSIDE, Math.sqrt(samples / (12 * LEAST_HITS * skyFraction)));
  const { nside, sums } = await binsWithin(given, finest, pool);
  const pixels = pixelCount(nside);
  const hit = new Uint8Array(pixels);
  const intensity: number[] = [];
  const polarisation: number[] = [];
  for (let pixel = 0; pixel < pixels; pixel++) {
    const [w, c, s, cc, cs, ss] = sums.subarray(BIN_SUMS.length * pixel + 1, BIN_SUMS.length * pixel + 7);
    if (!(w > 0)) continue;
    const qq = cc - (c * c) / w;
    const uu = ss - (s * s) / w;
    const spread = Math.hypot((qq - uu) / 2, cs - (c * s) / w);
    hit[pixel] = 1;
    intensity.push(w);
    polarisation.push((qq + uu) / 2 + spread, (qq + uu) / 2 - spread);
  }
  const margin = 2 / nside;
  const beside = skyFraction < 1 ? total(dilate(hit, nside, margin)) - intensity.length : 0;
  return {
    intensity: histogram(intensity, pixels),
    polarisation: histogram(polarisation, 2 * pixels),
    edge: (4 * Math.PI * beside) / (pixels * margin),
  };
}

export interface Penalised {
  /** AᵀN⁻¹A for an even scan; 0 where nothing is solved for. */
  readonly power: DegreeMatrix;
  readonly penalty: DegreeMatrix;
  readonly depths: Depths;
}

/** By component and degree: the mean of f(d, p) over the sphere. */
function meanOver({ power, penalty, depths }: Penalised, f: (d: number, p: number) => number): Float64Array[] {
  return Array.from({ length: power.at(-1)?.rows ?? 1 }, (_, c) =>
    Float64Array.from(power, (matrix, l) => {
      const even = c < matrix.rows ? matrix.get(c, c) : 0;
      const places = even > 0 ? depths[c === 0 ? "intensity" : "polarisation"] : [];
      return total(places.map(({ weight, share }) => share * f(weight * even, penalty[l].get(c, c))));
    }),
  );
}

const determinedShares = (fit: Penalised): Float64Array[] => meanOver(fit, (d, p) => d / (d + p));

/** How many degrees of freedom the fit takes from the samples. */
export const determinedBy = (fit: Penalised): number =>
  total(determinedShares(fit).map((shares) => total(shares.map((share, l) => (2 * l + 1) * share))));

/**
 * Along an edge some modes are half determined, and have about the prior's variance. They lie mostly at the ends of the band. These
 * factors are fitted to noise draws on patches of 3 to 25 % of the sky, at signal-to-noise ratios from 1 to 10⁴.
 */
const EDGE = { atLowest: 0.025, atHighest: 0.25, spread: 0.65 };

/** The variance of a coefficient for unit noise, by component and degree. */
export function localNoise(fit: Penalised): Float64Array[] {
  const { penalty, depths } = fit;
  const lmax = penalty.length - 1;
  const seen = total(depths.intensity.map(({ share }) => share));
  const shares = determinedShares(fit);
  function ofEdge(l: number, c: number): number {
    const width = EDGE.atLowest / Math.max(1, l) + EDGE.atHighest / (lmax - l + EDGE.spread / Math.sqrt(seen));
    const weight = penalty[l].get(c, c);
    return weight > 0 ? (width * depths.edge * (shares[c][l] / seen) ** 2) / (4 * Math.PI * weight) : 0;
  }
  const inside = meanOver(fit, (d, p) => d / (d + p) ** 2);
  return inside.map((variances, c) => variances.map((variance, l) => (variance > 0 ? variance + ofEdge(l, c) : 0)));
}
