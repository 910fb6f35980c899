/** What a fit leaves of the samples. */
import { andMore, findingKind, rounded } from "./kind.js";

export interface ChiSquare {
  readonly reducedChiSquare: number;
}

export interface NoiseLevel extends ChiSquare {
  /** If only some are off: those, and the reduced χ² of the first. */
  readonly detectors?: readonly string[];
  readonly worst?: number;
}

export interface PlateLine {
  readonly detector: string;
  readonly harmonic: number;
  readonly amplitude: number;
  readonly unit?: string;
  /** The highest harmonic that has a line worth removing. */
  readonly highest: number;
}

const notOne = ({ reducedChiSquare }: ChiSquare): string => `Reduced χ² is ${rounded(reducedChiSquare, 3)}, not 1.`;

export const OF_RESIDUAL = {
  "chi-square": findingKind("spoils", "χ² is too high", (found: ChiSquare & { isDiagnosed?: boolean }, option) =>
    found.isDiagnosed
      ? `${notOne(found)} What is left is not white noise, and no small error of the gains, pointing, beams, angles or time constants ` +
        "explains it, nor do glitches. Check the conventions of the angles, the beam, and that all detectors see one sky."
      : `${notOne(found)} Its cause has not been looked for: that takes the timestreams, and ${option("diagnose", "auto")}.`,
  ),
  "noise-level": findingKind("limits", "Other noise than is stated", (found: NoiseLevel, option) => {
    const { reducedChiSquare, detectors = [], worst = reducedChiSquare } = found;
    const where =
      detectors.length > 0
        ? `Reduced χ² is ${rounded(worst, 3)} in ${andMore({ detector: detectors[0], others: detectors.length - 1 })}, not 1.`
        : notOne(found);
    return worst < 1
      ? `${where} The data have less noise than is stated: ${option("noise.sigma")} is too high, or the weights too low or in another unit.`
      : `${where} What is left is white, and does not repeat on the sky, so the data have ${rounded(Math.sqrt(worst), 3)} times the noise that is ` +
          `stated, and the errors are too small. Correct ${option("noise.sigma")} or the weights, or give ${option("estimateNoise")}.`;
  }),
  "chi-square-unresolved": findingKind(
    "informs",
    "χ² cannot be told",
    ({ resolution, isFromMoments }: { resolution: number; isFromMoments: boolean }, option) =>
      `There is no reduced χ², because it could be off by ${rounded(resolution, 1)}: the noise is too far below the signal ` +
      `for the operators' accuracy. Lower ${option("epsilon")}` +
      (isFromMoments ? `, or solve the timestreams with ${option("method", "direct")}.` : "."),
  ),
  "plate-line": findingKind(
    "spoils",
    "A line of the plate",
    ({ detector, harmonic, amplitude, unit, highest }: PlateLine, option) =>
      `${detector} has a line at harmonic ${harmonic} of the half-wave plate's angle, with an amplitude of about ` +
      `${rounded(amplitude, 2)}${unit ? ` ${unit}` : ""}. It is not sky, and spoils the result. ` +
      `${option("templates", `plate:${highest}`)} would remove it.`,
  ),
  "noise-fit-at-bound": findingKind(
    "limits",
    "The noise's fit",
    ({ bounds, ...some }: { detector: string; others: number; bounds: readonly string[] }, option) =>
      `The noise fit of ${andMore(some)} ended at a bound: ${bounds.join(" and ")}. The noise is not ` +
      `white plus 1/f, or the residual holds sky; check the beam and lmax, or give ${option("noise.spectrum")}.`,
  ),
  "noise-not-estimated": findingKind(
    "spoils",
    "The noise's estimate",
    ({ estimates }: { estimates: number }, option) =>
      `The noise is ${estimates === 0 ? "not estimated" : "estimated only once"}, because the solve whose residual would show it ` +
      `has not converged. Raise ${option("maxIterations")}.`,
  ),
  unsettled: findingKind(
    "spoils",
    "Settings that do not settle",
    ({ rounds }: { rounds: number }, option) =>
      `The band, the prior or the noise would still change after ${rounds} rounds, and the result is that of the last. ` +
      `Give ${option("guard")}, ${option("prior")} or the noise yourself.`,
  ),
};
