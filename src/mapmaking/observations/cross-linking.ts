/** How well each pixel is crossed in different directions: 1 − |mean of e^{2iχ}|, for the direction χ of the scan. */
import { type HealpixMap, pixelAt, pixelCount, UNSEEN } from "../../../operators/sphere/healpix.js";
import type { Runtime } from "../runtime.js";
import type { Group } from "./groups.js";
import { type KeptSamples, keptSamples } from "./kept-samples.js";
import { lengthOf, streamedShares } from "./shares.js";

/** Of the pixel's steps: their number, and the sums of cos 2χ and sin 2χ. */
const SUMS = 3;
/** So many rows are read, in whole spans from all along the data. */
const ROWS = 2 ** 21;
const FINEST_NSIDE = 64;
const GOLDEN = (Math.sqrt(5) - 1) / 2;

function addSteps(sums: Float64Array, nside: number, { theta, phi, places }: KeptSamples): void {
  for (let i = 1; i < theta.length; i++) {
    const turn = phi[i] - phi[i - 1];
    const south = theta[i] - theta[i - 1];
    const east = Math.sin(theta[i]) * (turn - 2 * Math.PI * Math.round(turn / (2 * Math.PI)));
    const squared = south * south + east * east;
    if (places[i] !== places[i - 1] + 1 || squared === 0) continue;
    const at = SUMS * pixelAt(nside, theta[i], phi[i]);
    sums[at]++;
    sums[at + 1] += (south * south - east * east) / squared;
    sums[at + 2] += (2 * south * east) / squared;
  }
}

/** 0 where all crossings have one direction, and 1 where they are evenly spread. Stored moments have no part in it. */
export async function crossLinkingOf(
  groups: readonly Group[],
  mostNside: number,
  { communicator }: Runtime,
): Promise<HealpixMap> {
  const nside = Math.min(FINEST_NSIDE, mostNside);
  const sums = new Float64Array(SUMS * pixelCount(nside));
  const all = groups.flatMap((group) => streamedShares(group.own).map((share) => ({ group, share })));
  const picked = ROWS / lengthOf(all.map(({ share }) => share));
  for (const { group, share } of all.filter((_, i) => (i * GOLDEN) % 1 < picked))
    for await (const samples of keptSamples(share, group)) addSteps(sums, nside, samples);
  communicator.sum(sums);
  const values = new Float64Array(pixelCount(nside)).map((_, pixel) => {
    const [count, cosine, sine] = sums.subarray(SUMS * pixel, SUMS * (pixel + 1));
    return count > 0 ? 1 - Math.hypot(cosine, sine) / count : UNSEEN;
  });
  return { nside, ordering: "RING", components: [values] };
}
