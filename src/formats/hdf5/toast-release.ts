/** What the alpha releases of TOAST 3 meant otherwise. A file records the version that wrote it. */
import type { Hdf5File } from "./file.js";

export interface Release {
  readonly version: string;
  /** The bits of the shared flags that its map-maker drops. Before 3.0.0a23, 8 marked the throws from left to right. */
  readonly sharedMask: number;
  /** Before 3.0.0a16 the plate's angle was counted from each detector's own axis, whatever its gamma. */
  readonly ignoresGamma: boolean;
  /** From 3.0.0a16 to a19 its Stokes weights had the opposite sign of U. */
  readonly reversesU: boolean;
}

export function releaseOf(file: Hdf5File): Release {
  const version = String(file.attributes("").toast_version);
  const alpha = Number(/^3\.0\.0a(\d+)/.exec(version)?.[1] ?? Infinity);
  return { version, sharedMask: alpha < 23 ? 7 : 15, ignoresGamma: alpha < 16, reversesU: alpha >= 16 && alpha < 20 };
}
