/** The normal equations of the sky, (Σ AᵀN⁻¹A + penalty)·s = Σ AᵀN⁻¹·d, with their preconditioner and their solvers. */

import {
  blockDiagonal,
  diagonal,
  identity,
  normal,
  product,
  stack,
  sum,
  zero,
} from "../../../operators/algebra/compose.js";
import { type Covariance, normalCovariance } from "../../../operators/algebra/covariance.js";
import { adjointInto, type LinearOperator, linearOperator } from "../../../operators/algebra/operator.js";
import { addScaled, concatenate, total } from "../../../operators/algebra/vector.js";
import { InputError } from "../../../operators/errors.js";
import { quickestPrecision } from "../../../operators/kernels/wigner-table.js";
import { degreeCovariance, degreeOperator } from "../../../operators/sphere/degree-matrix.js";
import { packByDegree } from "../../../operators/sphere/packing.js";
import { truncation } from "../../../operators/sphere/truncation.js";
import { conjugateGradient } from "../../../solvers/conjugate-gradient.js";
import type { SolverOptions, SolverResult } from "../../../solvers/iteration.js";
import { lsmr } from "../../../solvers/lsmr.js";
import { lowDegrees } from "../../../solvers/preconditioners/approximation.js";
import {
  bestPreconditioner,
  PRECONDITIONERS,
  type PreconditionerName,
} from "../../../solvers/preconditioners/choice.js";
import { coveragePreconditioner } from "../../../solvers/preconditioners/coverage.js";
import type { LeastSquaresFit } from "../../../solvers/stopping.js";
import type { Context } from "../context.js";
import type { LeastSquares } from "../terms/least-squares.js";
import { lowFit } from "../terms/low-degrees.js";
import type { Rows } from "../terms/term.js";
import { whiteStart } from "../terms/white-start.js";
import { orderScales, throughTransfer } from "../weighting/transfer.js";
import type { Constraints } from "./constraints.js";

/** The unknowns count from the problem's origin, and so does the penalty. */
export interface SkyEquations {
  readonly problem: LeastSquares;
  readonly constraints: Constraints;
  /** Zeroes what is not solved for. */
  readonly free: LinearOperator;
  /** What a prior and damping add to M. */
  readonly penalty?: Covariance;
  /** M, with the penalty. */
  readonly normal: LinearOperator;
  /** A cheaper one that is good to about a percent, if M visits the samples. */
  readonly standIn?: LinearOperator;
  /** Otherwise one in single precision, where that pays. */
  readonly single?: LinearOperator;
  readonly rightHandSide: Float64Array;
  /** b − M·x, by the visit to the samples that also gives χ². */
  residualOf(x: Float64Array): Promise<Float64Array>;
  /** A first guess that costs no such visit. */
  whiteStart(): Promise<Float64Array | undefined>;
  readonly preconditioner: Covariance;
  readonly preconditionerName: PreconditionerName;
  /** Those that the samples must determine: on a cut sky, only its share of all. */
  readonly unknowns: number;
  readonly fit: LeastSquaresFit;
}

export async function skyEquations(
  problem: LeastSquares,
  constraints: Constraints,
  {
    skyFraction,
    polarisedFraction,
    preconditioner: asked = "auto",
  }: { skyFraction: number; polarisedFraction?: number; preconditioner?: "auto" | PreconditionerName },
  context: Context,
): Promise<SkyEquations> {
  const { shape, data, model, start, resolution } = problem;
  const { coverage, fineCoverage, weighted } = data;
  const isFree = packByDegree(shape, (l, c) => Number(constraints.isFree(l, c)));
  const free = isFree.includes(0) ? diagonal(isFree) : identity(isFree.length);
  const penalty = constraints.penalty && degreeCovariance(shape, constraints.penalty);
  const withPenalty = (ofData: LinearOperator): LinearOperator =>
    penalty ? sum(normal(free, ofData), penalty) : normal(free, ofData);
  const lowBlock = async (): Promise<LinearOperator> => (await lowFit(data, model, lowDegrees(shape), context)).normal;
  // A cut sky is too ill-conditioned for single precision.
  const precision = skyFraction < 1 ? "double" : quickestPrecision(shape.lmax);
  const white = { shape, ...constraints, skyFraction, coverage, fineCoverage, lowBlock, precision, pool: context.pool };
  const approximation = { ...white, power: throughTransfer(constraints.power, start.transfer) };
  const preconditionerName = asked === "auto" ? bestPreconditioner(approximation, polarisedFraction) : asked;
  // A penalty does not share the slow waves of the data.
  const knowsOrders = problem.standIn && !penalty && preconditionerName !== "none";
  const byOrder = knowsOrders && diagonal(orderScales(start.transfer, shape));
  const unknowns = skyFraction * total(isFree);
  return {
    problem,
    constraints,
    free,
    penalty,
    normal: withPenalty(problem.normal),
    standIn: problem.standIn && withPenalty(problem.standIn),
    single: precision === "single" && !problem.standIn ? withPenalty(await problem.singleNormal()) : undefined,
    async residualOf(x) {
      const { gradient } = await problem.misfit(x, data.lmax);
      const residual = await free.forward(await truncation(model.shapeAt(data.lmax), shape).forward(gradient));
      return penalty ? addScaled(residual, -1, await penalty.forward(x)) : residual;
    },
    // Along the edge of a cut, the rough moments say nothing of the exact solution.
    whiteStart: async () =>
      skyFraction < 1
        ? undefined
        : whiteStart(problem, {
            power: constraints.power,
            free,
            penalty,
            preconditioner: () => coveragePreconditioner(white),
          }),
    rightHandSide: await free.forward(start.gradient),
    preconditioner: normalCovariance(
      byOrder ? product(byOrder, free) : free,
      await PRECONDITIONERS[preconditionerName](approximation),
    ),
    preconditionerName,
    unknowns,
    fit: { dataPower: start.chiSquare, degreesOfFreedom: start.degreesOfFreedom - unknowns, resolution, weighted },
  };
}

const SINGLE_ERROR = 1e-7;

function byConjugateGradients(
  equations: SkyEquations,
  options: SolverOptions,
  { pool }: Context,
): Promise<SolverResult> {
  const { preconditioner, fit, standIn, single, residualOf } = equations;
  const shortcuts = standIn
    ? { standIn, residualOf }
    : single && { standIn: single, standInError: SINGLE_ERROR, residualOf };
  return conjugateGradient(equations.normal, equations.rightHandSide, {
    preconditioner,
    fit,
    pool,
    ...shortcuts,
    ...options,
  });
}

/** The penalty becomes further rows, which ask for zero; one process holds them. */
async function byLsmr(
  equations: SkyEquations,
  options: SolverOptions,
  { communicator }: Context,
): Promise<SolverResult> {
  const { problem, constraints, free, preconditioner, fit } = equations;
  const size = free.rows;
  const blocks: Omit<Rows, "blocks">[] = [];
  for (const { term, layers, operator } of problem.terms) {
    if (!term.samples?.areKept) {
      throw new InputError(
        "LSMR needs all samples in memory, and they do not fit. Raise --max-memory, or use --solver cg.",
      );
    }
    for await (const rows of term.samples.rows(layers))
      blocks.push({ ...rows, sampling: product(rows.sampling, operator) });
  }
  if (constraints.penalty && communicator.rank === 0) {
    const weights = degreeOperator(problem.shape, constraints.penalty);
    blocks.push({ sampling: identity(size), weights, data: new Float64Array(size) });
  }
  const own = product(stack(zero(0, size), ...blocks.map(({ sampling }) => sampling)), free);
  const A = linearOperator({
    rows: own.rows,
    columns: size,
    forward: own.forward,
    adjoint: async (y, out) => communicator.sum(await adjointInto(own, y, out)),
    overwrites: true,
  });
  return lsmr(A, concatenate(blocks.map(({ data }) => data)), {
    preconditioner,
    fit,
    ...options,
    weights: blockDiagonal(...blocks.map(({ weights }) => weights)),
    sumOverRows: (partial) => communicator.sum(Float64Array.of(partial))[0],
  });
}

export const SOLVERS: Record<"cg" | "lsmr", typeof byLsmr> = { cg: byConjugateGradients, lsmr: byLsmr };
