/** What a fit of the instrument could not do. */
import { andMore, findingKind } from "./kind.js";
import type { Some } from "./of-inputs.js";

const someOf = (names: readonly string[]): string =>
  `${names.slice(0, 4).join(", ")}${names.length > 4 ? ` and ${names.length - 4} more` : ""}`;

export const OF_CALIBRATION = {
  "instrument-held": findingKind(
    "limits",
    "Parameters that are held",
    ({
      count,
      parameters,
      detectors,
    }: {
      count: number;
      parameters: readonly string[];
      detectors: readonly string[];
    }) =>
      `The data do not determine ${count === 1 ? "one" : count} of the instrument's parameters, or only in combinations: the ${parameters.join(", ")} of ` +
      `${someOf(detectors)}. What is open is held as it was given, and marked in the table. The sky is right only if that is.`,
  ),
  "no-absolute-gain": findingKind(
    "spoils",
    "No absolute calibration",
    ({ isRaw }: { isRaw: boolean }) =>
      "The data do not tell the orbital dipole from the sky well enough for an absolute gain; that takes crossings which are months apart. " +
      `The gains' common factor is held, ${isRaw ? "at a rough guess, so the sky's unit is not to be trusted" : "as it was given"}.`,
  ),
  "empty-periods": findingKind(
    "informs",
    "Periods with no samples",
    (found: Some & { count: number; start: number }) =>
      `${andMore(found)}: ${found.count === 1 ? "one period has" : `${found.count} periods have`} no samples, the first from ${found.start} s on. Those get no gain.`,
  ),
  "instrument-not-fitted": findingKind(
    "spoils",
    "The instrument's fit",
    ({ steps, isSkyConverged }: { steps: number; isSkyConverged: boolean }, option) =>
      isSkyConverged
        ? `The instrument's fit has not settled after ${steps} steps. Fit fewer parameters, or give values that are nearer with ${option("instrument")}.`
        : `The instrument's fit has ended after ${steps} steps, because the sky's solve has not converged. Raise ${option("maxIterations")}.`,
  ),
};
