import { addScaled, concatenate } from "../../../operators/algebra/vector.js";
import { InputError } from "../../../operators/errors.js";
import { type Alm, checkAlm, checkShape, combineAlm, filterAlm, resizeAlm } from "../../../operators/sphere/alm.js";
import type { HealpixMap } from "../../../operators/sphere/healpix.js";
import { packAlm, packedLength, skyShape, unpackAlm } from "../../../operators/sphere/packing.js";
import { STOPPING_RULES, type StoppingRule } from "../../../solvers/stopping.js";
import type { Labels } from "../../data/labels.js";
import { costAt } from "../band/ceilings.js";
import { type BandFit, type Beyond, checkGuard, fitWithGuardBand, type GuardOptions } from "../band/guard.js";
import { beamForBand, type DegreeExtension, marginEnd } from "../band/widening.js";
import { type Context, contextOf, type ObservationOptions, type StoppingOptions } from "../context.js";
import { skyBeyond } from "../sky/band-limits.js";
import { defaultWindow, type MapWindow } from "../sky/window.js";
import { checkRegularisation, type Regularisation } from "./conditioning.js";
import { type JointProblem, jointProblem } from "./joint-problem.js";
import { runRounds } from "./joint-rounds.js";
import { holdsEllipticity, type Linearisation } from "./joint-step.js";
import { type BeamShape, beamLayers, beamShape } from "./problem.js";
import { type BeamFit, summarise } from "./result.js";
import { covarianceOf } from "./uncertainty.js";

export interface FitJointlyOptions extends ObservationOptions, StoppingOptions, Regularisation, GuardOptions {
  /** The first guess, whose round part is kept. The sky gets its components. */
  start: Alm;
  /** Default: the starting beam's. */
  lmax?: number;
  kmax: number;
  /** Gives the starting beam to higher degrees, when the guard band needs them. */
  extendBeam?: DegreeExtension;
}

/** `iterations` counts Gauss–Newton rounds; by default there are at most 50. */
export interface JointFit extends BeamFit {
  sky: Alm & Labels;
  /** χ², with any penalty, at the start and after each round. It never rises. */
  chiSquareHistory: number[];
  /** False if the scan cannot tell the beam's asymmetry from the sky. */
  separable: boolean;
  /** The figures that come from the starting beam, and not from the data. */
  held: ("integral" | "fwhm" | "ellipticity" | "orientation")[];
  /** Hits; absent if the whole sky was seen. */
  seen?: HealpixMap;
  /** For a map of the sky. */
  window: MapWindow;
}

/** Beyond this factor on the variances, the fit owes more to its start than to the data. */
const MOST_INFLATION = 100;

const HELD_ELLIPTICITY =
  "With one polarisation angle, the temperature beam's ellipticity cannot be told from E and B modes that follow T. It is held at the " +
  "starting beam's, and any error in it goes into E and B. Give it in --beam, or add a detector with crossed polarisation.";

interface SkyAndBeam {
  readonly sky: Alm;
  readonly beam: Alm;
}

interface JointBandFit extends BandFit, SkyAndBeam {
  readonly joint: JointProblem;
  readonly at: Linearisation;
  readonly stoppingRule: StoppingRule;
  readonly iterations: number;
  readonly relativeResidual: number;
  readonly residualHistory: number[];
  readonly chiSquareHistory: number[];
}

/** The fitted beam, continued above its lmax by the starting one. */
function continued(fitted: Alm, start: Alm): Alm {
  return combineAlm([fitted, filterAlm(start, (l) => Number(l > fitted.lmax))]);
}

async function fitBand(
  band: number,
  narrower: SkyAndBeam | undefined,
  shapeAt: BeamShape,
  options: FitJointlyOptions,
  context: Context,
): Promise<JointBandFit> {
  const start = await beamForBand(options.start, band, marginEnd(band, context), options.extendBeam);
  const joint = await jointProblem(start, shapeAt, band, Boolean(narrower), context);
  const { shape, data, monopole, totals, footprint } = joint;
  const ofSky = skyShape(band, shape.components);
  const split = packedLength(ofSky);
  const x = narrower
    ? concatenate([packAlm(narrower.sky, ofSky), packAlm(continued(narrower.beam, start), shape)])
    : concatenate([new Float64Array(split), joint.start]);
  if (narrower) x[0] -= monopole;
  const { at, histories, stoppingRule } = await runRounds(
    joint,
    x,
    narrower ? `joint-fit-${band}` : "joint-fit",
    options,
  );

  const sky = x.slice(0, split);
  if (totals.seesMonopole) sky[0] += monopole;
  const beam = unpackAlm(x.subarray(split), shape);
  const { problem, model } = await joint.skyThrough(continued(beam, start));
  const solution = addScaled(x.slice(0, split).with(0, x[0] + monopole), -1, problem.origin);
  return {
    ...{ joint, at, beam, problem, solution, stoppingRule },
    sky: unpackAlm(sky, ofSky),
    stopReason: STOPPING_RULES[stoppingRule],
    iterations: histories.chiSquare.length - 1,
    relativeResidual: at.relativeResidual,
    residualHistory: histories.residual,
    chiSquareHistory: histories.chiSquare,
    misfit: await problem.misfit(solution, data.lmax),
    top: data.lmax,
    power: model.power(data, data.lmax),
    degreesOfFreedom: totals.degreesOfFreedom - at.system.scales.filter((scale) => scale > 0).length,
    skyFraction: footprint.skyFraction,
  };
}

/** As for a sky through the starting beam, at the cost of a beam with every order. */
async function jointBeyond(
  fit: JointBandFit,
  shapeAt: BeamShape,
  options: FitJointlyOptions,
  context: Context,
): Promise<Beyond> {
  const { groups } = fit.problem.data;
  const detectors = context.detectors.map((detector) => ({ ...detector, beam: options.start }));
  const layers = groups.map((group) => beamLayers(group, shapeAt(fit.top), context));
  const beyond = await skyBeyond(fit, options.extendBeam, { ...context, detectors });
  return { ...beyond, cost: (band) => costAt(band, groups, layers, context) };
}

/** Sky and beam together, from one pass over the data. docs/beams.md says what this can and cannot recover. */
export async function fitJointly(options: FitJointlyOptions): Promise<JointFit> {
  const { lmax = options.start.lmax, kmax, guard = "auto" } = options;
  checkAlm("The starting beam", options.start);
  const components = options.start.components.length;
  checkShape({ lmax, mmax: kmax, components });
  checkRegularisation(options);
  checkGuard(guard, lmax);
  if (kmax < (components === 3 ? 2 : 1)) {
    throw new InputError(`kmax is ${kmax}, which leaves a joint fit no asymmetry to find. Give a higher --kmax.`);
  }
  const context = await contextOf(options);
  const { monitor, unit, frame } = context;
  const shapeAt = beamShape(kmax, components);
  const steps = {
    fit: (band: number, narrower?: SkyAndBeam) => fitBand(band, narrower, shapeAt, options, context),
    startFrom: ({ sky, beam }: JointBandFit) => ({ sky, beam }),
    beyond: (fit: JointBandFit) => jointBeyond(fit, shapeAt, options, context),
  };
  const guarded = await fitWithGuardBand(lmax + (guard === "auto" ? 0 : guard), guard !== "auto", steps, context);
  const { joint, at, sky, beam, power, chiSquareHistory } = guarded.fit;
  const covariance = covarianceOf(at.system, async (vector) => vector, joint.start.length);
  const unknowns = at.system.scales.filter((scale) => scale > 0).length;
  const fitted = {
    problem: joint,
    beam: packAlm(beam),
    conditioning: at.conditioning,
    covariance,
    chiSquare: at.chiSquare,
    unknowns,
  };
  const { fit, inflation } = await summarise(guarded, fitted, lmax);
  const separable = covariance.failures === 0 && inflation < MOST_INFLATION;
  const verdict =
    "This scan cannot separate the beam from the sky: it crosses too few points at different angles, and the beam's variance is " +
    `at least ${Math.round(inflation)} times what an even scan of a known sky would give. Add detectors at other angles, or give --sky.`;
  const findings = [
    ...at.findings(lmax),
    ...(holdsEllipticity(joint) ? [HELD_ELLIPTICITY] : []),
    ...(separable ? [] : [verdict]),
  ];
  for (const finding of findings) monitor.warn(finding);
  return {
    ...fit,
    chiSquareHistory,
    sky: { ...resizeAlm(sky, { lmax }), unit, frame },
    separable,
    held: ["integral", "fwhm", ...(holdsEllipticity(joint) ? (["ellipticity", "orientation"] as const) : [])],
    seen: joint.footprint.seen,
    window: defaultWindow(power.slice(0, lmax + 1)),
    diagnosis: [...findings, ...fit.diagnosis],
  };
}
