/**
 * The guard band: degrees that are solved for above lmax, and then dropped. Signal that a solve leaves out leaks through
 * the beam's asymmetry and the uneven scan into every degree, and most of all from T into E and B.
 */
import { formatBytes } from "../../../operators/parallel/memory.js";
import type { Wording } from "../../../operators/wording.js";
import type { StopReason } from "../../../solvers/stopping.js";
import { formatSeconds } from "../../data/monitor.js";
import { type Finding, findingWith } from "../../findings/finding.js";
import type { Limit } from "../../findings/limits.js";
import { describeOverflow, type Overflow } from "../../findings/of-band.js";
import { type Beyond, lowestCeiling, memoryCeiling, storedCeilings } from "../band/ceilings.js";
import { isNoiseKnown, mayOverflow, overflowOf, type SolvedBand } from "../band/overflow.js";
import type { Judged, Policy, Verdict } from "../loop/policy.js";
import type { Runtime } from "../runtime.js";

export interface BandFit extends SolvedBand {
  readonly stopReason: StopReason;
}

/** The estimate of how far the signal goes is rough, so a band may be widened more than once. */
const MOST_WIDENINGS = 3;
/** A step of a percent or two is not worth a pass, unless it takes in all the signal. */
const LEAST_GROWTH = 1.03;

/** Widens the band for as long as signal is left above it. If the band `isFixed`, it only says so. */
export function guardBandPolicy<Fit extends BandFit>(
  beyondOf: (fit: Judged<Fit>) => Promise<Beyond>,
  isFixed: boolean,
  runtime: Runtime,
): Policy<unknown, Fit> {
  async function afterSolve(fit: Judged<Fit>, widenings: number): Promise<Verdict> {
    const isFinished = fit.stopReason === "converged" || fit.stopReason === "stalled";
    if (!isFinished || fit.isExplained || !mayOverflow(fit)) return {};
    const beyond = await beyondOf(fit);
    const overflow = overflowOf(fit, beyond.falloff);
    if (!overflow) return {};

    const { band } = fit.settings;
    const ceilings: Limit[] = [...storedCeilings(fit.dataset), ...beyond.ceilings];
    if (isFixed) ceilings.push({ lmax: band, cause: { by: "guard" } });
    if (widenings === MOST_WIDENINGS) ceilings.push({ lmax: band, cause: { by: "widenings" } });
    const wanted = Math.min(overflow.cure, lowestCeiling(ceilings).lmax);
    if (wanted > band) ceilings.push(memoryCeiling(band, wanted, beyond.cost, runtime));
    const limit = lowestCeiling(ceilings);
    const next = Math.min(wanted, limit.lmax);
    if (next <= (next < overflow.cure ? LEAST_GROWTH * band : band)) {
      const mayBeNoise = !overflow.isMeasured && !isNoiseKnown(fit);
      const mayBePolarisation = fit.problem.shape.components === 1;
      return { findings: [{ code: "signal-above-lmax", ...overflow, band, limit, mayBeNoise, mayBePolarisation }] };
    }

    const { bytes, seconds } = beyond.cost(next);
    return {
      proposal: { change: { band: next, signalEnd: overflow.end }, note: noteOf(overflow, band, next, bytes, seconds) },
    };
  }
  return { afterSolve };
}

/** A function of its own, so that the note does not hold on to the fit. */
function noteOf(overflow: Overflow, band: number, next: number, bytes: number, seconds: number): Wording {
  return (option) =>
    `${describeOverflow(overflow, band)}. Solving again up to l = ${next}, which needs about ${formatBytes(bytes)} and ` +
    `upwards of ${formatSeconds(Math.max(1, seconds))}; ${option("guard", 0)} would not`;
}

/** The signal that a settled fit has left above its band. */
export function overflowIn(findings: readonly Finding[]): Overflow | undefined {
  const found = findingWith("signal-above-lmax", findings);
  if (!found) return undefined;
  const { signalToNoise, share, end, cure, isMeasured } = found;
  return { signalToNoise, share, end, cure, isMeasured };
}
