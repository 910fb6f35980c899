import { diagonal } from "../operators/algebra/compose.js";
import { adjointInto, forwardInto, type LinearOperator } from "../operators/algebra/operator.js";
import { addScaled, dot, norm, scaleAndAdd, scaleInPlace } from "../operators/algebra/vector.js";
import { requireLength } from "../operators/errors.js";
import { sharedVector } from "../operators/parallel/shared-memory.js";
import { bidiagonalisation, type Norms } from "./bidiagonalisation.js";
import {
  iterate,
  type KrylovMethod,
  requirePreconditioner,
  type SolverOptions,
  type SolverResult,
} from "./iteration.js";
import { conditionOf } from "./ritz.js";
import { startState } from "./state.js";

export interface LsmrOptions extends SolverOptions {
  /** W: a vector of weights, or a symmetric positive semi-definite operator. */
  weights?: Float64Array | LinearOperator;
  /** Where the rows are shared out among processes: the total of a number over all of them. */
  sumOverRows?: (partial: number) => number;
}

/** What step k takes from the one before, under the names of Fong and Saunders' Algorithm 1. */
interface Scalars {
  /** α_k, ᾱ_k and ζ̄_k */
  readonly alpha: number;
  readonly alphaBar: number;
  readonly zetaBar: number;
  /** ρ_{k−1}, ρ̄_{k−1}, c̄_{k−1} and s̄_{k−1} */
  readonly rho: number;
  readonly rhoBar: number;
  readonly cBar: number;
  readonly sBar: number;
  /** θ_k and β_k; 0 in the first step, which has none before it. */
  readonly theta: number;
  readonly beta: number;
}

function firstScalars({ alpha, beta }: Norms): Scalars {
  return { alpha, alphaBar: alpha, zetaBar: alpha * beta, rho: 1, rhoBar: 1, cBar: 1, sBar: 0, theta: 0, beta: 0 };
}

/** The two rotations of step k, given α_{k+1} and β_{k+1}. */
function rotate(last: Scalars, { alpha, beta }: Norms): Scalars & { thetaBar: number; zeta: number } {
  // P_k
  const rho = Math.hypot(last.alphaBar, beta);
  const c = last.alphaBar / rho;
  const s = beta / rho;
  const theta = s * alpha;
  const alphaBar = c * alpha;
  // P̄_k
  const thetaBar = last.sBar * rho;
  const rhoBar = Math.hypot(last.cBar * rho, theta);
  const cBar = (last.cBar * rho) / rhoBar;
  const sBar = theta / rhoBar;
  const zeta = cBar * last.zetaBar;
  const zetaBar = -sBar * last.zetaBar;
  return { alpha, alphaBar, zetaBar, rho, rhoBar, cBar, sBar, theta, beta, thetaBar, zeta };
}

/** A search direction, and M = AᵀWA times it, which gives the residual without a further application. */
interface Direction {
  readonly vector: Float64Array;
  readonly image: Float64Array;
}

const emptyDirection = (size: number): Direction => ({ vector: sharedVector(size), image: sharedVector(size) });

/**
 * Minimises (d − A·x)ᵀ·W·(d − A·x) by LSMR (Fong & Saunders 2011). It never forms AᵀWA·x, so it loses fewer digits than
 * conjugate gradients on an ill-conditioned problem, and ‖AᵀW(d − A·x)‖ falls monotonically in the preconditioner's norm.
 */
export async function lsmr(A: LinearOperator, data: Float64Array, options: LsmrOptions = {}): Promise<SolverResult> {
  const { preconditioner, weights, sumOverRows = (partial) => partial } = options;
  const size = A.columns;
  requireLength("The data", data, A.rows);
  requirePreconditioner(size, options);
  const W = weights instanceof Float64Array ? diagonal(weights) : weights;
  const state = startState(size, options.start, options.resume);
  const weightedData = W ? await forwardInto(W, data, sharedVector(A.rows)) : data;
  const rightHandSide = await adjointInto(A, weightedData, sharedVector(size));

  const basis = bidiagonalisation(A, { W, P: preconditioner, sumOverRows });
  const h = emptyDirection(size);
  const hBar = emptyDirection(size);
  const residual = sharedVector(size);
  const lanczos = { diagonal: [] as number[], couplings: [] as number[] };
  let last = firstScalars({ alpha: 0, beta: 0 });

  const method: KrylovMethod = {
    scale: norm(rightHandSide),
    resumed: false,
    async restart(x) {
      const norms = await basis.start(data, x);
      last = firstScalars(norms);
      for (const vector of [h.vector, h.image, hBar.vector, hBar.image, residual]) vector.fill(0);
      addScaled(residual, norms.beta, basis.projectedU);
      return norm(residual);
    },
    async step(x) {
      if (last.alpha === 0) return "indefinite";
      // h_k = v_k − (θ_k/ρ_{k−1})·h_{k−1}, where M·v_k = AᵀW·(α_k·u_k + β_{k+1}·u_{k+1})
      const onLastH = -last.theta / last.rho;
      scaleAndAdd(h.vector, onLastH, basis.v);
      scaleInPlace(h.image, onLastH);
      addScaled(h.image, last.alpha, basis.projectedU);
      const norms = await basis.advance(last.alpha);
      addScaled(h.image, norms.beta, basis.projectedU);
      const now = rotate(last, norms);

      // h̄_k = h_k − (θ̄_k·ρ_k/(ρ_{k−1}·ρ̄_{k−1}))·h̄_{k−1}
      const onLastHBar = -(now.thetaBar * now.rho) / (last.rho * last.rhoBar);
      scaleAndAdd(hBar.vector, onLastHBar, h.vector);
      scaleAndAdd(hBar.image, onLastHBar, h.image);

      // x_k = x_{k−1} + (ζ_k/(ρ_k·ρ̄_k))·h̄_k
      const length = now.zeta / (now.rho * now.rhoBar);
      const slopeBefore = dot(hBar.vector, residual);
      addScaled(x, length, hBar.vector);
      addScaled(residual, -length, hBar.image);
      const slopeAfter = dot(hBar.vector, residual);

      lanczos.diagonal.push(last.alpha ** 2 + norms.beta ** 2);
      lanczos.couplings.push((last.alpha * last.beta) ** 2);
      last = now;
      return { residual: norm(residual), fall: length * (slopeBefore + slopeAfter) };
    },
    explained: (x) => dot(x, rightHandSide) + dot(x, residual),
    condition: () => conditionOf(lanczos.diagonal, lanczos.couplings),
  };
  return iterate(method, state, size, options);
}
