import { forwardInto, type LinearOperator } from "../operators/algebra/operator.js";
import { vectorsIn } from "../operators/algebra/pooled-vectors.js";
import { dot, norm, scaleAndAdd } from "../operators/algebra/vector.js";
import { InputError, requireLength } from "../operators/errors.js";
import type { WorkerPool } from "../operators/parallel/pool.js";
import { sharedVector } from "../operators/parallel/shared-memory.js";
import {
  iterate,
  type KrylovMethod,
  requirePreconditioner,
  type SolverOptions,
  type SolverResult,
} from "./iteration.js";
import { type Pacing, residualReplacement } from "./residual-replacement.js";
import { conditionOf } from "./ritz.js";
import { listsOf, numbersOf, startState, vectorsOf } from "./state.js";

export interface ConjugateGradientOptions extends SolverOptions {
  /** A cheaper operator that is M to about a percent. The steps use it, and M corrects their residual now and then. */
  standIn?: LinearOperator;
  /** Its relative error, as far as that is known beforehand. Default 0.0045. */
  standInError?: number;
  /** How long it is followed between corrections. The default suits one that takes about half the time of M. */
  pacing?: Pacing;
  /** b − M·x, if there is a better way to it than M. */
  residualOf?(x: Float64Array): Promise<Float64Array>;
  /** χ² of the `fit`, if b is only as good as the stand-in. It is asked for after `residualOf`, at the same x. */
  chiSquareOf?(x: Float64Array): Promise<number>;
  /** Shares the algebra on long vectors between its threads. */
  pool?: WorkerPool;
}

/** Solves M·x = b for a symmetric, positive semi-definite M, by preconditioned conjugate gradients. */
export async function conjugateGradient(
  M: LinearOperator,
  b: Float64Array,
  options: ConjugateGradientOptions = {},
): Promise<SolverResult> {
  if (M.rows !== M.columns) {
    throw new InputError(
      `The operator is ${M.rows}×${M.columns}; conjugate gradients need a square one, such as normal(A).`,
    );
  }
  const size = M.columns;
  requireLength("The right-hand side", b, size);
  const { preconditioner, standIn } = options;
  requirePreconditioner(size, options);
  const state = startState(size, options.start, options.resume);
  const resumed = "direction" in state.vectors;
  const { residual, direction } = vectorsOf(state, size, ["residual", "direction"]);
  // Of the step before: rᵀ·P·r, which is 0 where the direction starts anew, and the step's length.
  const last = numbersOf(state, { rho: 0, alpha: 1 });
  const lanczos = listsOf(state, ["diagonal", "couplings"]);
  const vectors = vectorsIn(options.pool);
  const work = sharedVector(size);

  // What b gets wrong of χ², as it was last measured.
  const measured = numbersOf(state, { excess: 0 });
  const explainedByB = (x: Float64Array): number => dot(x, b) + dot(x, residual);

  async function writeResidual(x: Float64Array): Promise<void> {
    const { residualOf, chiSquareOf, fit } = options;
    if (x.every((value) => value === 0)) return residual.set(b);
    if (residualOf) residual.set(await residualOf(x));
    else scaleAndAdd(await forwardInto(M, x, residual), -1, b);
    if (fit && chiSquareOf) measured.excess = explainedByB(x) - (fit.dataPower - (await chiSquareOf(x)));
  }
  const precondition = async (r: Float64Array): Promise<Float64Array> =>
    preconditioner ? forwardInto(preconditioner, r, work) : r;
  function forgetDirection(): void {
    last.rho = 0;
  }
  const recurrence = { residual, writeResidual, precondition, forgetDirection };
  const replacement = standIn && residualReplacement(recurrence, state, options.standInError, options.pacing);

  const method: KrylovMethod = {
    scale: norm(b),
    resumed,
    correct: replacement?.replace,
    async restart(x) {
      await writeResidual(x);
      forgetDirection();
      replacement?.reset();
      return norm(residual);
    },
    async step(x) {
      let z = await precondition(residual);
      let rho = await vectors.dot(residual, z);
      if (replacement?.isDue(rho)) {
        await replacement.replace(x);
        z = await precondition(residual);
        rho = await vectors.dot(residual, z);
      }
      const beta = last.rho === 0 ? 0 : rho / last.rho;
      await vectors.scaleAndAdd(direction, beta, z);
      const applied = standIn && replacement?.trustsStandIn(rho) ? standIn : M;
      const image = await forwardInto(applied, direction, work);
      const curvature = await vectors.dot(direction, image);
      if (!Number.isFinite(rho + curvature)) return { residual: Number.NaN, fall: Number.NaN };
      if (rho <= 0 || curvature <= 0) return "indefinite";
      const alpha = rho / curvature;
      await vectors.addScaled(x, alpha, direction);
      await vectors.addScaled(residual, -alpha, image);
      // The Lanczos matrix; a restart begins a new block of it.
      lanczos.diagonal.push(1 / alpha + beta / last.alpha);
      lanczos.couplings.push(beta / last.alpha ** 2);
      last.rho = rho;
      last.alpha = alpha;
      return { residual: Math.sqrt(await vectors.dot(residual, residual)), fall: alpha * rho };
    },
    explained: (x) => explainedByB(x) - measured.excess,
    condition: () => conditionOf(lanczos.diagonal, lanczos.couplings),
  };
  return iterate(method, state, size, options);
}
