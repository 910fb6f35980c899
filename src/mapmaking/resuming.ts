/** When snapshots are taken, and how a solver goes on from one. */
import { InputError } from "../../operators/errors.js";
import type { Communicator } from "../../operators/parallel/communicator.js";
import type { Alm, AlmShape } from "../../operators/sphere/alm.js";
import { packedLength, unpackAlm } from "../../operators/sphere/packing.js";
import {
  DEFAULT_MAX_ITERATIONS,
  DEFAULT_TOLERANCE,
  type IterationReport,
  type SolverOptions,
  type SolverResult,
} from "../../solvers/iteration.js";
import type { SolverState } from "../../solvers/state.js";
import { DELTA_CHI_SQUARE } from "../../solvers/stopping.js";
import type { CheckpointStage, Snapshot } from "../data/checkpoints.js";
import type { Context, StoppingOptions } from "./context.js";

export { Interrupted } from "../data/interrupted.js";

export interface Saver {
  now(snapshot: () => Snapshot): Promise<void>;
  /** Saves if the interval has passed, or the run is being stopped. */
  maybe(snapshot: () => Promise<Snapshot> | Snapshot): Promise<void>;
  /** Saves the stage's end, unless doing it again would be quick. */
  last(snapshot: () => Snapshot): Promise<void>;
}

/** `band` tells a pass apart from the run's first. */
export function passStage(group: number, band: number | undefined, { rank, size }: Communicator): CheckpointStage {
  return `pass-${group}${band === undefined ? "" : `-to-${band}`}${size > 1 ? `-rank-${rank}-of-${size}` : ""}`;
}

export function saver(stage: CheckpointStage, { checkpoints, signal, monitor }: Context): Saver {
  const started = performance.now();
  let saved = started;
  const since = (time: number): number => (performance.now() - time) / 1000;
  async function now(snapshot: () => Promise<Snapshot> | Snapshot): Promise<void> {
    try {
      await checkpoints?.save(stage, await snapshot());
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      monitor.warn(`A checkpoint was not written, and the run goes on without it. ${error.message}`);
    }
    saved = performance.now();
  }
  return {
    now,
    async maybe(snapshot) {
      if (checkpoints && (since(saved) >= checkpoints.intervalSeconds || signal?.aborted)) await now(snapshot);
    },
    async last(snapshot) {
      if (checkpoints && since(started) >= checkpoints.intervalSeconds / 4) await now(snapshot);
    },
  };
}

/** Whether any process has been asked to stop. All must stop at the same iteration. */
export function anyAborted({ communicator, signal }: Context): boolean {
  return communicator.sum(Float64Array.of(signal?.aborted ? 1 : 0))[0] > 0;
}

/** Loads a snapshot that every process must see alike, as they do on a shared file system. */
export async function loadTogether(
  stage: CheckpointStage,
  { checkpoints, communicator }: Context,
): Promise<Snapshot | undefined> {
  const snapshot = await checkpoints?.load(stage);
  const [found] = communicator.sum(Float64Array.of(snapshot ? 1 : 0));
  if (found === 0 || found === communicator.size) return snapshot;
  throw new InputError(
    `Only ${found} of ${communicator.size} ranks see the checkpoint; put --out on a shared file system.`,
  );
}

export interface WatchedSolve {
  /** Tells these equations from any others that the same settings may lead to, as they can with another memory limit. */
  readonly key: string;
  readonly shape: AlmShape;
  /** A whole sky or beam as the solver's unknowns. */
  fromOrigin(whole: Alm): Promise<Float64Array>;
  readonly start?: Alm;
  /** The unknowns to start from, if there is nothing better. */
  guess?(): Promise<Float64Array | undefined>;
  /** Ends the solve early, as "aborted". */
  givesUp?(report: IterationReport): boolean;
}

/** A run's solves, one after the other. Each shows its progress, takes snapshots, goes on from one, and stops on a signal. */
export interface WatchedSolves {
  run(solve: WatchedSolve, solver: (options: SolverOptions) => Promise<SolverResult>): Promise<SolverResult>;
}

function solverStage(number: number): CheckpointStage {
  return (["solver", "second-solver", "third-solver"] as const)[number - 1] ?? `solver-${number}`;
}

/** A snapshot of version 1 has no key, and its iterate is a whole sky or beam, with no guard band. */
function iterateOfVersion1({ record, arrays: { x } }: Snapshot, shape: AlmShape): Alm | undefined {
  if ("key" in record) return undefined;
  const shapeAt = (lmax: number): AlmShape => ({
    ...shape,
    lmax,
    mmax: shape.mmax === shape.lmax ? lmax : Math.min(lmax, shape.mmax),
  });
  let lmax = 0;
  while (packedLength(shapeAt(lmax)) < x.length) lmax++;
  return packedLength(shapeAt(lmax)) === x.length ? unpackAlm(x, shapeAt(lmax)) : undefined;
}

/** How far a solve has come, from 0 to 1, and in words. */
function progressOf(
  { iteration, relativeResidual, deltaChiSquare }: IterationReport,
  options: StoppingOptions,
): [number, string] {
  const { tolerance = DEFAULT_TOLERANCE, maxIterations = DEFAULT_MAX_ITERATIONS } = options;
  const byResidual = Math.log(relativeResidual) / Math.log(Math.max(tolerance, 1e-16));
  const text = `iteration ${iteration}, residual ${relativeResidual.toExponential(1)}`;
  if (options.tolerance !== undefined || !Number.isFinite(deltaChiSquare))
    return [Math.max(iteration / maxIterations, byResidual || 0), text];
  const done = -2 * Math.log(relativeResidual);
  const left = Math.max(0, Math.log((deltaChiSquare as number) / DELTA_CHI_SQUARE));
  return [
    Math.max(iteration / maxIterations, done / (done + left) || 0),
    `${text}, Δχ² ${deltaChiSquare?.toExponential(1)}`,
  ];
}

export function watchedSolves(options: StoppingOptions, context: Context): WatchedSolves {
  const { tolerance, maxIterations = DEFAULT_MAX_ITERATIONS } = options;
  const { monitor } = context;
  let count = 0;
  return {
    async run({ key, shape, fromOrigin, start, guess, givesUp }, solver) {
      const stage = solverStage(++count);
      const snapshot = await loadTogether(stage, context);
      const resume =
        snapshot?.record.key === key ? ({ ...snapshot.record, vectors: snapshot.arrays } as SolverState) : undefined;
      const earlier = snapshot && iterateOfVersion1(snapshot, shape);
      if (resume) monitor.note(`Resuming at iteration ${resume.history.length - 1}`);
      if (earlier) monitor.note("Resuming from the result so far of an earlier release");
      const whole = earlier ?? start;
      // The iterate of other equations for the same unknowns, such as another release's, is still a good start.
      const iterate = snapshot?.arrays.x.length === packedLength(shape) && !earlier ? snapshot.arrays.x : undefined;
      const first = resume ? undefined : (iterate ?? (whole ? await fromOrigin(whole) : await guess?.()));
      const snapshots = saver(stage, context);
      const progress = monitor.start("Solving");
      let fraction = 0;
      async function onIteration(report: IterationReport): Promise<boolean> {
        const [done, text] = progressOf(report, options);
        fraction = Math.min(1, Math.max(fraction, done));
        progress.update(fraction, text);
        const { vectors, ...record } = report.state;
        const take = (): Snapshot => ({ record: { ...record, key }, arrays: vectors });
        // The signal may have reached only a process that does not write.
        const stopping = anyAborted(context);
        // At the limit too, so that a higher one can go on from here.
        await (stopping || report.iteration === maxIterations ? snapshots.now(take) : snapshots.maybe(take));
        return !stopping && !givesUp?.(report);
      }
      const result = await solver({
        tolerance,
        maxIterations,
        resume,
        start: first,
        onIteration,
      });
      progress.end();
      return result;
    },
  };
}
