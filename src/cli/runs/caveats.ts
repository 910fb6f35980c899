/** What whoever opens a result must know, for the header of each file: a file travels without its run's output. */
import type { Alm } from "../../../operators/sphere/alm.js";
import type { SolverResult } from "../../../solvers/iteration.js";
import type { SkySolution } from "../../mapmaking/sky/solution.js";
import type { Session } from "../process/session.js";
import { isPriorWord } from "./flags.js";

/** Whatever pulls a fit away from the least-squares one. */
export interface Penalties {
  readonly prior?: string;
  readonly damping?: number;
  readonly smoothness?: number;
}

type Fit = Pick<SolverResult, "stopReason" | "iterations"> & { readonly diagnosis: readonly string[] };

export function fitCaveats(
  { stopReason, iterations, diagnosis }: Fit,
  { prior, damping, smoothness }: Penalties,
): string[] {
  const caveats = [...diagnosis];
  if (stopReason !== "converged")
    caveats.push(
      `The solve has not converged (${stopReason} after ${iterations} iterations), so this is not the best fit.`,
    );
  if (prior !== undefined && !isPriorWord(prior))
    caveats.push("A prior was given, so the sky is Wiener-filtered: its power is too low wherever noise matters.");
  if (damping || smoothness) caveats.push("The fit is damped, which biases the modes that the data determine poorly.");
  return caveats;
}

export function cutSkyCaveat({ components }: Alm): string {
  const leakage = components.length === 3 ? ", and E leaks into B, so B power may be false" : "";
  return (
    "This is a cut sky: part of it is masked or unseen. The sky's coefficients, spectra and band powers are not corrected " +
    `for the cut. Unless the data determine the sky there too, power is lost, degrees mix${leakage}.`
  );
}

export function skyCaveats(solution: SkySolution, penalties: Penalties): string[] {
  const { skyFraction, sky, split } = solution;
  const caveats = fitCaveats(solution, penalties);
  if (skyFraction < 1) caveats.push(cutSkyCaveat(sky));
  for (const [i, { stopReason }] of split?.parts.entries() ?? []) {
    if (stopReason !== "converged") caveats.push(`Part ${i + 1} of the split has not converged (${stopReason}).`);
  }
  return caveats;
}

/** Adds to the history those that no warning in it has told. */
export function recordCaveats({ history }: Pick<Session, "history">, caveats: readonly string[]): void {
  const untold = caveats.filter((caveat) => !history.some((line) => line.includes(caveat)));
  history.push(...untold.map((caveat) => `caveat: ${caveat}`));
}
