/**
 * Golub and Kahan's bidiagonalisation of A, with the rows in the inner product of W, and the columns in that of P⁻¹:
 *
 *     β_{k+1}·u_{k+1} = A·v_k − α_k·u_k,     α_{k+1}·v_{k+1} = P·AᵀW·u_{k+1} − β_{k+1}·v_k
 */
import { adjointInto, forwardInto, type LinearOperator } from "../operators/algebra/operator.js";
import { addScaled, dot, scaleAndAdd, scaleInPlace } from "../operators/algebra/vector.js";
import { sharedVector } from "../operators/parallel/shared-memory.js";

export interface InnerProducts {
  readonly W?: LinearOperator;
  readonly P?: LinearOperator;
  /** Where the rows are shared out among processes: the total of a number over all of them. */
  sumOverRows(partial: number): number;
}

/** The norms that the latest u and v were divided by. */
export interface Norms {
  readonly beta: number;
  readonly alpha: number;
}

export interface Bidiagonalisation {
  /** The latest v. Each call below overwrites it. */
  readonly v: Float64Array;
  /** AᵀW times the latest u, likewise. */
  readonly projectedU: Float64Array;
  /** From β_1·u_1 = data − A·x. */
  start(data: Float64Array, x: Float64Array): Promise<Norms>;
  /** From k to k + 1, given α_k. */
  advance(alpha: number): Promise<Norms>;
}

const divide = (vector: Float64Array, by: number): Float64Array => scaleInPlace(vector, by === 0 ? 0 : 1 / by);

export function bidiagonalisation(A: LinearOperator, { W, P, sumOverRows }: InnerProducts): Bidiagonalisation {
  const u = sharedVector(A.rows);
  const rowWork = sharedVector(A.rows);
  const v = sharedVector(A.columns);
  const projectedU = sharedVector(A.columns);
  // P⁻¹·v, so that P need not be inverted.
  const dual = sharedVector(A.columns);

  /** Normalises u, and makes v from it. */
  async function complete(): Promise<Norms> {
    const weighted = W ? await forwardInto(W, u, rowWork) : u;
    const beta = Math.sqrt(Math.max(0, sumOverRows(dot(u, weighted))));
    await adjointInto(A, weighted, projectedU);
    divide(projectedU, beta);
    divide(u, beta);
    scaleAndAdd(dual, -beta, projectedU);
    if (P) await forwardInto(P, dual, v);
    else v.set(dual);
    const alpha = Math.sqrt(Math.max(0, dot(dual, v)));
    divide(dual, alpha);
    divide(v, alpha);
    return { beta, alpha };
  }

  return {
    v,
    projectedU,
    async start(data, x) {
      u.set(data);
      if (x.some((value) => value !== 0)) addScaled(u, -1, await forwardInto(A, x, rowWork));
      dual.fill(0);
      return complete();
    },
    async advance(alpha) {
      scaleAndAdd(u, -alpha, await forwardInto(A, v, rowWork));
      return complete();
    },
  };
}
