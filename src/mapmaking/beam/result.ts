import { type Alm, COMPONENT_NAMES, resizeAlm } from "../../../operators/sphere/alm.js";
import { type BeamFigures, beamFigures } from "../../../operators/sphere/beam-figures.js";
import { lowestDegree, unpackAlm } from "../../../operators/sphere/packing.js";
import type { SolverResult } from "../../../solvers/iteration.js";
import type { GuardedFit } from "../band/guard.js";
import type { Overflow } from "../band/overflow.js";
import { judgeChiSquare, reducedChiSquareOf } from "../chi-square.js";
import { describeWhere } from "../degrees.js";
import type { SolveMethod } from "../terms/method.js";
import type { Conditioning } from "./conditioning.js";
import type { BeamProblem } from "./problem.js";
import { type Covariance, type FigureErrors, figureErrors, scaledVariances } from "./uncertainty.js";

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
  /** Those of the elliptical Gaussian that fits the beam best. */
  figures: BeamFigures;
  figureErrors: FigureErrors;
  /** By component: the degrees at which the sky has no power. */
  unconstrained: Record<string, number[]>;
  chiSquare: number;
  /** Absent unless the weights are inverse variances; the error bars then take the noise from χ². */
  reducedChiSquare?: number;
  samples: number;
  methods: SolveMethod[];
  diagnosis: string[];
}

/** A beam with its guard band, and what its error bars come from. */
export interface Fitted {
  problem: BeamProblem;
  beam: Float64Array;
  conditioning: Conditioning;
  covariance: Covariance;
  chiSquare: number;
  unknowns: number;
}

const SIGNIFICANCE = 5;
const NOTHING_SEEN =
  "Nothing of the known sky was seen: the fitted beam explains no more of the data than noise would, and its figures mean " +
  "nothing. Check the sky or the source's position, the frames and the unit.";

/** Also gives the mean variance of the fitted coefficients, over what an even scan of a known sky would give. */
export async function summarise(
  guarded: GuardedFit<Outcome>,
  fitted: Fitted,
  lmax: number,
): Promise<{ fit: BeamFit; inflation: number }> {
  const { conditioning, covariance, chiSquare, unknowns } = fitted;
  const { shape, data, totals, resolution, context } = fitted.problem;
  const { stopReason, stoppingRule, iterations, relativeResidual, residualHistory } = guarded.fit;
  const { weighted, samples, methods } = data;
  const { isConstrained, weights } = conditioning;
  const progress = context.monitor.start("Error bars");
  const left = totals.degreesOfFreedom - unknowns;
  // Data without noise still have the operators' error, of which χ² may show nothing.
  const noise = weighted
    ? 1
    : Math.max(chiSquare, context.coarsest.epsilon ** 2 * totals.chiSquare) / Math.max(1, left);
  const variances = await scaledVariances(covariance, shape);
  const beam = unpackAlm(fitted.beam, shape);
  const figures = beamFigures(beam, { weights });
  const ofFigures = await figureErrors(beam, figures, weights, covariance, noise);
  progress.end();

  const missing = describeWhere({ ...shape, lmax }, (l, c) => !isConstrained(l, c));
  const goodness = { dataPower: totals.chiSquare, degreesOfFreedom: left, resolution, weighted };
  const shown = Math.max(chiSquare, resolution) / Math.max(1, left);
  const isAboveNoise = totals.chiSquare - chiSquare > shown * (unknowns + SIGNIFICANCE * Math.sqrt(2 * unknowns));
  const isNothingSeen = !isAboveNoise && !(figures.fittedIntegral > 2 * SIGNIFICANCE * ofFigures.fittedIntegral);
  const diagnosis = [
    ...guarded.findings,
    ...(stopReason === "converged" && !guarded.overflow ? judgeChiSquare(goodness, chiSquare) : []),
    isNothingSeen ? NOTHING_SEEN : "",
    missing && `The sky has no power in ${missing}; the data leave the beam unconstrained there.`,
    covariance.failures > 0
      ? "Some combinations of coefficients are barely determined, so the error bars are lower limits."
      : "",
  ].filter(Boolean);
  for (const finding of diagnosis) context.monitor.warn(finding);
  if (conditioning.hasHiddenPart) {
    context.monitor.note(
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
    overflow: guarded.overflow,
    errors: resizeAlm(unpackAlm(errors, shape), { lmax }),
    figures,
    figureErrors: ofFigures,
    unconstrained: Object.fromEntries(unconstrained),
    chiSquare,
    reducedChiSquare: reducedChiSquareOf(goodness, chiSquare),
    samples,
    methods,
    diagnosis,
  };
  return { fit, inflation: ratios.reduce((a, b) => a + b, 0) / Math.max(1, ratios.length) };
}
