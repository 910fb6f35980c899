/** A policy looks at a fit, and may propose other settings. It knows nothing of the other policies. */
import type { Wording } from "../../../operators/wording.js";
import type { IterationReport } from "../../../solvers/iteration.js";
import type { Finding } from "../../findings/finding.js";
import type { Dataset } from "../dataset/dataset.js";
import type { Settings } from "./settings.js";
import type { Values } from "./subject.js";

export interface Proposal {
  readonly change: Partial<Settings>;
  /** Tells the user why there is more to do. */
  readonly note?: string | Wording;
  /** Where the next fit starts. Default: at this one's values. */
  readonly start?: Values;
  /** Whether the iterations so far count towards those of the next fit. */
  readonly continuesCount?: boolean;
  /** Whether it holds under any other settings too, and so is never withdrawn. */
  readonly isLasting?: boolean;
}

export interface Verdict {
  readonly proposal?: Proposal;
  /** What the user should know if this fit is the last. */
  readonly findings?: readonly Finding[];
  /** Whether the cause of what the fit leaves is known now, so that later policies need not seek another. */
  readonly isExplained?: boolean;
}

/** A fit as a policy sees it. */
export type Judged<Fit> = Fit & {
  readonly settings: Settings;
  /** The job's own, or the cleaned one. */
  readonly dataset: Dataset;
  /** Of the policies that have seen it before. */
  readonly findings: readonly Finding[];
  readonly isExplained?: boolean;
};

export interface Policy<Problem, Fit> {
  /** For what can be told before any iteration. */
  beforeSolve?(problem: Problem, settings: Settings): Promise<Proposal | undefined> | Proposal | undefined;
  /** A proposal ends the solve. */
  duringSolve?(problem: Problem, settings: Settings, report: IterationReport): Proposal | undefined;
  /** `standing` counts this policy's proposals that are still in force. */
  afterSolve(fit: Judged<Fit>, standing: number): Promise<Verdict> | Verdict;
}
