/** The white solution costs no visit to the samples, and is within about the noise of any other. */
import { normal, sum, transpose } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { dot } from "../../../operators/algebra/vector.js";
import { type DegreeMatrix, degreeOperator } from "../../../operators/sphere/degree-matrix.js";
import { conjugateGradient } from "../../../solvers/conjugate-gradient.js";
import { throughTransfer } from "../weighting/transfer.js";
import type { LeastSquares } from "./least-squares.js";

/** Of the field's own coefficients. Any other unknowns start from 0. */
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
  const { unknowns, model, shape, start } = problem;
  const ofData = normal(transpose(unknowns.picking(model.field)), white.normal);
  const M = normal(free, penalty ? sum(ofData, penalty) : ofData);
  const b = await free.forward(unknowns.partOf(model.field, white.gradient));
  const preconditioner = normal(free, await system.preconditioner());
  const { solution } = await conjugateGradient(M, b, { ...STOPPING, preconditioner });
  const even = degreeOperator(shape, throughTransfer(power, start.transfer));
  const gain = 2 * dot(solution, unknowns.partOf(model.field, start.gradient));
  const cost = dot(solution, await even.forward(solution));
  return gain > cost ? unknowns.join({ [model.field]: solution }) : undefined;
}
