/** A sky's normal equations, prepared once for any number of right-hand sides. */

import type { Joining } from "../../../operators/algebra/lockstep.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { InputError, requireLength } from "../../../operators/errors.js";
import { type Alm, type AlmShape, resizeAlm } from "../../../operators/sphere/alm.js";
import { unpackAlm } from "../../../operators/sphere/packing.js";
import { conjugateGradient } from "../../../solvers/conjugate-gradient.js";
import type { SolverOptions, SolverResult } from "../../../solvers/iteration.js";
import type { Labels } from "../../data/labels.js";
import { SILENT } from "../../data/monitor.js";
import type { Timestream } from "../../data/timestream.js";
import { replaceBeams } from "../../instrument/instrument.js";
import { type Detector, isStored } from "../detector.js";
import { type Group, instrumentOf } from "../observations/groups.js";
import { adoptNoise } from "../residuals/noise-figures.js";
import { watchedSolves } from "../resuming.js";
import { directTerm } from "../terms/reduction.js";
import { misfitOf } from "../terms/sums.js";
import { countTogether, inGroups } from "./errors/many.js";
import { skyOf, skyProblem, solveOnce } from "./fit-band.js";
import { skyModel } from "./model.js";
import type { SolveSkyOptions } from "./options.js";
import type { SkySolution } from "./solution.js";
import { prepareAndSolve, type SolvedSky } from "./solve-sky.js";

/** Vectors are packed skies of `shape`. With MPI, every process must make the same calls. */
export interface SkyPlan {
  /** For the data that the plan was made from, which settle its band, its prior and its noise. */
  readonly solution: SkySolution;
  /** What is solved for, with the guard band. */
  readonly shape: AlmShape;
  /** M = AᵀN⁻¹A, plus any penalty. */
  readonly normal: LinearOperator;
  readonly preconditioner: LinearOperator;
  /** M⁻¹·b */
  solve(rightHandSide: Float64Array, options?: SolverOptions): Promise<SolverResult>;
  /** The same for several, which go together where that is quicker. */
  solveMany(rightHandSides: readonly Float64Array[], options?: SolverOptions): Promise<SolverResult[]>;
  /** AᵀN⁻¹·d for other signals along the same pointings, with the same flags: one timestream for each detector. */
  rightHandSideOf(timestreams: readonly Timestream[]): Promise<Float64Array>;
  /** A vector as coefficients, without the guard band. */
  skyOf(vector: Float64Array): Alm & Labels;
  /** The sky that the same data give through other beams, with no pass. Their orders may be no stronger than those of the plan's. */
  solveWithBeams(change: (beam: Alm) => Alm): Promise<Alm & Labels>;
}

async function solveWithBeams({ job, fit, solution }: SolvedSky, change: (beam: Alm) => Alm): Promise<Alm & Labels> {
  const { data, shape } = fit.problem;
  // Cut short by a signal, it would be no solution; and its checkpoints would replace those of the plan's own.
  const context = { ...job.context, monitor: SILENT, checkpoints: undefined, signal: undefined };
  const quiet = { ...job, context, solves: watchedSolves(job.options, context) };
  const instruments = await replaceBeams(data.groups.map(instrumentOf), change);
  const model = skyModel(shape.components, context, (group) => instruments[group.index]);
  const problem = await skyProblem({ ...data, lmax: shape.lmax }, model, shape.lmax, quiet);
  const other = await solveOnce(problem, { assumedPrior: fit.assumedPrior }, quiet);
  return { ...solution.sky, ...resizeAlm(skyOf(other), { lmax: solution.sky.lmax }) };
}

async function rightHandSideOf({ job, fit }: SolvedSky, timestreams: readonly Timestream[]): Promise<Float64Array> {
  const context = { ...job.context, monitor: SILENT };
  requireLength("The list of timestreams", timestreams, context.detectors.length);
  const others = new Map(context.detectors.map(({ data }, i) => [data, timestreams[i]]));
  const withNoise = adoptNoise(fit.noise ?? [], context);
  const replaced = new Map<Detector, Detector>();
  for (const detector of fit.problem.data.groups.flatMap(({ detectors }) => detectors)) {
    const data = others.get(detector.data) as Timestream;
    if (isStored(detector.data) || data.length !== detector.data.length) {
      throw new InputError(
        `${data.name} has ${data.length} samples, and cannot stand for ${detector.data.name}. Give the same pointings.`,
      );
    }
    replaced.set(detector, { ...withNoise(detector), data });
  }
  const withOthers = (group: Group): Group => ({
    ...group,
    detectors: group.detectors.map((detector) => replaced.get(detector) as Detector),
    own: group.own.map((share) => ({ ...share, detector: replaced.get(share.detector) as Detector })),
  });
  const terms = fit.problem.terms.map((each) => ({
    ...each,
    term: directTerm(withOthers(each.term.group), each.layers, 0, context),
  }));
  const { gradient } = await misfitOf(terms, fit.solution.length, undefined, context.communicator);
  return fit.equations.free.forward(gradient);
}

/** Does what `solveSky` does, and keeps the moments or samples, the operator and its preconditioner. */
export async function planSky(options: SolveSkyOptions): Promise<SkyPlan> {
  const solved = await prepareAndSolve(options);
  const { fit, solution } = solved;
  const { normal, standIn, preconditioner, free } = fit.equations;
  const { shape } = fit.problem;
  const solve = async (b: Float64Array, join: Joining, solverOptions?: SolverOptions): Promise<SolverResult> =>
    conjugateGradient(join(normal), await free.forward(b), {
      preconditioner,
      standIn: standIn && join(standIn),
      ...solverOptions,
    });
  return {
    solution,
    shape,
    normal,
    preconditioner,
    solve: (b, solverOptions) => solve(b, (A) => A, solverOptions),
    async solveMany(all, solverOptions) {
      const size = countTogether(fit.problem.data, solved.job.context);
      const results: SolverResult[] = [];
      for await (const some of inGroups([0, all.length], size, (i, join) => solve(all[i], join, solverOptions)))
        results.push(...some);
      return results;
    },
    rightHandSideOf: (timestreams) => rightHandSideOf(solved, timestreams),
    skyOf: (vector) => ({ ...solution.sky, ...resizeAlm(unpackAlm(vector, shape), { lmax: solution.sky.lmax }) }),
    solveWithBeams: (change) => solveWithBeams(solved, change),
  };
}
