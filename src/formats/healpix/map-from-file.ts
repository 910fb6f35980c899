import type { HealpixMap } from "../../../operators/sphere/healpix.js";
import type { Labels } from "../../data/labels.js";

export interface MapFromFile extends HealpixMap, Labels {
  /** Pixels that lack a value in any component. They hold UNSEEN there. */
  readonly unseenPixels: number;
  /** Whether the file has only Q and U. I is then zero. */
  readonly lacksIntensity?: boolean;
  /** How the file was read, for the user. */
  readonly notes: string[];
}
