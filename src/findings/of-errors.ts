/** What limits the errors of a sky, and what a split shows. */
import type { DegreeBand } from "../data/spectrum.js";
import { findingKind, rounded } from "./kind.js";

/** Each figure is there only if it fails the test. */
export interface Disagreement {
  readonly reducedChiSquare?: number;
  /** How much brighter the sky is in the first part, as a fraction. */
  readonly gain?: number;
  readonly bands: readonly (DegreeBand & { reducedChiSquare: number })[];
}

function describeDisagreement({ reducedChiSquare, gain, bands }: Disagreement): string {
  const excess = (ratio: number): string => `their difference has ${rounded(ratio, 3)} times the power of the noise`;
  const signs = [
    reducedChiSquare !== undefined && excess(reducedChiSquare),
    gain !== undefined && `the sky is ${rounded(100 * Math.abs(gain), 3)} % brighter in part ${gain > 0 ? 1 : 2}`,
    ...bands.map((band) => `at l = ${band.first}–${band.last} ${excess(band.reducedChiSquare)}`),
  ];
  return (
    `The two parts fail the null test: ${signs.filter(Boolean).join("; ") || "they differ by more than the noise"}. ` +
    "Likely causes: the gain or the beam differs between them, the noise drifts more than stated, or there is signal above lmax."
  );
}

export const OF_ERRORS = {
  "null-test": findingKind("spoils", "The null test", describeDisagreement),
  "parts-too-alike": findingKind(
    "spoils",
    "The null test",
    ({ reducedChiSquare }: { reducedChiSquare: number }, option) =>
      `The two parts fail the null test, since they agree too well: their difference has ${rounded(reducedChiSquare, 2)} times the power ` +
      `that the weights expect, so the errors are overstated. If the detectors have noise in common, give ${option("sharedNoise", "auto")}.`,
  ),
  "part-not-converged": findingKind(
    "limits",
    "A part of the split",
    ({ part, stopReason }: { part: number; stopReason: string }) =>
      `The solve of part ${part} has not converged (${stopReason}), so the cross-spectra and the difference are in doubt.`,
  ),
  "part-needs-prior": findingKind(
    "limits",
    "A part of the split",
    ({ part, skyFraction }: { part: number; skyFraction: number }, option) =>
      `Part ${part} alone does not determine the sky, so a prior is assumed for it, and the cross-spectra lack some power. ` +
      `${skyFraction < 1 ? `Its samples cover ${rounded(100 * skyFraction, 3)} % of the sky` : "It has too few samples, or too few angles"}. ` +
      `Another ${option("split")} may serve better.`,
  ),
  "errors-not-estimated": findingKind(
    "limits",
    "No errors",
    () => "The solve has not converged, so its errors are not estimated.",
  ),
  "errors-without-noise": findingKind(
    "limits",
    "Errors without a noise level",
    (_, option) =>
      `The data neither state nor show any noise, so the errors are those of σ = 1. See ${option("noise.sigma")}.`,
  ),
  "errors-of-white-noise": findingKind(
    "limits",
    "Errors without the drifts",
    (_, option) =>
      `With a bright mask the errors are those of the white noise alone, and leave out what is left of the drifts. ${option("split")} shows all.`,
  ),
  "realisations-not-converged": findingKind(
    "limits",
    "The realisations",
    ({ unconverged, count }: { unconverged: number; count: number }, option) =>
      `${unconverged} of the ${count} realisations have not converged, so the errors of the worst-measured modes are too small. ` +
      `${option("prior")} or ${option("damping")} would settle those modes.`,
  ),
  "no-covariance": findingKind(
    "limits",
    "No covariance",
    ({ degree }: { degree: number }, option) =>
      `There is no covariance, because the solve for a coefficient of l = ${degree} has not converged: the data barely ` +
      `determine it. Give ${option("prior")} or ${option("damping")}, or raise ${option("maxIterations")}.`,
  ),
};
