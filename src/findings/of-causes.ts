/** Causes that were measured in what a fit leaves. Sizes are lower bounds, since the sky has taken up a part. */
import type { OptionNamer } from "../../operators/wording.js";
import { RADIANS } from "../data/angles.js";
import { type FindingKind, findingKind, rounded } from "./kind.js";

export interface Explaining {
  /** At least this share of the χ² that is too much; or of all of it, if the noise level is not known. */
  readonly explains: number;
}

export interface Named {
  /** The worst first. */
  readonly detectors: readonly string[];
  readonly others: number;
}

export interface InstrumentError extends Explaining, Named {
  /** Of the worst detector: a share, radians or seconds. */
  readonly size: number;
  /** The codes of other causes that would explain as much. */
  readonly alike: readonly string[];
}

const percent = (share: number): string => `${rounded(100 * share, 2)} %`;

const listed = ({ detectors, others }: Named): string =>
  `${detectors.join(", ")}${others > 0 ? ` and ${others} more` : ""}`;

const explaining = ({ explains }: Explaining): string =>
  `That explains ${percent(explains)} or more of what the fit leaves`;

function errorOf(
  title: string,
  what: string,
  sized: (size: number) => string,
  fit: string,
): FindingKind<InstrumentError> {
  return findingKind("spoils", title, (found: InstrumentError, option: OptionNamer) => {
    const alike =
      found.alike.length > 0 ? `; on this scan, an error of the ${found.alike.join(" or ")} would look the same` : "";
    return `The ${what} of ${listed(found)} is off, by ${sized(found.size)} or more. ${explaining(found)}${alike}. ${option("fit", fit)} would mend it.`;
  });
}

const OF_INSTRUMENT = {
  gain: errorOf("Gains that differ", "gain", percent, "gain"),
  "polarisation-angle": errorOf(
    "Polarisation angles that are off",
    "polarisation angle",
    (size) => `${rounded(size / RADIANS.deg, 2)}°`,
    "polarisation-angle",
  ),
  "polarisation-efficiency": errorOf(
    "Polarisation efficiencies that are off",
    "polarisation efficiency",
    percent,
    "polarisation-efficiency",
  ),
  pointing: errorOf("Pointing that is off", "pointing", (size) => `${rounded(size / RADIANS.arcmin, 2)}′`, "pointing"),
  beam: errorOf("Beams that are off", "beam's width or ellipticity", percent, "width,ellipticity"),
  "time-constant": errorOf(
    "Time constants that are off",
    "time constant",
    (size) => `${rounded(size, 2)} s`,
    "time-constant",
  ),
  "orbital-dipole": findingKind(
    "spoils",
    "The orbital dipole",
    (found: Explaining & { size: number; unit?: string; isTakenOff: boolean }, option) =>
      `The data hold a dipole that turns once a year, of ${rounded(found.size, 2)}${found.unit ? ` ${found.unit}` : ""} or more. ${explaining(found)}. ` +
      (found.isTakenOff
        ? `One was taken off, so check the velocity's frame and dates, or give ${option("fit", "gain")}.`
        : `${option("orbitalDipole", "from-file|earth|l2|FILE")} would take it off.`),
  ),
};

export type InstrumentCause = keyof typeof OF_INSTRUMENT;

export const OF_CAUSES = {
  ...OF_INSTRUMENT,
  glitch: findingKind(
    "spoils",
    "Glitches",
    (found: Explaining & Named & { count: number; size: number; file: string; row: number }, option) =>
      `${found.count === 1 ? "A sample" : `${found.count} samples`} of ${listed(found)} ${found.count === 1 ? "stands" : "stand"} out where the other crossings show nothing, by up to ` +
      `${rounded(found.size, 2)} σ (${found.file}, sample ${found.row} from 0). ${explaining(found)}. ${option("clip", 5)} would flag such glitches.`,
  ),
  "shared-noise": findingKind(
    "spoils",
    "Noise that detectors share",
    (found: Explaining & Named & { correlation: number }, option) =>
      `${listed(found)} have noise in common, with a correlation of ${rounded(found.correlation, 2)} between two of them. ${explaining(found)}. ` +
      `Each is weighted as if that were its own, so the stated errors are wrong. ${option("sharedNoise", "auto")} would weight by it.`,
  ),
  drifts: findingKind(
    "spoils",
    "Noise that drifts",
    (found: Explaining & { ratio: number; samples: number }, option) =>
      `The noise drifts more than the weights allow for: over ${found.samples} samples it has ${rounded(found.ratio, 2)} times the power that it has from one ` +
      `to the next. ${explaining(found)}. ${option("estimateNoise")} would weight by its spectrum.`,
  ),
};
