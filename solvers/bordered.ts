/**
 * Normal equations with a border: many unknowns x, and a few more u that are coupled to them,
 *
 *     ⎡ M   C ⎤ ⎡x⎤   ⎡b⎤
 *     ⎣ Cᵀ  H ⎦ ⎣u⎦ = ⎣g⎦
 *
 * What the data say of u, if x is unknown, is the Schur complement S = H − Cᵀ·M⁻¹·C. The u are scaled for a diagonal of H near 1.
 */
import { blockDiagonal, identity, sideBySide, stack, transpose } from "../operators/algebra/compose.js";
import type { LinearOperator } from "../operators/algebra/operator.js";
import { addScaled, concatenate, dot, scaleAndAdd, total } from "../operators/algebra/vector.js";
import type { WorkerPool } from "../operators/parallel/pool.js";
import { conjugateGradient } from "./conjugate-gradient.js";
import type { IterationReport } from "./iteration.js";
import { remainingFall } from "./stopping.js";

export interface Inner {
  /** M */
  readonly normal: LinearOperator;
  readonly preconditioner: LinearOperator;
  /** Whether that leaves no slow modes, so that the first few steps of a solve tell its rate. */
  readonly isQuick: boolean;
  readonly pool?: WorkerPool;
}

export interface Bordered {
  readonly inner: Inner;
  /** C */
  readonly coupling: LinearOperator;
  /** H */
  readonly corner: LinearOperator;
}

const MOST_ITERATIONS = 500;
const QUICK_RATE = 0.3;
/** Makes a solve that is stopped return its last iterate. */
const ANY_FIT = { dataPower: Infinity, degreesOfFreedom: 1, resolution: 0, weighted: true };

function fallToCome(falls: readonly number[], isQuick: boolean): number {
  const rate = falls[falls.length - 1] / falls[falls.length - 2];
  return isQuick && rate < QUICK_RATE ? (2 * falls[falls.length - 1] * rate) / (1 - rate) : remainingFall(falls);
}

/** Lowers xᵀMx − 2·bᵀx from 0 until `isEnough`, which is told how far it has fallen, and about how far it still would. */
export async function descend(
  { normal, preconditioner, isQuick, pool }: Inner,
  b: Float64Array,
  isEnough: (fallen: number, toCome: number) => boolean,
): Promise<{ x: Float64Array; residual: Float64Array }> {
  let last = { x: new Float64Array(b.length), residual: b };
  async function residualOf(x: Float64Array): Promise<Float64Array> {
    if (x.some((value, i) => value !== last.x[i]))
      last = { x: x.slice(), residual: scaleAndAdd(await normal.forward(x), -1, b) };
    return last.residual;
  }
  const onIteration = ({ state: { lists } }: IterationReport): boolean =>
    !isEnough(total(lists.falls), fallToCome(lists.falls, isQuick));
  const options = { preconditioner, pool, residualOf, onIteration, fit: ANY_FIT, maxIterations: MOST_ITERATIONS };
  const { solution } = await conjugateGradient(normal, b, { ...options, tolerance: 1e-7 });
  return { x: solution, residual: await residualOf(solution) };
}

/** Until at most this `share` of the fall in χ² is still to come. */
export async function solveBordered(
  { inner, coupling, corner }: Bordered,
  [b, g]: readonly [Float64Array, Float64Array],
  share: number,
): Promise<[x: Float64Array, u: Float64Array]> {
  const whole = {
    normal: stack(sideBySide(inner.normal, coupling), sideBySide(transpose(coupling), corner)),
    preconditioner: blockDiagonal(inner.preconditioner, identity(g.length)),
    isQuick: false,
    pool: inner.pool,
  };
  const { x } = await descend(whole, concatenate([b, g]), (fallen, toCome) => toCome <= share * fallen);
  return [x.slice(0, b.length), x.slice(b.length)];
}

/** A direction of u, with the x that takes up as much of it as can be. Modes are conjugate, so S⁻¹ = Σ u·uᵀ/weight. */
export interface Mode {
  readonly direction: Float64Array;
  /** M⁻¹·C·u */
  readonly response: Float64Array;
  /** uᵀ·S·u */
  readonly weight: number;
}

interface Trial extends Mode {
  /** C·u − M·x */
  readonly residual: Float64Array;
  /** H·u − Cᵀ·x */
  readonly image: Float64Array;
}

/** The bordered matrix between (u, −x) of each. Its error is of second order in those of the responses. */
const overlap = (a: Omit<Trial, "weight">, b: Omit<Trial, "weight">): number =>
  dot(a.direction, b.image) - dot(a.response, b.residual);

function conjugated(trial: Omit<Trial, "weight">, earlier: readonly Trial[]): Trial {
  for (const other of earlier) {
    const share = overlap(trial, other) / other.weight;
    for (const part of ["direction", "response", "residual", "image"] as const)
      addScaled(trial[part], -share, other[part]);
  }
  return { ...trial, weight: overlap(trial, trial) };
}

/** A direction that keeps less than this share of its weight cannot be told from one that keeps none. */
export const LEAST_WEIGHT = 2e-5;
/** With more modes than this, each may have less error, since their errors may add up. */
const FEW = 24;
/** A mode is finished once making it conjugate again takes less than this share of its weight. */
const SETTLED = 0.03;
const MOST_REFINEMENTS = 8;

/**
 * S, by Gram and Schmidt's method in its own product. Each direction takes a rough solve, and a weak one a longer. The `nulls` are
 * the directions that x takes up wholly. `errorShare` of a mode's weight may be error; its response is off by the root of that.
 */
export async function modesOf(
  { inner, coupling, corner }: Bordered,
  errorShare: number,
  onDirection?: (done: number) => void,
): Promise<{ modes: Mode[]; nulls: Float64Array[] }> {
  const size = corner.rows;
  const error = errorShare * Math.min(1, FEW / size);
  const trials: Trial[] = [];
  const nulls: Float64Array[] = [];
  const floorOf = ({ direction }: Trial): number => LEAST_WEIGHT * dot(direction, direction);

  async function refined(trial: Trial): Promise<Trial> {
    const { x, residual } = await descend(inner, trial.residual, (fallen, toCome) => {
      const left = trial.weight - fallen;
      return left < floorOf(trial) || toCome <= error * (left - toCome);
    });
    const response = addScaled(x, 1, trial.response);
    const image = addScaled(await corner.forward(trial.direction), -1, await coupling.adjoint(response));
    const better = { direction: trial.direction, response, residual, image };
    return { ...better, weight: overlap(better, better) };
  }

  for (let i = 0; i < size; i++) {
    const direction = new Float64Array(size).with(i, 1);
    const residual = await coupling.forward(direction);
    const image = await corner.forward(direction);
    let trial = conjugated({ direction, response: new Float64Array(residual.length), residual, image }, trials);
    for (let round = 0; round < MOST_REFINEMENTS && trial.weight > floorOf(trial); round++) {
      const better = await refined(trial);
      trial = conjugated(better, trials);
      if (trial.weight > (1 - SETTLED) * better.weight) break;
    }
    if (trial.weight > floorOf(trial)) trials.push(trial);
    else nulls.push(trial.direction);
    onDirection?.(i + 1);
  }
  return { modes: trials.map(({ direction, response, weight }) => ({ direction, response, weight })), nulls };
}
