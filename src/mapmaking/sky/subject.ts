/** The sky as the subject of the loop: its coefficients are one block of unknowns, and the user may add others. */
import type { Covariance } from "../../../operators/algebra/covariance.js";
import { addScaled } from "../../../operators/algebra/vector.js";
import type { Alm } from "../../../operators/sphere/alm.js";
import type { DegreeMatrix } from "../../../operators/sphere/degree-matrix.js";
import { unpackAlm } from "../../../operators/sphere/packing.js";
import type { PreconditionerName } from "../../../solvers/preconditioners/choice.js";
import type { Spectrum } from "../../data/spectrum.js";
import type { Finding } from "../../findings/finding.js";
import { beamsOf, replaceBeams } from "../../instrument/instrument.js";
import type { SolvedBand } from "../band/overflow.js";
import { beamForBand, type DegreeExtension, marginEnd } from "../band/widening.js";
import { withDetectors } from "../dataset/dataset.js";
import type { Detector } from "../detector.js";
import { type Conditioning, equations, type Plan } from "../equations/equations.js";
import { type LeastSquares, leastSquares } from "../equations/least-squares.js";
import { withNearMisfits } from "../equations/near-misfits.js";
import { assumedCovariance, givenCovariance } from "../equations/priors.js";
import { type SkyModel, skyModel } from "../equations/sky-model.js";
import type { Solver } from "../equations/solve.js";
import type { FocalPlane } from "../focal-plane/focal-plane.js";
import { type Views, viewsOf } from "../focal-plane/views.js";
import { fitLinear, type LinearFit } from "../loop/linear-fit.js";
import type { Settled } from "../loop/loop.js";
import { solverName } from "../loop/stages.js";
import type { Attempt, Subject, Values } from "../loop/subject.js";
import type { Numerics } from "../numerics.js";
import { footprintOf, isPatch, type SkyFootprint } from "../observations/footprint.js";
import type { Grouping } from "../observations/groups.js";
import type { StoppingOptions } from "../options.js";
import type { Runtime } from "../runtime.js";
import { areOffsetsFree, type Reduced } from "../terms/reduced.js";
import { throughTransfer } from "../weighting/transfer.js";
import { type AddedBlock, blockAt, blocksSeenBy, conditionBlock, type SkyBlock } from "./added-blocks.js";
import { conditionSky } from "./conditioning.js";
import { type Constraints, constrain } from "./constraints.js";
import { gapsOf } from "./gaps.js";
import type { Penalised } from "./local-model.js";

/** What is solved for. */
export interface SkyUnknowns {
  readonly components: number;
  readonly blocks: readonly SkyBlock[];
  /** The user's own. */
  readonly prior?: Spectrum;
  readonly damping?: number;
  readonly extendBeam?: DegreeExtension;
  /** The instrument, of which some parameters may be unknown. */
  readonly plane: FocalPlane;
}

export interface Solving {
  readonly solver: Solver;
  readonly preconditioner: "auto" | PreconditionerName;
  readonly stopping: StoppingOptions;
}

/** What a solve is set up from, before any prior is assumed. */
export interface SkyProblem {
  readonly problem: LeastSquares;
  readonly model: SkyModel;
  readonly blocks: readonly AddedBlock[];
  /** AᵀWA by degree for an even scan, up to the end of the margin. */
  readonly whitePower: DegreeMatrix;
  readonly footprint: SkyFootprint;
  /** Why the data alone may not determine the sky. */
  readonly gaps: readonly Finding[];
  readonly views: Views;
}

export interface SkyFit extends SkyProblem, LinearFit, SolvedBand {
  readonly plan: Plan<Covariance>;
  readonly constraints: Constraints;
  readonly preconditionerName: PreconditionerName;
  readonly penalised?: Penalised;
  /** The values of all blocks, with the origin. */
  readonly whole: Float64Array;
  readonly values: Values & { readonly sky: Alm };
}

export type SettledSky = Settled<SkyProblem, SkyFit>;

/** The highest degree of any beam. */
export const beamsEnd = ({ detectors }: { readonly detectors: readonly Detector[] }): number =>
  detectors.flatMap(beamsOf).reduce((most, { lmax }) => Math.max(most, lmax), 0);

/** A receiver whose parameters are fitted is a group of its own. */
export function skyGrouping({ components, blocks, plane }: SkyUnknowns, method: Numerics["method"]): Grouping {
  const isFitted = plane.entries.length > 0;
  const isApart = isFitted || Boolean(plane.foreground);
  return {
    components,
    exactRings: method !== "moments" && !isFitted,
    classOf: (detector) => blocksSeenBy(detector, blocks),
    receiverOf: ({ index }) => isApart && plane.places.get(index),
  };
}

export async function poseSky(
  reduced: Reduced,
  model: SkyModel,
  band: number,
  unknowns: SkyUnknowns,
  runtime: Runtime,
): Promise<Omit<SkyProblem, "views">> {
  const onlyIfBright = Boolean(unknowns.prior || unknowns.damping);
  const blocks = await Promise.all(unknowns.blocks.map((block) => blockAt(model.shapeAt(band), block)));
  const whitePower = model.power(reduced, reduced.lmax);
  const isPolarised = whitePower.some((matrix) => matrix.rows === 3 && matrix.get(1, 1) + matrix.get(2, 2) > 0);
  const outlining = footprintOf(reduced.bins, band, isPolarised ? 3 : 1, runtime.pool);
  // On a patch, the monopole and dipole that white weights find are those of the drifts, and may be far beyond the sky's.
  const keepsLowest = areOffsetsFree(reduced) && isPatch(await outlining);
  const progress = reduced.methods.includes("direct") ? runtime.monitor.start("Weighting the samples") : undefined;
  // Each has steps for the main thread alone, during which the pool works on the other.
  const [problem, footprint] = await Promise.all([
    leastSquares(reduced, model, band, { blocks, onlyIfBright, keepsLowest }, runtime),
    outlining,
  ]);
  progress?.end();
  const gaps = gapsOf(reduced.dataset.detectors, footprint, reduced.samples, problem.unknowns.size);
  return { problem, model, blocks, whitePower, footprint, gaps };
}

function constraintsOf(
  { problem, whitePower, footprint }: SkyProblem,
  { prior, damping }: SkyUnknowns,
  { settings }: Attempt,
): Constraints {
  const { shape, start, reduced } = problem;
  const power = whitePower.slice(0, shape.lmax + 1);
  const assumed = settings.prior && assumedCovariance(settings.prior, problem, power, footprint.skyFraction);
  return constrain({
    shape,
    power,
    covariance: assumed ?? (prior && givenCovariance(prior, problem)),
    isAssumed: Boolean(assumed),
    damping,
    seesMonopole: start.seesMonopole,
    epsilon: reduced.epsilon,
  });
}

export async function fitSky(
  sky: SkyProblem,
  unknowns: SkyUnknowns,
  { solver, preconditioner, stopping }: Solving,
  attempt: Attempt,
  runtime: Runtime,
): Promise<SkyFit> {
  const { model, blocks, footprint } = sky;
  const problem = withNearMisfits(sky.problem, stopping.tolerance);
  const constraints = constraintsOf(sky, unknowns, attempt);
  const progress = runtime.monitor.start("Preparing the solver");
  const ofSky = await conditionSky(problem, constraints, footprint, preconditioner, runtime);
  const conditioning: Record<string, Conditioning<Covariance>> = { sky: ofSky };
  for (const block of blocks) conditioning[block.name] = await conditionBlock(block, problem, model);
  const plan = await equations(problem, conditioning);
  progress.end();
  runtime.monitor.note(`Preconditioner: ${ofSky.preconditionerName}`);
  const fit = await fitLinear({ problem, plan, solver, stopping, guess: ofSky.guess }, attempt, runtime);

  const whole = addScaled(fit.solution.slice(), 1, problem.origin);
  const partOf = (name: string): Float64Array => problem.unknowns.partOf(name, whole);
  if (!problem.start.seesMonopole) partOf("sky")[0] = 0;
  return {
    ...sky,
    ...fit,
    plan,
    constraints,
    preconditionerName: ofSky.preconditionerName,
    penalised: ofSky.penalised,
    whole,
    values: {
      sky: unpackAlm(partOf("sky"), problem.shape),
      blocks: Object.fromEntries(blocks.map(({ name }) => [name, partOf(name).slice()])),
    },
    power: throughTransfer(sky.whitePower, problem.start.transfer),
    degreesOfFreedom: plan.fit.degreesOfFreedom,
    skyFraction: footprint.skyFraction,
    isNoiseEstimated: Boolean(attempt.settings.noise),
  };
}

export function skySubject(
  unknowns: SkyUnknowns,
  solving: Solving,
  { epsilon, method }: Numerics,
  runtime: Runtime,
): Subject<SkyProblem, SkyFit> {
  return {
    fitName: solverName,
    async atBand(band, given, reading) {
      const { components, plane } = unknowns;
      const end = marginEnd(band, given);
      const detectors = await replaceBeams(given.detectors, (beam) =>
        beamForBand(beam, band, end, unknowns.extendBeam),
      );
      const forBand = withDetectors(given, detectors);
      const top = Math.max(band, beamsEnd(forBand));
      const views = viewsOf(plane, forBand, { band, top, components, epsilon }, reading);
      const asRead = skyModel(components, epsilon, runtime.pool, views.at().viewOf);
      return {
        dataset: views.dataset,
        shape: asRead.shapeAt(band),
        grouping: skyGrouping(unknowns, method),
        mayLiken: true,
        layersOf: (group) =>
          views.layersOf && !group.isLikeness ? views.layersOf(group, top) : asRead.layers(group, top),
        async pose(reduced, { leakingDegrees, instrument }) {
          const model = instrument ? asRead.through(views.at(instrument.values).viewOf) : asRead;
          return { ...(await poseSky(reduced, model.leaking(leakingDegrees), band, unknowns, runtime)), views };
        },
      };
    },
    fit: (problem, attempt) => fitSky(problem, unknowns, solving, attempt, runtime),
  };
}
