/** The fit of a plan to its own data: where it starts, what it shows of its progress, and when it is saved. */

import { addScaled } from "../../../operators/algebra/vector.js";
import { collectIfGrown } from "../../../operators/parallel/garbage.js";
import type { Alm, AlmShape } from "../../../operators/sphere/alm.js";
import { packAlm, packedLength, unpackAlm } from "../../../operators/sphere/packing.js";
import {
  DEFAULT_MAX_ITERATIONS,
  DEFAULT_TOLERANCE,
  type IterationReport,
  type SolverOptions,
  type SolverResult,
} from "../../../solvers/iteration.js";
import type { SolverState } from "../../../solvers/state.js";
import { DELTA_CHI_SQUARE } from "../../../solvers/stopping.js";
import type { Monitor } from "../../data/monitor.js";
import type { Plan } from "../equations/equations.js";
import type { LeastSquares, MisfitWithMargin } from "../equations/least-squares.js";
import type { Solver } from "../equations/solve.js";
import type { StoppingOptions } from "../options.js";
import { anyAborted, type Runtime } from "../runtime.js";
import type { Resumed } from "../snapshots.js";
import type { Attempt, Values } from "./subject.js";

export interface LinearSolve {
  readonly problem: LeastSquares;
  readonly plan: Plan;
  readonly solver: Solver;
  readonly stopping: StoppingOptions;
  /** Where to start, if there is nothing better. */
  guess(): Promise<Float64Array | undefined>;
}

/** `solution` holds the values of all blocks, counted from the problem's origin. */
export interface LinearFit extends Readonly<SolverResult> {
  readonly misfit: MisfitWithMargin;
}

/** Absent if they lack the field that is fitted. */
async function iterateAt(
  values: Values | undefined,
  { problem, plan }: LinearSolve,
): Promise<Float64Array | undefined> {
  const { unknowns, model, shape, origin } = problem;
  const field = values?.[model.field];
  if (!field) return undefined;
  const whole = unknowns.join({ ...values.blocks, [model.field]: packAlm(field, shape) });
  return plan.basis.adjoint(addScaled(whole, -1, origin));
}

/** In version 1, the iterate is a whole sky or beam, with no guard band. */
function fieldOfVersion1(x: Float64Array, shape: AlmShape): Alm | undefined {
  const shapeAt = (lmax: number): AlmShape => ({
    ...shape,
    lmax,
    mmax: shape.mmax === shape.lmax ? lmax : Math.min(lmax, shape.mmax),
  });
  let lmax = 0;
  while (packedLength(shapeAt(lmax)) < x.length) lmax++;
  return packedLength(shapeAt(lmax)) === x.length ? unpackAlm(x, shapeAt(lmax)) : undefined;
}

/** An earlier release may have had other equations, so only its iterate is taken. Absent if the snapshot does not fit. */
async function resumptionOf(
  { record, arrays, isOfEarlierRelease }: Resumed,
  solve: LinearSolve,
  monitor: Monitor,
): Promise<Pick<SolverOptions, "start" | "resume"> | undefined> {
  const { model, shape, unknowns } = solve.problem;
  if (isOfEarlierRelease && !("key" in record)) {
    const start = await iterateAt({ [model.field]: fieldOfVersion1(arrays.x, shape) }, solve);
    if (start) monitor.note("Resuming from the result so far of an earlier release");
    return start && { start };
  }
  if (arrays.x.length !== unknowns.size) return undefined;
  const { history, numbers, lists } = record as Omit<SolverState, "vectors">;
  monitor.note(`Resuming at iteration ${history.length - 1}${isOfEarlierRelease ? " of an earlier release" : ""}`);
  return isOfEarlierRelease ? { start: arrays.x } : { resume: { history, numbers, lists, vectors: arrays } };
}

/** How far a solve has come, from 0 to 1, and in words. */
function progressOf(
  { iteration, relativeResidual, deltaChiSquare }: IterationReport,
  stopping: StoppingOptions,
): { done: number; text: string } {
  const { tolerance = DEFAULT_TOLERANCE, maxIterations = DEFAULT_MAX_ITERATIONS } = stopping;
  const byCount = iteration / maxIterations;
  const text = `iteration ${iteration}, residual ${relativeResidual.toExponential(1)}`;
  if (stopping.tolerance !== undefined || deltaChiSquare === undefined || !Number.isFinite(deltaChiSquare)) {
    const byResidual = Math.log(relativeResidual) / Math.log(Math.max(tolerance, 1e-16));
    return { done: Math.max(byCount, byResidual || 0), text };
  }
  const fallen = -2 * Math.log(relativeResidual);
  const left = Math.max(0, Math.log(deltaChiSquare / DELTA_CHI_SQUARE));
  return {
    done: Math.max(byCount, fallen / (fallen + left) || 0),
    text: `${text}, Δχ² ${deltaChiSquare.toExponential(1)}`,
  };
}

/** A provisional fit may leave this much χ² for each unknown. */
const PROVISIONAL_SHARE = 0.03;

export async function fitLinear(solve: LinearSolve, attempt: Attempt, runtime: Runtime): Promise<LinearFit> {
  const { problem, plan, solver, stopping } = solve;
  const { tolerance, maxIterations = DEFAULT_MAX_ITERATIONS } = stopping;
  const { stage } = attempt;
  const snapshot = await stage.load();
  const resumption = snapshot && (await resumptionOf(snapshot, solve, runtime.monitor));
  const beginning = resumption ?? { start: (await iterateAt(attempt.start, solve)) ?? (await solve.guess()) };

  const progress = runtime.monitor.start("Solving");
  let fraction = 0;
  async function onIteration(report: IterationReport): Promise<boolean> {
    const { done, text } = progressOf(report, stopping);
    fraction = Math.min(1, Math.max(fraction, done));
    progress.update(fraction, text);
    await collectIfGrown(runtime.pool);
    // The signal may have reached only a process that does not write.
    const isStopping = anyAborted(runtime);
    const { vectors, ...record } = report.state;
    // At the limit too, so that a higher one can go on from here.
    await stage.save(() => ({ record, arrays: vectors }), isStopping || report.iteration === maxIterations);
    return !isStopping && attempt.onIteration?.(report) !== false;
  }
  const goal = attempt.settings.isProvisional
    ? Math.max(DELTA_CHI_SQUARE, PROVISIONAL_SHARE * plan.determined)
    : undefined;
  const result = await solver(
    plan,
    problem.terms,
    { tolerance, goal, maxIterations, ...beginning, onIteration },
    runtime,
  );
  progress.end();

  const solution = await plan.valuesOf(result.solution);
  return { ...result, solution, misfit: await problem.misfit(solution) };
}
