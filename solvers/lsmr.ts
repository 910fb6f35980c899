import { diagonal } from "../operators/algebra/compose.js";
import { adjointInto, forwardInto, type LinearOperator } from "../operators/algebra/operator.js";
import { addScaled, dot, norm, scaleAndAdd, scaleInPlace } from "../operators/algebra/vector.js";
import { requireLength } from "../operators/errors.js";
import { sharedVector } from "../operators/parallel/shared-memory.js";
import { iterate, type KrylovMethod, type SolverOptions, type SolverResult, startState } from "./iteration.js";
import { conditionOf } from "./ritz.js";

export interface LsmrOptions extends SolverOptions {
  /** W: a vector of weights, or a symmetric positive semi-definite operator. */
  weights?: Float64Array | LinearOperator;
  /** Where the rows are shared out among processes: the total of a number over all of them. */
  sumOverRows?: (partial: number) => number;
}

/**
 * Minimises (d − A·x)ᵀ·W·(d − A·x) by LSMR (Fong & Saunders 2011). It never forms AᵀWA·x, so it loses fewer digits than
 * conjugate gradients on an ill-conditioned problem, and ‖AᵀW(d − A·x)‖ falls monotonically in the preconditioner's norm.
 */
export async function lsmr(A: LinearOperator, data: Float64Array, options: LsmrOptions = {}): Promise<SolverResult> {
  requireLength("The data", data, A.rows);
  const { preconditioner, weights, sumOverRows = (partial) => partial } = options;
  const W = weights instanceof Float64Array ? diagonal(weights) : weights;
  const size = A.columns;
  const state = startState(size, options);
  const [u, rowWork] = [sharedVector(A.rows), sharedVector(A.rows)];
  // v = P·dual. A name that starts with m is AᵀWA times that vector, which gives the residual without an application.
  const [v, dual, back, lastBack, h, hBar, mH, mHBar, residual] = Array.from({ length: 9 }, () => sharedVector(size));
  const [ritzDiagonal, ritzCouplings]: number[][] = [[], []];
  let [alpha, alphaBar, zetaBar, rho, rhoBar, cBar, sBar, carry, lastBeta] = [0, 0, 0, 1, 1, 1, 0, 0, 0];

  /** One step of Golub and Kahan's bidiagonalisation from u, in the inner products of W and of P⁻¹. Returns β. */
  async function bidiagonalise(): Promise<number> {
    const weighted = W ? await forwardInto(W, u, rowWork) : u;
    const beta = Math.sqrt(Math.max(0, sumOverRows(dot(u, weighted))));
    scaleInPlace(await adjointInto(A, weighted, back), beta && 1 / beta);
    scaleInPlace(u, beta && 1 / beta);
    scaleAndAdd(dual, -beta, back);
    if (preconditioner) await forwardInto(preconditioner, dual, v);
    else v.set(dual);
    alpha = Math.sqrt(Math.max(0, dot(dual, v)));
    for (const vector of [dual, v]) scaleInPlace(vector, alpha && 1 / alpha);
    return beta;
  }

  const weightedData = W ? await forwardInto(W, data, rowWork) : data;
  const rightHandSide = await adjointInto(A, weightedData, sharedVector(size));
  const method: KrylovMethod = {
    scale: norm(rightHandSide),
    resumed: false,
    async restart(x) {
      u.set(data);
      if (x.some((value) => value !== 0)) addScaled(u, -1, await forwardInto(A, x, rowWork));
      for (const vector of [dual, h, hBar, mH, mHBar]) vector.fill(0);
      const beta = await bidiagonalise();
      [alphaBar, zetaBar, rho, rhoBar, cBar, sBar, carry, lastBeta] = [alpha, alpha * beta, 1, 1, 1, 0, 0, 0];
      return norm(addScaled(residual.fill(0), beta, back));
    },
    async step(x) {
      const lastAlpha = alpha;
      if (alpha === 0) return "indefinite";
      scaleAndAdd(h, carry, v);
      lastBack.set(back);
      scaleAndAdd(u, -alpha, await forwardInto(A, v, rowWork));
      const beta = await bidiagonalise();
      addScaled(addScaled(scaleInPlace(mH, carry), lastAlpha, lastBack), beta, back);
      ritzDiagonal.push(lastAlpha ** 2 + beta ** 2);
      ritzCouplings.push((lastAlpha * lastBeta) ** 2);
      lastBeta = beta;

      const nextRho = Math.hypot(alphaBar, beta);
      const theta = (beta / nextRho) * alpha;
      alphaBar = (alphaBar / nextRho) * alpha;
      const nextRhoBar = Math.hypot(cBar * nextRho, theta);
      const fade = -(sBar * nextRho * nextRho) / (rho * rhoBar);
      [cBar, sBar, rho, rhoBar] = [(cBar * nextRho) / nextRhoBar, theta / nextRhoBar, nextRho, nextRhoBar];
      const length = (cBar * zetaBar) / (rho * rhoBar);
      zetaBar *= -sBar;
      carry = -theta / rho;
      addScaled(x, length, scaleAndAdd(hBar, fade, h));
      const slopeBefore = dot(hBar, residual);
      addScaled(residual, -length, scaleAndAdd(mHBar, fade, mH));
      return { residual: norm(residual), fall: length * (slopeBefore + dot(hBar, residual)) };
    },
    explained: (x) => dot(x, rightHandSide) + dot(x, residual),
    condition: () => conditionOf(ritzDiagonal, ritzCouplings),
  };
  return iterate(method, state, size, options);
}
