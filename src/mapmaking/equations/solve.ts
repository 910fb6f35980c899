/** The third step of a solve: M⁻¹·b. */
import { blockDiagonal, identity, product, stack, zero } from "../../../operators/algebra/compose.js";
import type { Joining } from "../../../operators/algebra/lockstep.js";
import { adjointInto, type LinearOperator, linearOperator } from "../../../operators/algebra/operator.js";
import { concatenate, scaleAndAdd } from "../../../operators/algebra/vector.js";
import { InputError } from "../../../operators/errors.js";
import { type ConjugateGradientOptions, conjugateGradient } from "../../../solvers/conjugate-gradient.js";
import type { SolverOptions, SolverResult } from "../../../solvers/iteration.js";
import { lsmr } from "../../../solvers/lsmr.js";
import { BESIDE_A_SKETCH } from "../../../solvers/residual-replacement.js";
import type { Runtime } from "../runtime.js";
import type { Rows } from "../terms/term.js";
import type { Plan } from "./equations.js";
import { joined, type Terms } from "./sums.js";

/** For any right-hand side. `join` lets several solves share each application of M. */
export function solve(
  { normal, standIn, sketch, preconditioner }: Plan,
  rightHandSide: Float64Array,
  options: ConjugateGradientOptions = {},
  join: Joining = (A) => A,
): Promise<SolverResult> {
  const cheaper = sketch ? { standIn: join(sketch), pacing: BESIDE_A_SKETCH } : { standIn: standIn && join(standIn) };
  return conjugateGradient(join(normal), rightHandSide, { preconditioner, ...cheaper, ...options });
}

/** Solves for the data that a plan was made from, whose χ² tells when to stop. */
export type Solver = (plan: Plan, terms: Terms, options: SolverOptions, runtime: Runtime) => Promise<SolverResult>;

const SINGLE_ERROR = 1e-7;

const byConjugateGradients: Solver = (plan, _, options, { pool }) => {
  const { fit, standIn, sketch, single, residualOf } = plan;
  const shortcuts =
    standIn || sketch ? { residualOf } : single && { standIn: single, standInError: SINGLE_ERROR, residualOf };
  const chiSquareOf = plan.sketch && plan.chiSquareOf;
  return solve(plan, plan.rightHandSide, { fit, pool, chiSquareOf, ...shortcuts, ...options });
};

/** The data, less their bright part and then joined; the bidiagonalisation's vectors; and their images under the weights. */
export const LSMR_ROW_BYTES = 8 * 8;

/** For a plan that holds nothing, and whose penalty pulls towards 0. That becomes further rows, which one process has. */
const byLsmr: Solver = async ({ unknowns, basis, penalty, preconditioner, fit }, terms, options, { communicator }) => {
  const { size } = unknowns;
  const blocks: (Omit<Rows, "weights"> & { weights: LinearOperator })[] = [];
  for (const { term, layers, operator, known } of joined(terms)) {
    if (!term.samples?.areKept) {
      throw new InputError(
        (option) =>
          `LSMR needs all samples in memory, and they do not fit. Raise ${option("maxMemory")}, or use ${option("solver", "cg")}.`,
      );
    }
    for await (const { sampling, weights, data } of term.samples.rows(layers)) {
      const rest = known ? scaleAndAdd(await sampling.forward(known), -1, data) : data;
      blocks.push({ sampling: product(sampling, operator), weights, data: rest });
    }
  }
  if (penalty && communicator.rank === 0)
    blocks.push({ sampling: identity(size), weights: penalty, data: new Float64Array(size) });
  const own = product(stack(zero(0, size), ...blocks.map(({ sampling }) => sampling)), basis);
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
};

export const SOLVERS: Record<"cg" | "lsmr", Solver> = { cg: byConjugateGradients, lsmr: byLsmr };
