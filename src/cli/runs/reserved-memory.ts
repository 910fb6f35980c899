/** What a command needs besides the library's job. It counts in the estimate, and so against --max-memory. */
import { total } from "../../../operators/algebra/vector.js";
import { pixelCount } from "../../../operators/sphere/healpix.js";
import { HEARTBEAT_BYTES } from "../../formats/claim.js";
import { hdf5Bytes } from "../../formats/hdf5/library.js";

interface Field {
  readonly components: readonly Float64Array[];
}

/** Its claim on the outputs, each thread's library for reading, and the masks and skies that it holds, each also as a converted copy. */
export function commandBytes(inputs: readonly (Field | undefined)[], threads: number): number {
  const arrays = inputs.flatMap((field) => field?.components ?? []);
  return HEARTBEAT_BYTES + (1 + threads) * hdf5Bytes() + 2 * total(arrays.map(({ byteLength }) => byteLength));
}

/** Each thread that draws holds the font, its code and the bitmaps of one part; the page holds all pictures. As measured. */
const DRAWING_BYTES = 48 * 2 ** 20;
const PAGE_BYTES = 48 * 2 ** 20;
const REPORT_PARTS = 6;

export const reportBytes = (threads: number): number =>
  PAGE_BYTES + DRAWING_BYTES * Math.max(1, Math.min(threads, REPORT_PARTS));

/** So many maps of I, Q and U, and the rings from which one is made. */
export function mapMakingBytes(maps: number, lmax: number, nside: number): number {
  const rings = 8 * 8 * (lmax + 1) * (2 * lmax + 4 * nside);
  return maps * 8 * 3 * pixelCount(nside) + rings;
}
