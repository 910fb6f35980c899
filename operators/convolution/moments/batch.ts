import type { SortedSamples } from "../sampling/sorted-samples.js";

/** Samples in shared memory, as they are about to be spread. */
export interface SortedBatch {
  /** θ and φ of a record are `cell`·(its first or second number − `shift`). */
  readonly cell: number;
  readonly shift: number;
  readonly segments: readonly SortedSamples[];
}

/** Where a record has its numbers: `DATA` is weight times signal, and any factors come last. */
export const [THETA, PHI, PSI, WEIGHT, DATA, FACTORS] = [0, 1, 2, 3, 4, 5];

export const countOf = ({ starts }: SortedSamples): number => starts[starts.length - 1];
