/** Glitches are flagged, and the samples are read again without them. A large one hides smaller ones, so there may be several rounds. */

import { partition } from "../../data/partition.js";
import type { FittedSky } from "../calibration/site.js";
import type { Selection } from "../dataset/selection.js";
import type { Policy } from "../loop/policy.js";
import { findGlitches, type Glitch } from "../residuals/glitches.js";
import type { Runtime } from "../runtime.js";

const MOST_ROUNDS = 8;
/** Noise crosses the threshold by less than this whenever the sky moves a little, which is no reason for a round. */
const JITTER = 1;
/** A fit whose χ² has not changed by this share shows no more glitches than the one before. */
const SAME_FIT = 0.02;

function withGlitches({ clipped }: Selection, glitches: readonly Glitch[]): Selection["clipped"] {
  const all = new Map(clipped);
  for (const own of partition(glitches, ({ detector }) => [detector])) {
    const [{ detector }] = own;
    all.set(detector, Uint32Array.from([...(all.get(detector) ?? []), ...own.map(({ row }) => row)]).sort());
  }
  return new Map([...all].sort(([a], [b]) => a - b));
}

export function clipPolicy(sigmas: number, runtime: Runtime): Policy<unknown, FittedSky> {
  let cleanChiSquare = Number.NaN;
  return {
    async afterSolve(fit, rounds) {
      const { selection, cleaning } = fit.settings;
      const isFinished = fit.stopReason === "converged" || fit.stopReason === "stalled";
      const isKnownClean = Math.abs(fit.misfit.chiSquare / cleanChiSquare - 1) < SAME_FIT;
      if (cleaning || !isFinished || isKnownClean || rounds === MOST_ROUNDS) return {};
      const glitches = await findGlitches(fit, sigmas, runtime);
      const largest = glitches.reduce((most, { size }) => Math.max(most, size), 0);
      if (largest <= sigmas + (rounds > 0 ? JITTER : 0)) {
        cleanChiSquare = fit.misfit.chiSquare;
        return {};
      }
      const change = { selection: { ...selection, clipped: withGlitches(selection, glitches) } };
      const note = `Clipping ${glitches.length} sample${glitches.length === 1 ? "" : "s"} of up to ${largest.toPrecision(3)} σ, and solving again`;
      return { proposal: { change, note, isLasting: true } };
    },
  };
}
