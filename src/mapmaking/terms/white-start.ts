/** The white solution costs no visit to the samples, and is within about the noise of any other. */
import { normal, sum } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { dot } from "../../../operators/algebra/vector.js";
import { type DegreeMatrix, degreeOperator } from "../../../operators/sphere/degree-matrix.js";
import { conjugateGradient } from "../../../solvers/conjugate-gradient.js";
import { throughTransfer } from "../weighting/transfer.js";
import type { LeastSquares } from "./least-squares.js";

export interface WhiteSystem {
  /** AᵀWA for an even scan. */
  readonly power: DegreeMatrix;
  readonly free: LinearOperator;
  readonly penalty?: LinearOperator;
  readonly preconditioner: () => Promise<LinearOperator>;
}

/** The rough moments are good to no more. */
const STOPPING = { tolerance: 1e-4, maxIterations: 20 };

/** Absent if it would be a worse start than 0, as it is where drifts or templates outweigh the sky. */
export async function whiteStart(problem: LeastSquares, system: WhiteSystem): Promise<Float64Array | undefined> {
  const white = await problem.whiteFit?.();
  if (!white) return undefined;
  const { power, free, penalty } = system;
  const M = normal(free, penalty ? sum(white.normal, penalty) : white.normal);
  const preconditioner = normal(free, await system.preconditioner());
  const { solution } = await conjugateGradient(M, await free.forward(white.gradient), { ...STOPPING, preconditioner });
  const even = degreeOperator(problem.shape, throughTransfer(power, problem.start.transfer));
  const lowersChiSquare = 2 * dot(solution, problem.start.gradient) > dot(solution, await even.forward(solution));
  return lowersChiSquare ? solution : undefined;
}
