/**
 * Drifts and templates are first fitted without the bright regions, so that nothing which the model lacks there can leak
 * along the scan. All samples are then mapped, less what was fitted, as if their noise were white.
 */
import type { StopReason } from "../../../solvers/stopping.js";
import { type Finding, findingWith } from "../../findings/finding.js";
import type { Dataset } from "../dataset/dataset.js";
import type { Mask, Selection } from "../dataset/selection.js";
import type { LeastSquares } from "../equations/least-squares.js";
import type { Policy } from "../loop/policy.js";
import type { Cleaning, Settings } from "../loop/settings.js";
import type { Values } from "../loop/subject.js";
import { cleanedDataset } from "../residuals/cleaning.js";
import type { Runtime } from "../runtime.js";

interface Fit {
  readonly problem: LeastSquares;
  /** The values of all blocks. */
  readonly whole: Float64Array;
  readonly stopReason: StopReason;
}

/** Gives the settings and the values with which the fit of some samples begins. */
export type Begin = (dataset: Dataset, selection: Selection) => Promise<{ settings: Settings; start: Values }>;

/** Signal that the drifts' fit has left out is in the cleaned samples no more, so their own fit may not show it. */
function judgeCleaning({ fit }: Cleaning, ofCleaned: readonly Finding[]): Finding[] {
  const above = findingWith("signal-above-lmax", fit.findings);
  return above && !findingWith("signal-above-lmax", ofCleaned) ? [{ ...above, code: "signal-above-drift-fit" }] : [];
}

/** The loop must begin with `brightMask` among the selection's masks. */
export function brightMaskPolicy(brightMask: Mask, begin: Begin, runtime: Runtime): Policy<unknown, Fit> {
  return {
    async afterSolve(fit) {
      const { cleaning, noise, selection: masked } = fit.settings;
      if (cleaning) return { findings: judgeCleaning(cleaning, fit.findings) };
      if (fit.stopReason !== "converged" && fit.stopReason !== "stalled") return {};
      const masks = masked.masks.filter((mask) => mask !== brightMask);
      const dataset = cleanedDataset(
        fit.dataset,
        { ...fit, noise },
        { ...masked, masks, unweighted: brightMask },
        runtime,
      );
      // Each part of a split is cleaned of its own drifts, so the whole's pass no longer serves the parts.
      const selection = masked.part ? { ...masked, masks } : { masks, clipped: masked.clipped };
      // The masked sky lacks the brightest regions, and so is no start.
      const { settings, start } = await begin(dataset, selection);
      return {
        proposal: {
          change: { ...settings, noise: undefined, cleaning: { dataset, fit } },
          start,
          note: "Mapping all samples, less the drifts and templates that were fitted outside the bright regions",
        },
      };
    },
  };
}

/** The fit that has the drifts and templates in it: the one outside the bright regions, or else the fit itself. */
export function fitOfDrifts<Settled extends { readonly settings: Settings }>(fit: Settled): Settled {
  return (fit.settings.cleaning?.fit as Settled | undefined) ?? fit;
}
