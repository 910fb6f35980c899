/** Signal above the degrees that were solved for. */
import { MAX_LMAX } from "../../operators/sphere/alm.js";
import type { OptionNamer } from "../../operators/wording.js";
import { findingKind, rounded } from "./kind.js";
import { describeCause, describeRemedy, type Limit } from "./limits.js";

export interface Overflow {
  /** The signal's power over the noise's, in one unknown just above the band. */
  readonly signalToNoise: number;
  /** The share of χ² that this signal accounts for, at most 1. */
  readonly share: number;
  /** The degree at which it sinks under the noise. */
  readonly end: number;
  /** The band that would take it in. */
  readonly cure: number;
  /** False if there was no margin, so that it was told from χ² and the highest degrees that were solved for. */
  readonly isMeasured: boolean;
}

export interface SignalAbove extends Overflow {
  readonly band: number;
  /** What keeps the band from being wider. */
  readonly limit: Limit;
  /** Whether only χ² shows it, and no noise level is stated, or one that is far too high. */
  readonly mayBeNoise: boolean;
  /** Whether only the temperature is solved for. An uneven scan makes polarisation look like finer structure. */
  readonly mayBePolarisation: boolean;
}

export function describeOverflow({ signalToNoise, share, isMeasured }: Overflow, band: number): string {
  return (
    `The data ${isMeasured ? "hold" : "seem to hold"} signal above l = ${band}: about ${rounded(100 * share, 2)} % of χ², ` +
    `with ${rounded(signalToNoise, 2)} times the noise's power in each mode just above`
  );
}

function describeSignalAbove(found: SignalAbove, option: OptionNamer): string {
  const { band, cure, limit, mayBeNoise, mayBePolarisation } = found;
  const remedy =
    cure < MAX_LMAX
      ? `Solving to lmax ${cure} would cure it. ${describeRemedy(limit.cause, cure, option)}.`
      : "The beam is too narrow for any lmax to cure it.";
  const leak = mayBePolarisation
    ? `${describeOverflow({ ...found, isMeasured: false }, band)}. It leaks into every degree of the result. This solve leaves ` +
      "out polarisation, which can look the same: if the detectors are polarised, first solve for E and B too."
    : `${describeOverflow(found, band)}. It leaks into every degree of the result, and most into E and B.`;
  return (
    `${leak} The solve ends at l = ${band}, because ${describeCause(limit.cause, option)}. ${remedy}` +
    (mayBeNoise ? ` It may also be noise, which ${option("noise.sigma")} would tell.` : "")
  );
}

export const OF_BAND = {
  "signal-above-lmax": findingKind("spoils", "Signal above lmax", describeSignalAbove),
  "signal-above-drift-fit": findingKind(
    "spoils",
    "Signal among the drifts",
    (found: SignalAbove, option) =>
      `The drifts were fitted with a sky that lacks some of the signal, and take a part of that with them. ${describeSignalAbove(found, option)}`,
  ),
};
