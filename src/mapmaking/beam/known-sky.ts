/** The beam as the subject of the loop, for a sky that is known: its coefficients are the one block of unknowns. */
import { diagonal, normal, product, stack, zero } from "../../../operators/algebra/compose.js";
import { addScaled, concatenate } from "../../../operators/algebra/vector.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { type Alm, lastDegreeOf, powerByDegree, resizeAlm } from "../../../operators/sphere/alm.js";
import { beamWindow } from "../../../operators/sphere/beam-figures.js";
import { degreeSpectra } from "../../../operators/sphere/degree-matrix.js";
import { packAlm, unpackAlm } from "../../../operators/sphere/packing.js";
import type { Labels } from "../../data/labels.js";
import { SILENT } from "../../data/monitor.js";
import { skyToLayers } from "../../instrument/layers.js";
import { type Beyond, costAtBand, samplingCeiling } from "../band/ceilings.js";
import { continuedPower, type SolvedBand } from "../band/overflow.js";
import { type DegreeExtension, marginEnd } from "../band/widening.js";
import { equations } from "../equations/equations.js";
import { type LeastSquares, leastSquares } from "../equations/least-squares.js";
import type { Model } from "../equations/model.js";
import { SOLVERS } from "../equations/solve.js";
import { whiteStart } from "../equations/white-start.js";
import { skyToMatch } from "../labels.js";
import { fitLinear, type LinearFit } from "../loop/linear-fit.js";
import { solverName } from "../loop/stages.js";
import type { Attempt, Subject } from "../loop/subject.js";
import type { Numerics } from "../numerics.js";
import { footprintOf } from "../observations/footprint.js";
import type { StoppingOptions } from "../options.js";
import type { Runtime } from "../runtime.js";
import { weightSumOf } from "../terms/reduced.js";
import { throughTransfer } from "../weighting/transfer.js";
import { conditionBeam, inUnitsOf, type Regularisation } from "./conditioning.js";
import { type BeamShape, bandForBeam, beamLayers, beamView } from "./problem.js";
import type { Fitted } from "./result.js";
import { covarianceOf } from "./uncertainty.js";

export interface KnownSky {
  readonly sky: Alm & Labels;
  readonly extendSky?: DegreeExtension<Alm & Labels>;
}

/** What is solved for. */
export interface BeamUnknowns {
  readonly shapeAt: BeamShape;
  /** What the beam is where the data say nothing, and what regularisation pulls it towards. Default: zero. */
  readonly start?: Alm;
  readonly regularisation: Regularisation;
}

export interface KnownSkyProblem {
  readonly problem: LeastSquares;
  /** In the data's unit and frame, up to the end of the margin. */
  readonly sky: Alm;
}

export interface KnownSkyFit extends LinearFit, SolvedBand {
  readonly values: { readonly beam: Alm };
  readonly fitted: Fitted;
}

function knownSkyModel(
  sky: Alm,
  shapeAt: BeamShape,
  epsilon: number,
  pool: WorkerPool,
  leakingDegrees?: readonly number[],
): Model {
  return {
    field: "beam",
    shapeAt,
    leaking: (degrees) => knownSkyModel(sky, shapeAt, epsilon, pool, degrees),
    async convolution(group, lmax, within) {
      const { layers, coupling, mounting } = await beamView(group, shapeAt(lmax), epsilon, pool, {
        within,
        leakingDegrees,
      });
      const packed = packAlm(sky, coupling.skyShape);
      const operator = product(coupling.withSky(packed), mounting);
      if (layers.length === 1) return { layers, operator };
      const throughFarBeam = await skyToLayers(layers.slice(1), coupling.skyShape, pool);
      const far = await throughFarBeam.forward(packed);
      const known = concatenate([new Float64Array(operator.rows), far]);
      return { layers, operator: stack(operator, zero(far.length, operator.columns)), known };
    },
  };
}

/** The known sky, up to `lmax` if it goes so far, as it was given. */
async function skyUpTo(lmax: number, { sky, extendSky }: KnownSky): Promise<Alm & Labels> {
  const longer = extendSky && sky.lmax < lmax ? await extendSky(sky, lmax) : sky;
  const end = Math.min(lmax, lastDegreeOf(longer));
  return { ...longer, ...resizeAlm(longer, { lmax: end, mmax: end }) };
}

async function fitBeamOnce(
  { problem, sky }: KnownSkyProblem,
  unknowns: BeamUnknowns,
  stopping: StoppingOptions,
  attempt: Attempt,
  runtime: Runtime,
): Promise<KnownSkyFit> {
  const { shape, reduced, origin } = problem;
  const conditioning = conditionBeam(problem, sky, unknowns.regularisation);
  const { free, penalty, preconditioner, scales, weights } = conditioning;

  // The part of the start that is not fitted stays, and the data are corrected for it.
  const start = unknowns.start ? packAlm(unknowns.start, shape) : new Float64Array(origin.length);
  const fromOrigin = addScaled(start.slice(), -1, origin);
  const centre = await free.forward(fromOrigin);
  const held = addScaled(fromOrigin, -1, centre);
  const isMonopoleHeld = !problem.start.seesMonopole && centre[0] === 0;
  if (isMonopoleHeld) held[0] = 0;
  const determined = weights.filter((weight) => weight > 0).length;
  const plan = await equations(problem, { beam: { basis: free, held, penalty, centre, preconditioner, determined } });

  const power = degreeSpectra(sky, unknowns.shapeAt(reduced.lmax), weightSumOf(reduced));
  const white = { power: power.slice(0, shape.lmax + 1), free, penalty, preconditioner: async () => preconditioner };
  const fit = await fitLinear(
    { problem, plan, solver: SOLVERS.cg, stopping, guess: () => whiteStart(problem, white) },
    attempt,
    runtime,
  );

  const beam = addScaled(fit.solution.slice(), 1, origin);
  if (isMonopoleHeld) beam[0] = start[0];
  const scaled = {
    unknowns: plan.unknowns,
    normal: normal(diagonal(scales), plan.standIn ?? plan.normal),
    preconditioner: inUnitsOf(scales, preconditioner),
  };
  const covariance = covarianceOf(scaled, scales, free);
  const { skyFraction } = await footprintOf(reduced.bins, shape.lmax, 1, runtime.pool);
  return {
    ...fit,
    problem,
    values: { beam: unpackAlm(beam, shape) },
    power: throughTransfer(power, problem.start.transfer),
    degreesOfFreedom: plan.fit.degreesOfFreedom,
    skyFraction,
    fitted: { problem, beam, conditioning, covariance, chiSquare: fit.misfit.chiSquare, unknowns: determined },
  };
}

export function knownSkySubject(
  known: KnownSky,
  unknowns: BeamUnknowns,
  stopping: StoppingOptions,
  epsilon: number,
  runtime: Runtime,
): Subject<KnownSkyProblem, KnownSkyFit> {
  const { shapeAt, start, regularisation } = unknowns;
  const { pool } = runtime;
  const onlyIfBright = Boolean(regularisation.damping || regularisation.smoothness);
  // How the sky is brought to the data is told once.
  let { monitor } = runtime;
  return {
    fitName: solverName,
    async atBand(band, dataset) {
      const given = await skyUpTo(marginEnd(band, dataset), known);
      const sky = await skyToMatch(
        given,
        { name: dataset.detectors[0].data.name, ...dataset.labels },
        { pool, monitor },
      );
      monitor = SILENT;
      const model = knownSkyModel(sky, shapeAt, epsilon, pool);
      return {
        ...bandForBeam(dataset, start, shapeAt, { band, top: sky.lmax }, epsilon),
        pose: async (reduced, { leakingDegrees }) => ({
          problem: await leastSquares(reduced, model.leaking(leakingDegrees), band, { onlyIfBright }, runtime),
          sky,
        }),
      };
    },
    fit: (problem, attempt) => fitBeamOnce(problem, unknowns, stopping, attempt, runtime),
  };
}

/** The fitted window says little of the beam at more than a few times its degree. */
const MOST_GROWTH = 4;

/** The beam is taken to go on as a Gaussian, and a sky that ends, with a flat l²·C_l. */
export async function beamBeyond(
  fit: KnownSkyFit,
  known: KnownSky,
  numerics: Numerics,
  runtime: Runtime,
): Promise<Beyond> {
  const { shape, reduced, model } = fit.problem;
  const sampling = samplingCeiling(reduced.samples, 1, fit.skyFraction);
  const reach = Math.max(shape.lmax, Math.min(sampling.lmax, MOST_GROWTH * (shape.lmax + 1)));
  const sky = await skyUpTo(reach, known);
  const beamPower = continuedPower(beamWindow(fit.values.beam)[0].map((value) => value ** 2));
  const spectrum = powerByDegree(sky, 0);
  const skyPower = (l: number): number =>
    spectrum[Math.min(l, sky.lmax)] * Math.min(1, ((sky.lmax + 1) / (l + 1)) ** 2);
  const layers = reduced.groups.map((group) => beamLayers(group, model.shapeAt(reach), numerics.epsilon));
  return {
    falloff: (l) => (2 * l + 1) * skyPower(l) * beamPower(l),
    ceilings: [sampling, { lmax: sky.lmax, cause: { by: "known-sky" } }],
    cost: costAtBand(reduced.dataset, reduced.groups, layers, numerics, runtime),
  };
}
