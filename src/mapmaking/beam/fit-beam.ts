import { normal, product, stack, sum, zero } from "../../../operators/algebra/compose.js";
import { addScaled, concatenate, dot } from "../../../operators/algebra/vector.js";
import { InputError } from "../../../operators/errors.js";
import {
  type Alm,
  checkAlm,
  checkShape,
  lastDegreeOf,
  powerByDegree,
  resizeAlm,
  shapeOf,
} from "../../../operators/sphere/alm.js";
import { beamWindow } from "../../../operators/sphere/beam-figures.js";
import { degreeSpectra } from "../../../operators/sphere/degree-matrix.js";
import { packAlm, unpackAlm } from "../../../operators/sphere/packing.js";
import { conjugateGradient } from "../../../solvers/conjugate-gradient.js";
import type { SolverResult } from "../../../solvers/iteration.js";
import type { Labels } from "../../data/labels.js";
import { SILENT } from "../../data/monitor.js";
import { skyToLayers } from "../../instrument/layers.js";
import { costAt, samplingCeiling } from "../band/ceilings.js";
import { type BandFit, type Beyond, checkGuard, fitWithGuardBand, type GuardOptions } from "../band/guard.js";
import { continuedPower } from "../band/overflow.js";
import { type DegreeExtension, marginEnd } from "../band/widening.js";
import { type Context, contextOf, type ObservationOptions, type StoppingOptions } from "../context.js";
import { skyToMatch, warnOfLoneUnit } from "../labels.js";
import { type WatchedSolves, watchedSolves } from "../resuming.js";
import { footprintOf } from "../sky/footprint.js";
import { leastSquares } from "../terms/least-squares.js";
import type { Model } from "../terms/model.js";
import { whiteStart } from "../terms/white-start.js";
import { throughTransfer } from "../weighting/transfer.js";
import { checkRegularisation, condition, type Regularisation, scaledSystem } from "./conditioning.js";
import { type BeamShape, beamGroups, beamLayers, beamShape, beamView, reduceForBeam, weightSumOf } from "./problem.js";
import { type BeamFit, type Fitted, summarise } from "./result.js";
import { covarianceOf } from "./uncertainty.js";

export interface FitBeamOptions extends ObservationOptions, StoppingOptions, Regularisation, GuardOptions {
  /** The known sky. The beam gets its components, and the guard band goes as far as it does. */
  sky: Alm & Labels;
  /** Default: the sky's. */
  lmax?: number;
  kmax: number;
  /** What the beam is where the data say nothing, and what regularisation pulls it towards. Default: zero. */
  start?: Alm;
  /** Gives the sky to higher degrees, when the guard band needs them. */
  extendSky?: DegreeExtension<Alm & Labels>;
}

interface BeamJob {
  readonly options: FitBeamOptions;
  readonly shapeAt: BeamShape;
  readonly context: Context;
  readonly solves: WatchedSolves;
}

type KnownSkyFit = BandFit & SolverResult & { readonly fitted: Fitted };

function knownSkyModel(sky: Alm, shapeAt: BeamShape, context: Context): Model {
  return {
    shapeAt,
    async convolution(group, lmax, within) {
      const { layers, coupling, mounting } = await beamView(group, shapeAt(lmax), context, within);
      const packed = packAlm(sky, coupling.skyShape);
      const operator = product(coupling.withSky(packed), mounting);
      if (layers.length === 1) return { layers, operator };
      const far = await (await skyToLayers(layers.slice(1), coupling.skyShape, context.pool)).forward(packed);
      const known = concatenate([new Float64Array(operator.rows), far]);
      return { layers, operator: stack(operator, zero(far.length, operator.columns)), known };
    },
  };
}

/** The known sky, up to `lmax` if it goes so far, as it was given. */
async function skyUpTo(lmax: number, { sky, extendSky }: FitBeamOptions): Promise<Alm & Labels> {
  const longer = extendSky && sky.lmax < lmax ? await extendSky(sky, lmax) : sky;
  const end = Math.min(lmax, lastDegreeOf(longer));
  return { ...longer, ...resizeAlm(longer, { lmax: end, mmax: end }) };
}

async function fitBand(
  band: number,
  narrower: Alm | undefined,
  { options, shapeAt, context, solves }: BeamJob,
): Promise<KnownSkyFit> {
  const { unit, frame, detectors } = context;
  const shape = shapeAt(band);
  const given = await skyUpTo(marginEnd(band, context), options);
  const told = narrower ? { ...context, monitor: SILENT } : context;
  const sky = await skyToMatch(given, { name: detectors[0].data.name, unit, frame }, told);
  const groups = beamGroups(options.start, shape.components, context);
  const data = await reduceForBeam(groups, shapeAt, [band, Math.max(band, sky.lmax)], Boolean(narrower), context);
  const onlyIfBright = Boolean(options.damping || options.smoothness);
  const problem = await leastSquares(data, knownSkyModel(sky, shapeAt, context), band, { onlyIfBright }, context);
  const { start: totals, resolution, origin } = problem;
  const beamProblem = { shape, data, totals, resolution, context };
  const conditioning = condition(beamProblem, sky, options);
  const { free, penalty, preconditioner, scales, weights } = conditioning;

  // The part of the start that is not fitted stays, and the data are corrected for it.
  const start = options.start ? packAlm(options.start, shape) : new Float64Array(origin.length);
  const monopole = start[0];
  addScaled(start, -1, origin);
  const first = await free.forward(start);
  const held = addScaled(start.slice(), -1, first);
  const isMonopoleHeld = !totals.seesMonopole && first[0] === 0;
  if (isMonopoleHeld) held[0] = 0;
  const corrected = held.some((value) => value !== 0) ? await problem.misfit(held) : totals;
  const pull = await penalty.forward(first);
  const b = await free.forward(addScaled(corrected.gradient.slice(), 1, pull));
  const M = normal(free, sum(problem.normal, penalty));
  const unknowns = weights.filter((weight) => weight > 0).length;
  const degreesOfFreedom = totals.degreesOfFreedom - unknowns;
  const fit = {
    dataPower: corrected.chiSquare + dot(first, pull),
    degreesOfFreedom,
    resolution,
    weighted: data.weighted,
  };
  const fromOrigin = (whole: Alm): Promise<Float64Array> => free.forward(addScaled(packAlm(whole, shape), -1, origin));
  const standIn = problem.standIn && normal(free, sum(problem.standIn, penalty));
  const power = degreeSpectra(sky, shapeAt(data.lmax), weightSumOf(data));
  const guess = (): Promise<Float64Array | undefined> =>
    whiteStart(problem, { power: power.slice(0, band + 1), free, penalty, preconditioner: async () => preconditioner });
  const result = await solves.run(
    { key: String(band), shape, fromOrigin, start: narrower ?? options.start, guess },
    (solverOptions) => conjugateGradient(M, b, { ...solverOptions, preconditioner, fit, standIn }),
  );

  const solution = addScaled(result.solution, 1, held);
  const misfit = await problem.misfit(solution, data.lmax);
  const beam = addScaled(solution.slice(), 1, origin);
  if (isMonopoleHeld) beam[0] = monopole;
  const covariance = covarianceOf(
    scaledSystem(standIn ?? M, preconditioner, scales),
    (x) => free.forward(x),
    beam.length,
  );
  return {
    ...result,
    ...{ problem, solution, misfit, degreesOfFreedom },
    top: data.lmax,
    power: throughTransfer(power, totals.transfer),
    skyFraction: (await footprintOf(data.bins, band, 1, context.pool)).skyFraction,
    fitted: { problem: beamProblem, beam, conditioning, covariance, chiSquare: misfit.chiSquare, unknowns },
  };
}

const beamOf = ({ fitted }: KnownSkyFit): Alm => unpackAlm(fitted.beam, fitted.problem.shape);

/** The fitted window says little of the beam at more than a few times its degree. */
const MOST_GROWTH = 4;

/** The beam is taken to go on as a Gaussian, and a sky that ends, with a flat l²·C_l. */
async function beamBeyond(fit: KnownSkyFit, { options, shapeAt, context }: BeamJob): Promise<Beyond> {
  const { shape, data } = fit.problem;
  const sampling = samplingCeiling(data.samples, 1, fit.skyFraction);
  const reach = Math.max(shape.lmax, Math.min(sampling.lmax, MOST_GROWTH * (shape.lmax + 1)));
  const sky = await skyUpTo(reach, options);
  const beamPower = continuedPower(beamWindow(beamOf(fit))[0].map((value) => value ** 2));
  const spectrum = powerByDegree(sky, 0);
  const skyPower = (l: number): number =>
    spectrum[Math.min(l, sky.lmax)] * Math.min(1, ((sky.lmax + 1) / (l + 1)) ** 2);
  const layers = data.groups.map((group) => beamLayers(group, shapeAt(reach), context));
  const ofSky = {
    lmax: sky.lmax,
    cause: "the known sky ends there",
    remedy: (lmax: number) => `Give the sky up to l = ${lmax}`,
  };
  return {
    falloff: (l) => (2 * l + 1) * skyPower(l) * beamPower(l),
    ceilings: [sampling, ofSky],
    cost: (band) => costAt(band, data.groups, layers, context),
  };
}

/** The one beam that best explains all detectors' samples of a known sky. */
export async function fitBeam(options: FitBeamOptions): Promise<BeamFit> {
  const { lmax = options.sky.lmax, kmax, guard = "auto" } = options;
  checkAlm("The sky", options.sky);
  const { components } = shapeOf(options.sky);
  checkShape({ lmax, mmax: kmax, components });
  checkRegularisation(options);
  checkGuard(guard, lmax);
  const context = await contextOf(options);
  warnOfLoneUnit("the sky", options.sky, context, context.monitor);
  if (!resizeAlm(options.sky, { lmax }).components.some((values) => values.some((value) => value !== 0))) {
    throw new InputError(
      `The sky is zero up to lmax ${lmax}, so it says nothing of the beam. Give one that has some power.`,
    );
  }
  const job = { options, shapeAt: beamShape(kmax, components), context, solves: watchedSolves(options, context) };
  const steps = {
    fit: (band: number, narrower?: Alm) => fitBand(band, narrower, job),
    startFrom: beamOf,
    beyond: (fit: KnownSkyFit) => beamBeyond(fit, job),
  };
  const guarded = await fitWithGuardBand(lmax + (guard === "auto" ? 0 : guard), guard !== "auto", steps, context);
  return (await summarise(guarded, guarded.fit.fitted, lmax)).fit;
}
