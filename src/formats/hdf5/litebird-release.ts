/** Which litebird_sim wrote a file. It does not say, but each release that changed a meaning also added to the layout. */
import type { Hdf5File } from "./file.js";

/** What differs between the releases whose files look alike. */
export interface Release {
  /** Before 0.14 the plate's angle was its start plus 2ωt: the turn of the polarisation, and twice that of the plate. */
  readonly doublesPlateAngle: boolean;
  /** Before 0.14 the 1/f noise was made on frequencies twice too high, which halves its knee and its lowest frequency. */
  readonly halvesKnee: boolean;
  /** The Gaussian beams of 0.15 and 0.16 lack the factor exp(2σ²) in polarisation. */
  readonly lacksSpinFactor: boolean;
}

/** The 14 of 0.14, or the lowest that the layout allows. */
function minorVersion(file: Hdf5File, field: string, hasPolarisationAngles: boolean): number {
  const root = file.attributes("");
  // The Python package knows the version, and records it.
  const [major, minor] = String(root.litebird_sim_version).split(".").map(Number);
  if (minor >= 0) return major > 0 ? Infinity : minor;
  if ("units" in file.attributes(field)) return 17;
  if ("det_idx" in root) return 15;
  return hasPolarisationAngles ? 14 : 0;
}

/** `field` is any signal of the file. */
export function releaseOf(file: Hdf5File, field: string, hasPolarisationAngles: boolean): Release {
  const minor = minorVersion(file, field, hasPolarisationAngles);
  return { doublesPlateAngle: minor < 14, halvesKnee: minor < 14, lacksSpinFactor: minor === 15 || minor === 16 };
}
