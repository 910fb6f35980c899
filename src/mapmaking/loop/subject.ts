/** What the loop must know of the thing that is fitted: a sky, a beam, or both. */
import type { Alm } from "../../../operators/sphere/alm.js";
import type { IterationReport, SolverResult } from "../../../solvers/iteration.js";
import type { Dataset } from "../dataset/dataset.js";
import type { Stage } from "../snapshots.js";
import type { Band } from "../terms/layout.js";
import type { Reduced } from "../terms/reduced.js";
import type { InstrumentState, Settings } from "./settings.js";
import type { FitName } from "./stages.js";

/** The unknowns, in a form that serves any band and holds on to nothing of a fit. */
export interface Values {
  readonly sky?: Alm;
  readonly beam?: Alm;
  /** The other blocks, by name. */
  readonly blocks?: Readonly<Record<string, Float64Array>>;
}

export interface Outcome extends Pick<SolverResult, "stopReason" | "iterations" | "residualHistory"> {
  readonly values: Values;
}

/** What one fit is given. */
export interface Attempt {
  readonly settings: Settings;
  /** Those of the fit before. */
  readonly start?: Values;
  readonly stage: Stage;
  /** Is told of each iteration. If it returns false, the fit is no longer wanted. */
  onIteration?(report: IterationReport): boolean;
}

/** The subject at one band. */
export interface AtBand<Problem> extends Band {
  /** With the beams that this band needs. */
  readonly dataset: Dataset;
  /** All that does not depend on the prior. */
  pose(reduced: Reduced, settings: Settings): Promise<Problem>;
}

export interface Subject<Problem, Fit extends Outcome> {
  readonly fitName: FitName;
  atBand(band: number, dataset: Dataset, reading?: InstrumentState["reading"]): Promise<AtBand<Problem>>;
  fit(problem: Problem, attempt: Attempt): Promise<Fit>;
}
