/**
 * The guard band: degrees that are solved for above lmax, and then dropped. Signal that a solve leaves out leaks through
 * the beam's asymmetry and the uneven scan into every degree, and most of all from T into E and B.
 */
import { requireInteger } from "../../../operators/errors.js";
import { formatBytes } from "../../../operators/parallel/memory.js";
import { MAX_LMAX } from "../../../operators/sphere/alm.js";
import type { StopReason } from "../../../solvers/stopping.js";
import { formatSeconds } from "../../data/monitor.js";
import type { Context } from "../context.js";
import type { Choices } from "../terms/method.js";
import { type Ceiling, lowestCeiling, memoryCeiling, storedCeilings } from "./ceilings.js";
import { type Falloff, mayOverflow, type Overflow, overflowOf, type SolvedBand } from "./overflow.js";

export interface GuardOptions {
  /** The degrees that are solved for above lmax and then dropped. Default "auto": as many as the data need. */
  guard?: "auto" | number;
}

export interface BandFit extends SolvedBand {
  readonly stopReason: StopReason;
}

/** What lies above the band of a fit. */
export interface Beyond {
  readonly falloff: Falloff;
  readonly ceilings: readonly Ceiling[];
  cost(band: number): Choices;
}

export interface BandSteps<Fit extends BandFit, Start> {
  fit(band: number, start?: Start): Promise<Fit>;
  /** What a wider fit starts from. It must not hold on to the fit, whose memory the next one needs. */
  startFrom(fit: Fit): Start;
  beyond(fit: Fit): Promise<Beyond>;
}

export interface GuardedFit<Fit> {
  readonly fit: Fit;
  /** What is still left above the band. */
  readonly overflow?: Overflow;
  /** Where the signal was expected to sink under the noise, if the band was widened. */
  readonly signalEnd?: number;
  /** Sentences for the diagnosis. */
  readonly findings: string[];
}

interface Widening<Start> {
  readonly next: number;
  readonly signalEnd: number;
  readonly start: Start;
}

/** The estimate of how far the signal goes is rough, so a band may be widened more than once. */
const MOST_WIDENINGS = 3;

export function checkGuard(guard: GuardOptions["guard"] = "auto", lmax = 0): void {
  if (guard !== "auto") requireInteger('The guard band, if not "auto",', guard, 0, MAX_LMAX - lmax);
}

function describeOverflow({ signalToNoise, share, isMeasured }: Overflow, band: number): string {
  const ratio = Number(signalToNoise.toPrecision(2));
  const percent = Number((100 * share).toPrecision(2));
  return (
    `The data ${isMeasured ? "hold" : "seem to hold"} signal above l = ${band}: about ${percent} % of χ², ` +
    `with ${ratio} times the noise's power in each mode just above`
  );
}

function warningOf(overflow: Overflow, band: number, { cause, remedy }: Ceiling): string {
  const cure =
    overflow.cure < MAX_LMAX
      ? `Solving to lmax ${overflow.cure} would cure it. ${remedy(overflow.cure)}.`
      : "The beam is too narrow for any lmax to cure it.";
  return (
    `${describeOverflow(overflow, band)}. It leaks into every degree of the result, and most into E and B. ` +
    `The solve ends at l = ${band}, because ${cause}. ${cure}`
  );
}

function doubtOf({ isMeasured }: Overflow, { problem }: BandFit): string {
  return isMeasured || problem.data.weighted ? "" : " It may also be noise, which --sigma would tell.";
}

/** Fits at `band`, and unless the guard band is fixed, again at higher ones for as long as signal is left above. */
export async function fitWithGuardBand<Fit extends BandFit, Start>(
  band: number,
  isFixed: boolean,
  steps: BandSteps<Fit, Start>,
  context: Context,
): Promise<GuardedFit<Fit>> {
  // A function of its own, so that a fit that is not kept is garbage once it returns.
  async function attempt(at: number, widenings: number, start?: Start): Promise<GuardedFit<Fit> | Widening<Start>> {
    const fit = await steps.fit(at, start);
    const isFinished = fit.stopReason === "converged" || fit.stopReason === "stalled";
    const beyond = isFinished && mayOverflow(fit) ? await steps.beyond(fit) : undefined;
    const overflow = beyond && overflowOf(fit, beyond.falloff);
    if (!beyond || !overflow) return { fit, findings: [] };
    const given = { lmax: at, cause: "--guard says so", remedy: () => "Raise --guard, or leave it out" };
    const tired = {
      lmax: at,
      cause: "wider bands have not taken it in",
      remedy: () => "Check the beam, and try a larger --guard",
    };
    const ofInputs = [
      ...storedCeilings(context),
      ...beyond.ceilings,
      ...(isFixed ? [given] : []),
      ...(widenings === MOST_WIDENINGS ? [tired] : []),
    ];
    const wanted = Math.min(overflow.cure, ...ofInputs.map(({ lmax }) => lmax));
    const ofMemory = wanted > at ? [memoryCeiling([at, wanted], (each) => beyond.cost(each).bytes, context)] : [];
    const ceiling = lowestCeiling([...ofInputs, ...ofMemory]);
    const next = Math.min(wanted, ceiling.lmax);
    // A step of a percent or two is not worth a pass.
    if (next <= (next < overflow.cure ? 1.03 * at : at))
      return { fit, overflow, findings: [warningOf(overflow, at, ceiling) + doubtOf(overflow, fit)] };
    const { bytes, seconds } = beyond.cost(next);
    context.monitor.note(
      `${describeOverflow(overflow, at)}. Solving again up to l = ${next}, which needs about ${formatBytes(bytes)} and upwards of ` +
        `${formatSeconds(Math.max(1, seconds))}; --guard 0 would not`,
    );
    return { next, signalEnd: overflow.end, start: steps.startFrom(fit) };
  }

  let outcome = await attempt(band, 0);
  for (let widenings = 1; "next" in outcome; widenings++) {
    await context.pool.trim();
    const { next, signalEnd, start }: Widening<Start> = outcome;
    outcome = { signalEnd, ...(await attempt(next, widenings, start)) };
  }
  return outcome;
}
