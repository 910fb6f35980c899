/** The public face of a sky's equations, prepared once for any number of right-hand sides. */

import type { Joining } from "../../../operators/algebra/lockstep.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { InputError, requireLength } from "../../../operators/errors.js";
import { type Alm, type AlmShape, resizeAlm } from "../../../operators/sphere/alm.js";
import { unpackAlm } from "../../../operators/sphere/packing.js";
import type { SolverOptions, SolverResult } from "../../../solvers/iteration.js";
import type { Labels } from "../../data/labels.js";
import type { ModelledSamples } from "../../data/modelled-samples.js";
import { SILENT } from "../../data/monitor.js";
import type { Timestream } from "../../data/timestream.js";
import { replaceBeams } from "../../instrument/instrument.js";
import { isStored, type SettledDetector, withEstimatedNoise } from "../detector.js";
import { solve } from "../equations/solve.js";
import { misfitOf } from "../equations/sums.js";
import { type Group, instrumentOf } from "../observations/groups.js";
import { modelledSamples } from "../residuals/modelled-samples.js";
import { unwatched } from "../runtime.js";
import { UNSAVED } from "../snapshots.js";
import { NOTHING_KEPT, sampleTerm } from "../terms/sample-term.js";
import { countTogether, inGroups } from "./errors/many.js";
import type { SolveSkyOptions } from "./options.js";
import type { SkySolution } from "./solution.js";
import { prepareAndSolve, type SolvedSky } from "./solve-sky.js";
import { fitSky, poseSky } from "./subject.js";

/** Vectors are packed skies of `shape`, followed by any further blocks of unknowns. With MPI, every process must make the same calls. */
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
  /** The model and the residual of each timestream that was given. */
  modelledSamples(): ModelledSamples[];
  /** A view of one block's part of a vector: "sky", or the name of one that was added. */
  partOf(name: string, vector: Float64Array): Float64Array;
  /** A vector's sky as coefficients, without the guard band. */
  skyOf(vector: Float64Array): Alm & Labels;
  /** The sky that the same data give through other beams, with no pass. Their orders may be no stronger than those of the plan's. */
  solveWithBeams(change: (beam: Alm) => Alm): Promise<Alm & Labels>;
}

async function solveWithBeams(
  { fit, unknowns, solving, runtime: watched }: SolvedSky,
  change: (beam: Alm) => Alm,
): Promise<Alm> {
  const { reduced, shape } = fit.problem;
  // Cut short by a signal, it would be no solution.
  const runtime = unwatched(watched);
  const instruments = await replaceBeams(reduced.groups.map(fit.model.viewOf), change);
  // A likeness keeps its beam, since it only stands in.
  const model = fit.model
    .through((group) => instruments[group.index] ?? instrumentOf(group))
    .leaking(fit.settings.leakingDegrees);
  const problem = await poseSky({ ...reduced, lmax: shape.lmax }, model, shape.lmax, unknowns, runtime);
  const other = await fitSky(
    { ...problem, views: fit.views },
    unknowns,
    solving,
    { settings: fit.settings, stage: UNSAVED },
    runtime,
  );
  return other.values.sky;
}

async function rightHandSideOf({ fit, runtime }: SolvedSky, timestreams: readonly Timestream[]): Promise<Float64Array> {
  const { problem, plan, settings, dataset } = fit;
  requireLength("The list of timestreams", timestreams, dataset.given);
  if ([...(settings.noise?.values() ?? [])].some(({ shared }) => shared?.some(({ modes }) => modes.length > 0)))
    throw new InputError(
      "The weights of estimated shared noise hold for their own samples only. Solve the other signals anew.",
    );
  const replaced = new Map<number, SettledDetector>();
  for (const detector of problem.reduced.dataset.detectors) {
    const data = timestreams[detector.index];
    if (isStored(detector.data) || data.length !== detector.data.length) {
      throw new InputError(
        `${data.name} has ${data.length} samples, and cannot stand for ${detector.data.name}. Give the same pointings.`,
      );
    }
    replaced.set(detector.index, { ...withEstimatedNoise(detector, settings.noise), data });
  }
  const otherFor = ({ index }: SettledDetector): SettledDetector => replaced.get(index) as SettledDetector;
  const withOthers = (group: Group): Group => ({
    ...group,
    detectors: group.detectors.map(otherFor),
    own: group.own.map((share) => ({ ...share, detector: otherFor(share.detector) })),
  });
  const quiet = { ...runtime, monitor: SILENT };
  const terms = problem.terms.map((each) => ({
    ...each,
    term: sampleTerm(withOthers(each.term.group), each.layers, NOTHING_KEPT, quiet),
  }));
  const { gradient } = await misfitOf(terms, plan.unknowns.size, undefined, runtime.communicator);
  return plan.basis.adjoint(gradient);
}

/** Does what `solveSky` does, and keeps the moments or samples, the operator and its preconditioner. */
export async function planSky(options: SolveSkyOptions): Promise<SkyPlan> {
  const solved = await prepareAndSolve(options);
  const { fit, solution, runtime } = solved;
  const { plan, problem } = fit;
  const { partOf } = plan.unknowns;
  const asResult = (sky: Alm): Alm & Labels => ({ ...solution.sky, ...resizeAlm(sky, { lmax: solution.sky.lmax }) });
  const solveFor = async (b: Float64Array, solverOptions?: SolverOptions, join?: Joining): Promise<SolverResult> =>
    solve(plan, await plan.basis.adjoint(b), solverOptions, join);
  return {
    solution,
    shape: problem.shape,
    normal: plan.normal,
    preconditioner: plan.preconditioner,
    solve: (b, solverOptions) => solveFor(b, solverOptions),
    async solveMany(all, solverOptions) {
      const size = countTogether(problem.reduced, runtime);
      const results: SolverResult[] = [];
      for await (const some of inGroups([0, all.length], size, (i, join) => solveFor(all[i], solverOptions, join)))
        results.push(...some);
      return results;
    },
    rightHandSideOf: (timestreams) => rightHandSideOf(solved, timestreams),
    modelledSamples: () => modelledSamples(options.detectors, fit, unwatched(runtime)),
    partOf,
    skyOf(vector) {
      requireLength("The vector", vector, plan.unknowns.size);
      return asResult(unpackAlm(partOf("sky", vector), problem.shape));
    },
    solveWithBeams: async (change) => asResult(await solveWithBeams(solved, change)),
  };
}
