/**
 * Gaussian vectors of covariance M⁻¹ or M, by preconditioned Lanczos (Chow and Saad, 2014). If v is drawn from the
 * preconditioner P, then y = (P·M)^{−1/2}·v has the covariance M⁻¹, and M·y has M. P·M is symmetric in the inner product
 * xᵀ·M·y, in which the recurrence needs no factor of P.
 */
import { Matrix } from "ml-matrix";
import type { Covariance } from "../operators/algebra/covariance.js";
import type { LinearOperator } from "../operators/algebra/operator.js";
import type { Random } from "../operators/algebra/random.js";
import { addScaled, dot, norm, scaleInPlace } from "../operators/algebra/vector.js";
import { matrixFunction } from "../operators/sphere/degree-matrix.js";

export interface SamplingOptions {
  readonly preconditioner: Covariance;
  readonly random: Random;
  /** The relative error to reach in each part of the vector. Default 0.02. */
  readonly tolerance?: number;
  readonly minIterations?: number;
  /** Default 300. */
  readonly maxIterations?: number;
  /** The norms of the parts that must each converge. By default the vector is one part. */
  norms?(vector: Float64Array): Float64Array;
}

export interface Draw {
  readonly vector: Float64Array;
  readonly iterations: number;
  readonly isConverged: boolean;
}

/** One vector of the Lanczos basis, and the tridiagonal matrix up to it. */
interface LanczosStep {
  readonly q: Float64Array;
  /** M·q */
  readonly image: Float64Array;
  /** The start's norm, and then the entries beside the diagonal. */
  readonly betas: readonly number[];
  readonly alphas: readonly number[];
}

/** It ends once the basis spans all that the start leads to. */
async function* lanczos(M: LinearOperator, P: LinearOperator, start: Float64Array): AsyncGenerator<LanczosStep> {
  const alphas: number[] = [];
  const betas: number[] = [];
  let previous: Float64Array | undefined;
  for (let q = start; ; ) {
    const image = await M.forward(q);
    const beta = Math.sqrt(dot(q, image));
    if (!(beta > 1e-7 * (alphas[0] ?? 0))) return;
    scaleInPlace(q, 1 / beta);
    scaleInPlace(image, 1 / beta);
    const next = await P.forward(image);
    const alpha = dot(image, next);
    addScaled(next, -alpha, q);
    if (previous) addScaled(next, -beta, previous);
    alphas.push(alpha);
    betas.push(beta);
    yield { q, image, alphas, betas };
    previous = q;
    q = next;
  }
}

/** (P·M)^{−1/2}·v in the Lanczos basis. Ritz values that are lost in rounding belong to M's null space. */
function inverseRootOf({ alphas, betas }: LanczosStep): number[] {
  const T = Matrix.diag(alphas);
  for (let i = 1; i < alphas.length; i++) T.set(i, i - 1, betas[i]).set(i - 1, i, betas[i]);
  const root = matrixFunction(T, (value, largest) => (value > 1e-10 * largest ? betas[0] / Math.sqrt(value) : 0));
  return root.getColumn(0);
}

function combine(basis: readonly Float32Array[], weights: readonly number[]): Float64Array {
  const vector = new Float64Array(basis[0].length);
  for (const [k, q] of basis.entries()) {
    const weight = weights[k];
    for (let i = 0; i < vector.length; i++) vector[i] += weight * q[i];
  }
  return vector;
}

/** What is still to come, if the changes go on falling as they last did. */
function remainingChange(change: number, before: number): number {
  const rate = Math.min(0.9, Math.max(0.25, change / before));
  return (change * rate) / (1 - rate);
}

/** `judged` gives the form of the vector in which its parts must converge. */
async function draw(
  M: LinearOperator,
  side: "q" | "image",
  judged: (vector: Float64Array) => Promise<Float64Array>,
  options: SamplingOptions,
): Promise<Draw> {
  const { preconditioner, random, tolerance = 0.02, minIterations = 1, maxIterations = 300 } = options;
  const { norms = (vector: Float64Array): Float64Array => Float64Array.of(norm(vector)) } = options;
  // Single precision halves the memory. Its range is kept clear by a common unit.
  const basis: Float32Array[] = [];
  let unit = 0;
  let last: LanczosStep | undefined;
  const vectorAt = (step: LanczosStep): Float64Array => scaleInPlace(combine(basis, inverseRootOf(step)), unit);
  let earlier: Float64Array = new Float64Array(M.rows);
  let lastChange = 1;
  let nextCheck = Math.ceil(0.8 * Math.min(minIterations, maxIterations));
  for await (last of lanczos(M, preconditioner, await preconditioner.draw(random))) {
    unit ||= norm(last[side]);
    basis.push(new Float32Array(scaleInPlace(last[side].slice(), 1 / unit)));
    const iterations = basis.length;
    if (iterations < Math.min(nextCheck, maxIterations)) continue;
    nextCheck = iterations + Math.ceil(iterations / 8);
    const vector = vectorAt(last);
    const current = await judged(vector);
    const sizes = norms(current);
    const change = Math.max(...norms(addScaled(earlier, -1, current)).map((moved, i) => moved / sizes[i] || 0));
    const isConverged = iterations >= minIterations && remainingChange(change, lastChange) < tolerance;
    if (isConverged || iterations >= maxIterations) return { vector, iterations, isConverged };
    earlier = current;
    lastChange = change;
  }
  return { vector: last ? vectorAt(last) : earlier, iterations: basis.length, isConverged: true };
}

/** A Gaussian vector of covariance M⁻¹, for about half the cost of a solve. */
export function drawFromInverse(M: LinearOperator, options: SamplingOptions): Promise<Draw> {
  return draw(M, "q", async (vector) => vector, options);
}

/** A Gaussian vector of covariance M, which may be singular. Its error is judged after the preconditioner has acted on it. */
export function drawFrom(M: LinearOperator, options: SamplingOptions): Promise<Draw> {
  return draw(M, "image", (vector) => options.preconditioner.forward(vector), options);
}
