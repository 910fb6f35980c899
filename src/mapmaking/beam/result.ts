import { type Alm, COMPONENT_NAMES, resizeAlm } from "../../../operators/sphere/alm.js";
import { type BeamFigures, beamFigures, roundWindow } from "../../../operators/sphere/beam-figures.js";
import { lowestDegree, unpackAlm } from "../../../operators/sphere/packing.js";
import type { SolverResult } from "../../../solvers/iteration.js";
import type { Monitor } from "../../data/monitor.js";
import type { WindowModes } from "../../data/source.js";
import { degreesWhere } from "../../findings/degrees.js";
import { bySignificance, type Finding, sentencesFor, warnOf } from "../../findings/finding.js";
import type { Overflow } from "../../findings/of-band.js";
import { reviewChiSquare } from "../chi-square.js";
import { overflowIn } from "../policies/guard-band.js";
import type { SolveMethod } from "../terms/method.js";
import type { BeamConditioning } from "./conditioning.js";
import type { BeamProblem } from "./problem.js";
import { type Covariance, type FigureErrors, figureErrors, scaledVariances } from "./uncertainty.js";
import { windowModesOf } from "./window-modes.js";

type Outcome = Pick<
  SolverResult,
  "stopReason" | "stoppingRule" | "iterations" | "relativeResidual" | "residualHistory"
>;

export interface BeamFit extends Outcome {
  beam: Alm;
  /** The degrees that were fitted above the beam's lmax, and dropped. */
  guard: number;
  /** Signal that is left above those. */
  overflow?: Overflow;
  /** The standard deviation of each coefficient's real and imaginary part; 0 where it was not fitted. */
  errors: Alm;
  /** Of the temperature beam's mean round its axis. A joint fit holds that, and has none. */
  windowModes?: WindowModes;
  /** Those of the elliptical Gaussian that fits the beam best. */
  figures: BeamFigures;
  figureErrors: FigureErrors;
  /** By component: the degrees at which the sky has no power. */
  unconstrained: Record<string, number[]>;
  chiSquare: number;
  /** Absent unless the weights are inverse variances; the error bars then take the noise from χ². */
  reducedChiSquare?: number;
  samples: number;
  /** The points at which the sphere was visited for the samples: fewer, where paths were thinned. */
  visits: number;
  methods: SolveMethod[];
  /** What limits the result, in sentences. */
  diagnosis: string[];
  /** That and every other warning on the data, as codes with figures. The most significant is first. */
  findings: Finding[];
}

/** A beam with its guard band, and what its error bars come from. */
export interface Fitted {
  problem: BeamProblem;
  beam: Float64Array;
  conditioning: BeamConditioning;
  covariance: Covariance;
  chiSquare: number;
  unknowns: number;
}

const SIGNIFICANCE = 5;

/** Also gives the mean variance of the fitted coefficients, over what an even scan of a known sky would give. */
export async function summarise(
  settled: Outcome & { readonly findings: readonly Finding[] },
  fitted: Fitted,
  lmax: number,
  monitor: Monitor,
): Promise<{ fit: BeamFit; inflation: number; windowModes(): Promise<WindowModes> }> {
  const { conditioning, covariance, chiSquare, unknowns } = fitted;
  const { shape, reduced, start: totals, resolution, weighted } = fitted.problem;
  const { stopReason, stoppingRule, iterations, relativeResidual, residualHistory } = settled;
  const { samples, methods } = reduced;
  const { isConstrained, weights } = conditioning;
  const progress = monitor.start("Error bars");
  const left = totals.degreesOfFreedom - unknowns;
  // Data without noise still have the operators' error, of which χ² may show nothing.
  const noise = weighted ? 1 : Math.max(chiSquare, reduced.epsilon ** 2 * totals.chiSquare) / Math.max(1, left);
  const variances = await scaledVariances(covariance, shape);
  const beam = unpackAlm(fitted.beam, shape);
  const figures = beamFigures(beam, { weights });
  const ofFigures = await figureErrors(beam, figures, weights, covariance, noise);
  progress.end();

  const missing = degreesWhere({ ...shape, lmax }, (l, c) => !isConstrained(l, c));
  const goodness = { dataPower: totals.chiSquare, degreesOfFreedom: left, resolution, weighted };
  const shown = Math.max(chiSquare, resolution) / Math.max(1, left);
  const isAboveNoise = totals.chiSquare - chiSquare > shown * (unknowns + SIGNIFICANCE * Math.sqrt(2 * unknowns));
  const isNothingSeen = !isAboveNoise && !(figures.fittedIntegral > 2 * SIGNIFICANCE * ofFigures.fittedIntegral);
  const overflow = overflowIn(settled.findings);
  const findings = [...settled.findings];
  const review = reviewChiSquare(goodness, chiSquare, reduced);
  if (stopReason === "converged" && !overflow) findings.push(...review.findings);
  if (isNothingSeen) findings.push({ code: "nothing-seen" });
  if (missing) findings.push({ code: "unconstrained-beam", degrees: missing });
  if (covariance.failures > 0) findings.push({ code: "beam-errors-too-small" });
  warnOf(findings, monitor);
  if (conditioning.hasHiddenPart) {
    monitor.note(
      `Below l = ${shape.mmax + 4} an ideal plate hides a small part of the beam's polarisation, which keeps its starting value`,
    );
  }
  const ratios = variances
    .map((variance, i) => (variance * covariance.scales[i] ** 2) / conditioning.evenVariances[i])
    .filter((ratio) => ratio > 0 && ratio < Infinity);
  const degrees = [...Array(lmax + 1).keys()];
  const errors = variances.map((variance, i) => covariance.scales[i] * Math.sqrt(noise * variance));
  const unconstrained = COMPONENT_NAMES.slice(0, shape.components).map((name, c) => [
    name,
    degrees.filter((l) => l >= lowestDegree(c, 0) && !isConstrained(l, c)),
  ]);
  const fit = {
    ...{ stopReason, stoppingRule, iterations, relativeResidual, residualHistory },
    beam: resizeAlm(beam, { lmax }),
    guard: shape.lmax - lmax,
    overflow,
    errors: resizeAlm(unpackAlm(errors, shape), { lmax }),
    figures,
    figureErrors: ofFigures,
    unconstrained: Object.fromEntries(unconstrained),
    chiSquare,
    reducedChiSquare: review.reducedChiSquare,
    samples,
    visits: Math.round(reduced.visits),
    methods,
    diagnosis: sentencesFor(monitor, findings),
    findings,
  };
  return {
    fit,
    inflation: ratios.reduce((a, b) => a + b, 0) / Math.max(1, ratios.length),
    windowModes: async () => ({
      window: roundWindow(fit.beam),
      modes: await windowModesOf(covariance, variances, lmax, noise),
    }),
  };
}

/** The fit with findings from elsewhere among its own. */
export function withFindings<Fit extends BeamFit>(fit: Fit, others: readonly Finding[]): Fit {
  return { ...fit, findings: bySignificance([...others, ...fit.findings]) };
}
