/** How finely, and by which method, samples are reduced. */
import { MAX_NSIDE } from "../../operators/sphere/healpix.js";

export const METHODS = ["auto", "direct", "moments"] as const;

export interface Numerics {
  readonly epsilon: number;
  readonly method: (typeof METHODS)[number];
  /** Whether smooth paths are visited only at their nodes. */
  readonly thinning: boolean;
  /** Of the maps, if it is given. */
  readonly nside?: number;
  readonly later?: LaterWork;
  /** Bytes that stay from earlier passes. */
  readonly earlier?: number;
}

/** What is to follow the pass besides one plain solve, and so bears on the method and on the memory. */
export interface LaterWork {
  /** About how many more solves. */
  readonly solves: number;
  /** The most that are asked for at once. */
  readonly together: number;
  /** About how many more iterations, which a likeness may serve; and applications of each group's own term, which it may not. */
  readonly iterations?: number;
  readonly visits?: number;
  /** Passes over cleaned samples, during which this one is kept. */
  readonly cleanings?: number;
  /** What it keeps for each sample in memory. */
  readonly rowBytes?: number;
  /** Of its results, for a band and its maps. */
  bytes(lmax: number, nside: number): number;
  /** What each of the solves that go together needs beyond a plain one. */
  bytesEach(lmax: number): number;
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
