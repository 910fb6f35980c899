/** What a solve gives its user. */

import { type Alm, resizeAlm } from "../../../operators/sphere/alm.js";
import type { HealpixMap } from "../../../operators/sphere/healpix.js";
import { DEFAULT_TOLERANCE, type SolverResult } from "../../../solvers/iteration.js";
import type { PreconditionerName } from "../../../solvers/preconditioners/choice.js";
import type { FittedInstrument } from "../../data/instrument-table.js";
import type { Labels } from "../../data/labels.js";
import type { Spectrum } from "../../data/spectrum.js";
import { type Finding, sentencesFor, warnOf } from "../../findings/finding.js";
import type { Overflow } from "../../findings/of-band.js";
import type { AssumedPrior } from "../../findings/of-coverage.js";
import { levelOf } from "../calibration/improving.js";
import { fittedInstrument, judgeHolding, progressOf, skyErrorModes } from "../calibration/result.js";
import type { Diagnostician } from "../diagnosis/diagnosis.js";
import type { FocalPlane } from "../focal-plane/focal-plane.js";
import { layoutOf } from "../focal-plane/layout.js";
import { binnedMap, hitMap } from "../observations/binned-maps.js";
import { coarsenBins } from "../observations/binning.js";
import { crossLinkingOf } from "../observations/cross-linking.js";
import { type Footprint, isPatch } from "../observations/footprint.js";
import { fitOfDrifts } from "../policies/bright-mask.js";
import { overflowIn } from "../policies/guard-band.js";
import type { Runtime } from "../runtime.js";
import type { SolveMethod } from "../terms/method.js";
import { withModes } from "./errors/added-power.js";
import type { SkyErrors } from "./errors/estimates.js";
import { approximateNoise } from "./noise-spectrum.js";
import { type ResidualFigures, reviewResidual } from "./residual-review.js";
import type { SettledSky } from "./subject.js";
import { defaultWindow, type MapWindow } from "./window.js";

export interface SkySolution extends Omit<SolverResult, "solution">, Footprint, ResidualFigures, SkyErrors {
  sky: Alm & Labels;
  /** The values of the blocks that the option `unknowns` added, by their names. */
  unknowns?: Record<string, Float64Array>;
  /** With the option `fit`. It may be given to a later solve as its `instrument`. */
  instrument?: FittedInstrument;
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
  /** The points at which the sphere was visited for them: fewer, where paths were thinned. */
  visits: number;
  hits: HealpixMap;
  /** On a patch: from 0, where it is crossed in one direction only, to 1. It is from a sample of the data. */
  crossLinking?: HealpixMap;
  /** The ordinary binned map, which is not deconvolved. */
  binned: HealpixMap;
  /** What limits the result, in sentences. */
  diagnosis: string[];
  /** That and every other warning on the data, as codes with figures. The most significant is first. */
  findings: Finding[];
}

/** What became of the gaps in the data, if they matter. */
function verdictOnGaps({ gaps, settings, constraints, stopReason, dataset }: SettledSky): Finding | undefined {
  if (settings.prior) return { code: "assumed-prior", ...settings.prior, unit: dataset.labels.unit };
  if (gaps.length === 0 || constraints.penalty) return undefined;
  return { code: "no-prior", isConverged: stopReason === "converged" };
}

/** The noise's variance in units of the weights, as χ² shows it; or as stated, if it is too low to show. Absent if there is none. */
function noiseLevelOf({
  misfit: { chiSquare },
  problem: { resolution, weighted },
  degreesOfFreedom,
}: SettledSky): number | undefined {
  if (!(degreesOfFreedom > 0)) return undefined;
  if (chiSquare > resolution) return chiSquare / degreesOfFreedom;
  return weighted && degreesOfFreedom < resolution ? 1 : undefined;
}

/** How the result is given. */
export interface Delivery {
  readonly lmax: number;
  readonly nside: number;
  /** The residual that was asked for. */
  readonly tolerance?: number;
  /** By default it follows the beams. */
  readonly window?: MapWindow;
}

/** Also gives the monitor the warnings that the result deserves. */
export async function solutionOf(
  fit: SettledSky,
  { lmax, nside, window, tolerance = DEFAULT_TOLERANCE }: Delivery,
  { plane, diagnose }: { plane: FocalPlane; diagnose: Diagnostician },
  runtime: Runtime,
): Promise<SkySolution> {
  const { monitor, pool } = runtime;
  const { problem, constraints, footprint, gaps, settings, stopReason, stoppingRule } = fit;
  const { reduced, shape } = problem;
  const { unit, frame } = fit.dataset.labels;
  const ofDrifts = fitOfDrifts(fit);
  const review = await reviewResidual(ofDrifts, Math.min(lmax, ofDrifts.settings.band), diagnose, runtime);
  const ofNoise = ofDrifts === fit ? [] : ofDrifts.findings.filter(({ code }) => code !== "signal-above-lmax");
  const ofConstraints = constraints.findings(lmax, stoppingRule === "delta-chi-square" ? undefined : tolerance);
  const progress = progressOf(settings);
  const fitted = progress && fittedInstrument(plane, progress, levelOf(ofDrifts, ofDrifts.misfit.chiSquare));
  const instrument = fitted && { ...fitted, layout: await layoutOf(plane.receivers, runtime) };
  const ofInstrument = progress?.errors && instrument ? judgeHolding(plane, progress, instrument) : [];
  const findings = [...ofConstraints, ...fit.findings, ...ofNoise, ...review.findings, ...ofInstrument];
  const verdict = verdictOnGaps(fit);
  if (verdict) monitor.warn(sentencesFor(monitor, [...gaps, verdict]).join(" "));
  warnOf(findings, monitor);
  const assumption = verdict?.code === "assumed-prior" ? [verdict] : [];

  const level = noiseLevelOf(fit);
  const isAllDetermined =
    stopReason === "converged" && level === undefined && !constraints.penalty && !footprint.hasWideHole;
  const bins = await coarsenBins(reduced.bins, nside, pool);
  // The pool is at work on this meanwhile.
  const binned = binnedMap(bins, shape.components, pool);
  binned.catch(() => {});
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
    sky: { ...resizeAlm(fit.values.sky, { lmax }), unit, frame },
    unknowns: fit.blocks.length > 0 ? { ...fit.values.blocks } : undefined,
    instrument,
    guard: shape.lmax - lmax,
    overflow: overflowIn(fit.findings),
    assumedPrior: settings.prior,
    window: window ?? defaultWindow(fit.whitePower.slice(0, lmax + 1)),
    approximateNoise:
      level === undefined
        ? undefined
        : { ...withModes(await approximateNoise(fit, lmax, level, pool), fit, skyErrorModes(fit), level), unit },
    methods: reduced.methods,
    preconditioner: fit.preconditionerName,
    memory: reduced.memory,
    samples: reduced.samples,
    visits: Math.round(reduced.visits),
    ...review.figures,
    hits: hitMap(bins),
    crossLinking:
      isPatch(footprint) && stopReason !== "aborted"
        ? await crossLinkingOf(ofDrifts.problem.reduced.groups, nside, runtime)
        : undefined,
    binned: await binned,
    diagnosis: sentencesFor(monitor, [...gaps, ...assumption, ...findings]),
    findings: [...gaps, ...(verdict ? [verdict] : []), ...findings],
  };
}
