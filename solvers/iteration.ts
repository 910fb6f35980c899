/** What the Krylov solvers share: when to stop, and which iterate to return. */

import type { LinearOperator } from "../operators/algebra/operator.js";
import { InputError, requireInteger } from "../operators/errors.js";
import { listsOf, numbersOf, type SolverState, vectorsOf } from "./state.js";
import {
  DELTA_CHI_SQUARE,
  hasMetRounding,
  type LeastSquaresFit,
  noiseLevel,
  ROUNDING,
  remainingFall,
  STOPPING_RULES,
  type StoppingRule,
  type StopReason,
} from "./stopping.js";

export interface IterationReport {
  iteration: number;
  relativeResidual: number;
  /** With a `fit` to noisy data: about how far χ² still is from its minimum, in units of the noise. */
  deltaChiSquare?: number;
  /** The `conditionEstimate` so far. */
  condition(): number;
  /** The current iterate, which the next iteration overwrites. */
  solution: Float64Array;
  state: SolverState;
}

export interface SolverOptions {
  /** Symmetric and positive definite: an approximate inverse of the normal matrix. */
  preconditioner?: LinearOperator;
  /** The relative residual to reach. Default 1e-8; but with a `fit` to noisy data, the default is to stop by χ². */
  tolerance?: number;
  /** Says that the solve minimises a χ². One that stops short then returns its last iterate, whose χ² is the lowest. */
  fit?: LeastSquaresFit;
  /** The Δχ² at which it then stops. Default 0.01. */
  goal?: number;
  /** Default 1000. */
  maxIterations?: number;
  /** A first guess. */
  start?: Float64Array;
  /** A copy of a state that `onIteration` was given for the same system. */
  resume?: SolverState;
  /** Called after each iteration, and awaited. Returning false stops the solve as "aborted". */
  onIteration?: (report: IterationReport) => unknown;
  signal?: AbortSignal;
}

export interface SolverResult {
  /** The iterate with the smallest residual; for a `fit`, that with the lowest χ². */
  solution: Float64Array;
  stopReason: StopReason;
  stoppingRule: StoppingRule;
  /** With a `fit` to noisy data: about how far χ² still is from its minimum, in units of the noise. */
  deltaChiSquare?: number;
  iterations: number;
  /** ‖b − Mx‖/‖b‖ of the (normal) equations, recomputed for the solution. */
  relativeResidual: number;
  /** The solver's running value of it, at the start and after each iteration. */
  residualHistory: number[];
  /** Of the preconditioned normal matrix, from the Ritz values: a lower bound. */
  conditionEstimate: number;
}

/** One step: the running ‖b − Mx‖ after it, and how much xᵀMx − 2·bᵀx fell, which is χ² up to a constant. */
export interface Step {
  residual: number;
  fall: number;
}

export interface KrylovMethod {
  /** ‖b‖ */
  readonly scale: number;
  /** True if it holds a recurrence already, from a resumed state. */
  readonly resumed: boolean;
  /** Forgets the recurrence, and returns the true ‖b − Mx‖. */
  restart(x: Float64Array): Promise<number>;
  /** Advances x. */
  step(x: Float64Array): Promise<Step | "indefinite">;
  /** Replaces a running residual that may have drifted by the true one. Returns the ratio of their powers. */
  correct?(x: Float64Array): Promise<number>;
  /** xᵀ·(b + r) for the running residual r: how far χ² is below its value at x = 0. */
  explained(x: Float64Array): number;
  condition(): number;
}

export const DEFAULT_TOLERANCE = 1e-8;
export const DEFAULT_MAX_ITERATIONS = 1000;

/** How far the iterates have been checked. All residuals are relative. */
type Checking = {
  /** The least running residual since the last check, and the iteration that had it. */
  best: number;
  bestAt: number;
  /** 1 if the best iterate has not been checked yet, and else 0. */
  unchecked: number;
  /** The least true residual so far. */
  checked: number;
  /** The running residual at which the next check is due, if one has failed. */
  target?: number;
};

export function requirePreconditioner(size: number, { preconditioner }: SolverOptions): void {
  if (!preconditioner || (preconditioner.rows === size && preconditioner.columns === size)) return;
  throw new InputError(
    `The preconditioner is ${preconditioner.rows}×${preconditioner.columns}; the system needs ${size}×${size}.`,
  );
}

/**
 * Runs a method to its end.
 *
 * The running residual keeps falling after the true one has met rounding, and on a singular system the iterates then
 * run away. So the best iterate is kept, a claim of convergence is checked against the true residual, and the solve
 * restarts from there only as long as that still halves.
 */
export async function iterate(
  method: KrylovMethod,
  state: SolverState,
  size: number,
  options: SolverOptions,
): Promise<SolverResult> {
  const { tolerance = DEFAULT_TOLERANCE, maxIterations = DEFAULT_MAX_ITERATIONS, fit, onIteration, signal } = options;
  const { goal: leastFall = DELTA_CHI_SQUARE } = options;
  if (!(tolerance >= 0)) throw new InputError(`The tolerance is ${tolerance}; give a number that is not negative.`);
  requireInteger("The iteration limit", maxIterations, 0);
  const { history } = state;
  const { falls } = listsOf(state, ["falls"]);
  const { x, best, checked } = vectorsOf(state, size, ["x", "best", "checked"]);
  const numbers = numbersOf<Checking>(state, { best: Number.NaN, bestAt: 0, unchecked: 0, checked: Number.NaN });

  /** Goes back to the best iterate, and keeps it if its true residual bears it out. */
  async function check(): Promise<number> {
    x.set(best);
    const residual = (await method.restart(x)) / method.scale;
    if (!(residual >= numbers.checked)) {
      if (Number.isFinite(residual) || history.length === 0) numbers.checked = residual;
      if (Number.isFinite(residual)) checked.set(x);
    }
    numbers.best = residual;
    numbers.unchecked = 0;
    return residual;
  }

  /** Undefined for data without noise. */
  function deltaChiSquare(): number | undefined {
    const noise = fit ? noiseLevel(fit, fit.dataPower - method.explained(x)) : 0;
    return noise > 0 ? remainingFall(falls) / noise : undefined;
  }

  async function finish(rule: StoppingRule): Promise<SolverResult> {
    const distance = deltaChiSquare();
    const isSound = rule === "delta-chi-square" || rule === "iteration-limit" || rule === "request";
    if (fit && isSound && history.length > 1) {
      numbers.checked = (await method.restart(x)) / method.scale;
      checked.set(x);
    } else if (numbers.unchecked) await check();
    // A solve that goes by χ² may meet rounding before it has taken the steps that an estimate needs.
    const goesByResidual = distance === undefined || options.tolerance !== undefined || !isSound;
    const stoppingRule = goesByResidual && numbers.checked <= tolerance ? "residual" : rule;
    return {
      solution: Float64Array.from(checked),
      stopReason: STOPPING_RULES[stoppingRule],
      stoppingRule,
      deltaChiSquare: Number.isFinite(distance) ? distance : undefined,
      iterations: history.length - 1,
      relativeResidual: numbers.checked,
      residualHistory: history,
      conditionEstimate: method.condition(),
    };
  }

  /** Checks a running residual that claims to have reached `goal`. */
  async function judgeResidual(goal: number): Promise<StoppingRule | undefined> {
    if (numbers.unchecked && history[history.length - 1] <= Math.max(numbers.target ?? goal, ROUNDING)) {
      const before = numbers.checked;
      const after = await check();
      if (!(after < before / 2)) return "rounding";
      numbers.target = Math.max(goal / 2, numbers.checked / 100);
    }
    return numbers.checked <= goal ? "residual" : undefined;
  }

  /** Whether χ² is near its minimum by the true residual too. */
  async function isBorneOut(): Promise<boolean> {
    const growth = (await method.correct?.(x)) ?? 1;
    return Math.max(1, growth / 2) * (deltaChiSquare() ?? Infinity) < leastFall;
  }

  async function ruleThatHolds(): Promise<StoppingRule | undefined> {
    if (!Number.isFinite(history[history.length - 1])) return "overflow";
    if (hasMetRounding(history, numbers.best, numbers.bestAt)) return "rounding";
    const distance = options.tolerance === undefined ? deltaChiSquare() : undefined;
    if (distance !== undefined && distance < leastFall && (await isBorneOut())) return "delta-chi-square";
    const byResidual = await judgeResidual(distance === undefined ? tolerance : 0);
    if (byResidual) return byResidual;
    if (signal?.aborted) return "request";
    return history.length > maxIterations ? "iteration-limit" : undefined;
  }

  if (method.scale === 0) {
    checked.fill(0);
    numbers.checked = 0;
    numbers.unchecked = 0;
    history.push(0);
    return finish("residual");
  }
  if (history.length === 0) {
    best.set(x);
    history.push(await check());
  } else if (!method.resumed) await check();

  for (;;) {
    const rule = await ruleThatHolds();
    if (rule) return finish(rule);
    const step = await method.step(x);
    // Curvature that is lost in rounding is no evidence of an indefinite matrix.
    if (step === "indefinite") return finish(numbers.best < 1e-12 ? "rounding" : "curvature");
    const relativeResidual = step.residual / method.scale;
    if (!Number.isFinite(relativeResidual)) return finish("overflow");
    const iteration = history.length;
    history.push(relativeResidual);
    falls.push(step.fall);
    if (relativeResidual < numbers.best) {
      best.set(x);
      numbers.best = relativeResidual;
      numbers.bestAt = iteration;
      numbers.unchecked = 1;
    }
    const report = { iteration, relativeResidual, solution: x, state, condition: method.condition };
    const answer = await onIteration?.({ ...report, deltaChiSquare: deltaChiSquare() });
    if (answer === false) return finish("request");
  }
}
