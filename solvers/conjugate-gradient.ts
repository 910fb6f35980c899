import { forwardInto, type LinearOperator } from "../operators/algebra/operator.js";
import { addScaled, dot, norm, scaleAndAdd } from "../operators/algebra/vector.js";
import { InputError, requireLength } from "../operators/errors.js";
import { sharedVector } from "../operators/parallel/shared-memory.js";
import {
  iterate,
  type KrylovMethod,
  type SolverOptions,
  type SolverResult,
  startState,
  vectorOf,
} from "./iteration.js";
import { conditionOf } from "./ritz.js";

/** Solves M·x = b for a symmetric, positive semi-definite M, by preconditioned conjugate gradients. */
export async function conjugateGradient(
  M: LinearOperator,
  b: Float64Array,
  options: SolverOptions = {},
): Promise<SolverResult> {
  if (M.rows !== M.columns) {
    throw new InputError(
      `The operator is ${M.rows}×${M.columns}; conjugate gradients need a square one, such as normal(A).`,
    );
  }
  const size = M.columns;
  requireLength("The right-hand side", b, size);
  const { preconditioner } = options;
  const state = startState(size, options);
  const resumed = "direction" in state.vectors;
  const [residual, direction] = ["residual", "direction"].map((name) => vectorOf(state, name, size));
  const work = sharedVector(size);
  const { numbers, lists } = state;
  lists.diagonal ??= [];
  lists.couplings ??= [];

  const method: KrylovMethod = {
    scale: norm(b),
    resumed,
    async restart(x) {
      residual.set(b);
      if (x.some((value) => value !== 0)) addScaled(residual, -1, await forwardInto(M, x, work));
      Object.assign(numbers, { rho: 0, alpha: 1 });
      return norm(residual);
    },
    async step(x) {
      const z = preconditioner ? await forwardInto(preconditioner, residual, work) : residual;
      const rho = dot(residual, z);
      const beta = numbers.rho === 0 ? 0 : rho / numbers.rho;
      scaleAndAdd(direction, beta, z);
      const image = await forwardInto(M, direction, work);
      const curvature = dot(direction, image);
      if (!Number.isFinite(rho + curvature)) return { residual: Number.NaN, fall: Number.NaN };
      if (rho <= 0 || curvature <= 0) return "indefinite";
      const alpha = rho / curvature;
      addScaled(x, alpha, direction);
      addScaled(residual, -alpha, image);
      // The Lanczos matrix; a restart begins a new block of it.
      lists.diagonal.push(1 / alpha + beta / numbers.alpha);
      lists.couplings.push(beta / numbers.alpha ** 2);
      Object.assign(numbers, { rho, alpha });
      return { residual: norm(residual), fall: alpha * rho };
    },
    explained: (x) => dot(x, b) + dot(x, residual),
    condition: () => conditionOf(lists.diagonal, lists.couplings),
  };
  return iterate(method, state, size, options);
}
