/** Which part of the sky the samples determine. */
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { dilate } from "../../../operators/sphere/dilation.js";
import { type HealpixMap, isUnseen } from "../../../operators/sphere/healpix.js";
import type { Bins } from "../../data/accumulated.js";
import { binnedMap, hitMap } from "./binned-maps.js";
import { coarsenBins } from "./binning.js";

export interface Footprint {
  /** The part of the sky that has samples, at the resolution that lmax implies. */
  readonly skyFraction: number;
  /** The part of that in which the polarisation angles tell I, Q and U apart; absent for temperature alone. */
  readonly polarisedFraction?: number;
  /** Above 0 where the sky is determined: the hits, with holes too small to hide anything filled. Absent if that is all. */
  readonly seen?: HealpixMap;
}

export interface SkyFootprint extends Footprint {
  /** Whether a hole is so wide that no accuracy would determine the sky in it. */
  readonly hasWideHole: boolean;
  /** The mean of Q² + U² of the binned map, where the angles give them. */
  readonly polarisedVariance?: number;
}

/**
 * Radii of holes, in radians times lmax. The least eigenvalue that a hole leaves falls as e^{−2·radius}: it is about 1e-2
 * at the first, and 1e-5 at the second.
 */
const FILLED_RADIUS = 5;
const WIDE_RADIUS = 9;

/** On less than this part of the sky, its lowest degrees are all alike. */
const LARGEST_PATCH = 1 / 3;

export const isPatch = ({ skyFraction }: Pick<Footprint, "skyFraction">): boolean => skyFraction < LARGEST_PATCH;

/** Halved until the nside is at most `most`. */
export function binsWithin(bins: Bins, most: number, pool: WorkerPool): Promise<Bins> {
  let { nside } = bins;
  while (nside > Math.max(1, most)) nside = Math.floor(nside / 2);
  return coarsenBins(bins, nside, pool);
}

/** Q² + U² of the pixels whose angles give them, in rising order. */
function polarisedPowers({ components: [, q, u] }: HealpixMap): Float64Array {
  const powers = new Float64Array(q.length);
  let count = 0;
  for (let pixel = 0; pixel < q.length; pixel++) {
    if (!isUnseen(q[pixel])) powers[count++] = q[pixel] ** 2 + u[pixel] ** 2;
  }
  return powers.subarray(0, count).sort();
}

async function polarisationOf(
  bins: Bins,
  pool: WorkerPool,
): Promise<Pick<SkyFootprint, "polarisedFraction" | "polarisedVariance">> {
  const [hits] = hitMap(bins).components;
  const powers = polarisedPowers(await binnedMap(bins, 3, pool));
  // A few pixels whose angles barely suffice would swamp the mean.
  const sound = powers.subarray(0, Math.ceil(0.99 * powers.length));
  return {
    polarisedFraction: powers.length / whereHit(hits).reduce((a, b) => a + b),
    polarisedVariance: sound.length > 0 ? sound.reduce((a, b) => a + b) / sound.length : undefined,
  };
}

function whereHit(counts: Float64Array): Uint8Array {
  const hit = new Uint8Array(counts.length);
  for (let pixel = 0; pixel < hit.length; pixel++) hit[pixel] = Number(counts[pixel] > 0);
  return hit;
}

export async function footprintOf(
  bins: Bins,
  lmax: number,
  components: number,
  pool: WorkerPool,
): Promise<SkyFootprint> {
  // Half a wavelength of degree lmax is a pixel of nside lmax/3.
  const polarisation =
    components === 3 && lmax >= 2 ? await polarisationOf(await binsWithin(bins, lmax / 3, pool), pool) : {};
  const hits = hitMap(await binsWithin(bins, lmax, pool));
  const { nside } = hits;
  const hit = whereHit(hits.components[0]);
  const farFromHits = (radius: number): Uint8Array =>
    dilate(hit, nside, radius / Math.max(1, lmax)).map((near) => 1 - near);
  const centres = hit.includes(0) ? farFromHits(FILLED_RADIUS) : undefined;
  if (!centres?.includes(1)) return { skyFraction: 1, hasWideHole: false, ...polarisation };
  const holes = dilate(centres, nside, FILLED_RADIUS / Math.max(1, lmax));
  const seen = hits.components[0].map((count, pixel) => count || 1 - holes[pixel]);
  return {
    skyFraction: seen.filter((count) => count > 0).length / seen.length,
    hasWideHole: farFromHits(WIDE_RADIUS).includes(1),
    seen: { ...hits, components: [seen] },
    ...polarisation,
  };
}
