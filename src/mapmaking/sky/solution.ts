/** What a solve gives its user. */

import { type Alm, resizeAlm } from "../../../operators/sphere/alm.js";
import type { HealpixMap } from "../../../operators/sphere/healpix.js";
import { DEFAULT_TOLERANCE, type SolverResult } from "../../../solvers/iteration.js";
import type { PreconditionerName } from "../../../solvers/preconditioners/choice.js";
import type { Labels } from "../../data/labels.js";
import type { Spectrum } from "../../data/spectrum.js";
import type { GuardedFit } from "../band/guard.js";
import type { Overflow } from "../band/overflow.js";
import { defaultNside } from "../context.js";
import { binnedMap, hitMap } from "../observations/binned-maps.js";
import { coarsenBins } from "../observations/binning.js";
import type { SolveMethod } from "../terms/method.js";
import type { SkyErrors } from "./errors/estimates.js";
import { type SkyFit, type SkyJob, skyOf } from "./fit-band.js";
import type { Footprint } from "./footprint.js";
import { approximateNoise } from "./noise-spectrum.js";
import { type AssumedPrior, describeAssumption } from "./priors.js";
import type { Scrutiny } from "./scrutiny.js";
import { defaultWindow, type MapWindow } from "./window.js";

export interface SkySolution extends Omit<SolverResult, "solution">, Footprint, Omit<Scrutiny, "findings">, SkyErrors {
  sky: Alm & Labels;
  /** Why the sky ends where it does, if no lmax was given. */
  lmaxReason?: string;
  /** The degrees that were solved for above the sky's lmax, and dropped. */
  guard: number;
  /** Signal that is left above those. */
  overflow?: Overflow;
  /** What `prior: "auto"` assumed, if the data needed it. */
  assumedPrior?: AssumedPrior;
  /** Through this window, `smoothedMap` lets no deconvolved noise blow up. */
  window: MapWindow;
  /** N_l of the sky, roughly: from the beams and the coverage. Absent for data without noise. */
  approximateNoise?: Spectrum;
  /** One for each group of detectors that share an operator. */
  methods: SolveMethod[];
  preconditioner: PreconditionerName;
  /** Bytes, as estimated before the work began. */
  memory: number;
  samples: number;
  hits: HealpixMap;
  /** The ordinary binned map, which is not deconvolved. */
  binned: HealpixMap;
  /** What limits the result, in sentences. */
  diagnosis: string[];
}

/** The warning on gaps in the data, if they matter. */
function judgeGaps({ gaps, assumedPrior, equations, stopReason }: SkyFit, unit?: string): string[] {
  if (assumedPrior) return [`${gaps.join(" ")} ${describeAssumption(assumedPrior, unit)}`];
  if (gaps.length === 0 || equations.constraints.penalty) return [];
  const verdict =
    stopReason === "converged"
      ? "This is the plain least-squares sky, whose noise is far higher there; --prior or --damping would lower it."
      : "The data may not determine every coefficient; --prior or --damping would settle them.";
  return [`${gaps.join(" ")} ${verdict}`];
}

/** Also gives the monitor the warnings that the result deserves. */
export async function solutionOf(
  guarded: GuardedFit<SkyFit>,
  { findings: ofNoise, ...scrutiny }: Scrutiny,
  lmax: number,
  { options, context }: SkyJob,
): Promise<SkySolution> {
  const { fit, overflow } = guarded;
  const { problem, equations, footprint, assumedPrior, stopReason, stoppingRule } = fit;
  const { data, shape } = problem;
  const { chiSquare } = fit.misfit;
  const { unit, frame, monitor, pool } = context;
  const isConverged = stopReason === "converged";
  const isNoisy = chiSquare > problem.resolution && fit.degreesOfFreedom > 0;
  const tolerance = stoppingRule === "delta-chi-square" ? undefined : (options.tolerance ?? DEFAULT_TOLERANCE);
  const findings = [...equations.constraints.findings(lmax, tolerance), ...guarded.findings, ...ofNoise];
  for (const warning of [...judgeGaps(fit, unit), ...findings]) monitor.warn(warning);
  const isAllDetermined = isConverged && !isNoisy && !equations.constraints.penalty && !footprint.hasWideHole;
  const bins = await coarsenBins(data.bins, context.nside ?? defaultNside(lmax), pool);
  const binned = binnedMap(bins, shape.components, pool);
  binned.catch(() => {});
  const level = chiSquare / fit.degreesOfFreedom;
  return {
    stopReason,
    stoppingRule,
    deltaChiSquare: fit.deltaChiSquare,
    iterations: fit.iterations,
    relativeResidual: fit.relativeResidual,
    residualHistory: fit.residualHistory,
    conditionEstimate: fit.conditionEstimate,
    skyFraction: footprint.skyFraction,
    polarisedFraction: footprint.polarisedFraction,
    seen: isAllDetermined ? undefined : footprint.seen,
    sky: { ...resizeAlm(skyOf(fit), { lmax }), unit, frame },
    guard: shape.lmax - lmax,
    overflow,
    assumedPrior,
    window: defaultWindow(fit.whitePower.slice(0, lmax + 1)),
    approximateNoise: isNoisy ? { ...(await approximateNoise(fit, lmax, level, pool)), unit } : undefined,
    methods: data.methods,
    preconditioner: equations.preconditionerName,
    memory: data.memory,
    samples: data.samples,
    ...scrutiny,
    hits: hitMap(bins),
    binned: await binned,
    diagnosis: [...fit.gaps, ...(assumedPrior ? [describeAssumption(assumedPrior, unit)] : []), ...findings],
  };
}
