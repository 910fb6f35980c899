/** Why a solve, or its result, ends at some degree. */
import type { OptionNamer } from "../../operators/wording.js";

export type LimitCause =
  /** A solve up to l needs `samplesPerMode`·(l + 1)² samples. */
  | { readonly by: "samples"; readonly samples: number; readonly samplesPerMode: number }
  | { readonly by: "stored-moments"; readonly file: string }
  /** The beam has fallen to this share of its peak. */
  | { readonly by: "window"; readonly window: number }
  | {
      readonly by:
        | "memory"
        | "beam"
        | "known-sky"
        | "prior"
        | "guard"
        | "widenings"
        | "signal-under-noise"
        | "signal-far-under-noise"
        | "band";
    };

export interface Limit {
  readonly lmax: number;
  readonly cause: LimitCause;
}

/** Completes "…, because". */
export function describeCause(cause: LimitCause, option: OptionNamer): string {
  if (cause.by === "samples") return `${cause.samples} samples determine no more`;
  if (cause.by === "stored-moments") return `the moments in ${cause.file} end there`;
  if (cause.by === "window") return `the beam has fallen to ${100 * cause.window} % there`;
  return {
    memory: "the memory allows no more",
    beam: "the beam ends there",
    "known-sky": "the known sky ends there",
    prior: "the prior ends there",
    guard: `${option("guard")} says so`,
    widenings: "wider bands have not taken it in",
    "signal-under-noise": "the sky sinks under the noise there",
    "signal-far-under-noise": "the sky is far under the noise there",
    band: "the solve can go no further",
  }[cause.by];
}

/** What would let a solve go on to `lmax`. */
export function describeRemedy(cause: LimitCause, lmax: number, option: OptionNamer): string {
  if (cause.by === "samples")
    return `That takes about ${(cause.samplesPerMode * (lmax + 1) ** 2).toPrecision(1)} samples`;
  const remedies: Partial<Record<LimitCause["by"], string>> = {
    "stored-moments": `Accumulate again with ${option("lmax", lmax)}, or give the timestreams`,
    memory: `Raise ${option("maxMemory")}, lower ${option("kmax")}, or use a larger machine`,
    beam: `Give the beam up to l = ${lmax}`,
    "known-sky": `Give the sky up to l = ${lmax}`,
    guard: `Raise ${option("guard")}, or leave it out`,
    widenings: `Check the beam, and try a larger ${option("guard")}`,
  };
  return remedies[cause.by] ?? `Give ${option("lmax", lmax)}`;
}
