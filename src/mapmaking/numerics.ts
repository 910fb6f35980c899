/** How finely, and by which method, samples are reduced. */
import { MAX_NSIDE } from "../../operators/sphere/healpix.js";

export const METHODS = ["auto", "direct", "moments"] as const;

export interface Numerics {
  readonly epsilon: number;
  readonly method: (typeof METHODS)[number];
  /** Of the maps, if it is given. */
  readonly nside?: number;
  /** What is to follow the solve, and so bears on the method: about how many more, and the bytes that their results take. */
  readonly later?: { readonly solves: number; readonly bytes: number };
}

export function defaultNside(lmax: number): number {
  return Math.min(MAX_NSIDE, 2 ** Math.max(1, Math.ceil(Math.log2(lmax / 2))));
}

/** Fine enough for a solve up to `band`, and a whole number of halvings from the maps' nside, if that is given. */
export function nsideForBand(band: number, ofMaps = defaultNside(band)): number {
  let fine = ofMaps;
  while (2 * fine < band && 2 * fine <= MAX_NSIDE) fine *= 2;
  return fine;
}
