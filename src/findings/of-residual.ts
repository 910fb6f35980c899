/** What a fit leaves of the samples. */
import { findingKind, rounded } from "./kind.js";

export interface ChiSquare {
  readonly reducedChiSquare: number;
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
  "chi-square": findingKind(
    "spoils",
    "χ² is too high",
    (found: ChiSquare, option) =>
      `${notOne(found)} Likely causes: the noise is higher than stated, or it drifts (see ${option("estimateNoise")}); the beam, ` +
      "the angles' convention or the time constant is wrong; there is signal above lmax, or something that is not sky, such as glitches.",
  ),
  "noise-level": findingKind(
    "limits",
    "Less noise than is stated",
    (found: ChiSquare, option) =>
      `${notOne(found)} The data have less noise than is stated: ${option("noise.sigma")} is too high, or the weights too low or in another unit.`,
  ),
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
    ({ detector, bounds }: { detector: string; bounds: readonly string[] }, option) =>
      `The noise fit of ${detector} ended at a bound: ${bounds.join(" and ")}. The noise is not ` +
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
