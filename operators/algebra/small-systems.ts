/** Dense least squares with few unknowns and many rows. Square matrices are stored by rows. */
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import type { WorkerPool } from "../parallel/pool.js";
import { sharedVector } from "../parallel/shared-memory.js";
import { defineTask } from "../parallel/task.js";
import { pseudoInverse } from "./pseudo-inverse.js";
import { addScaled, dot } from "./vector.js";

interface ProductJob {
  left: Float64Array;
  right: Float64Array;
  size: number;
  out: Float64Array;
}

/** Rows that stay in the cache together. */
const RUN = 512;
/** The rows of the product that are summed in registers together, with two of its columns. */
const TILE = 4;

function addTile({ left, right, size, out }: ProductJob, top: number, column: number, from: number, to: number): void {
  const length = left.length / size;
  const startOf = (j: number): number => Math.min(j, size - 1) * length;
  const [a, b, c, d] = [startOf(top), startOf(top + 1), startOf(top + 2), startOf(top + 3)];
  const [p, q] = [startOf(column), startOf(column + 1)];
  let [ap, aq, bp, bq, cp, cq, dp, dq] = [0, 0, 0, 0, 0, 0, 0, 0];
  for (let i = from; i < to; i++) {
    const first = right[p + i];
    const second = right[q + i];
    ap += left[a + i] * first;
    aq += left[a + i] * second;
    bp += left[b + i] * first;
    bq += left[b + i] * second;
    cp += left[c + i] * first;
    cq += left[c + i] * second;
    dp += left[d + i] * first;
    dq += left[d + i] * second;
  }
  const sums = [ap, aq, bp, bq, cp, cq, dp, dq];
  for (let entry = 0; entry < sums.length; entry++) {
    const row = top + (entry >> 1);
    if (row < size && column + (entry & 1) <= row) out[row * size + column + (entry & 1)] += sums[entry];
  }
}

export const lowerProducts = defineTask(import.meta.url, "lowerProducts", (job: ProductJob) => (piece) => {
  const length = job.left.length / job.size;
  // The longest rows come first.
  const top = TILE * (Math.ceil(job.size / TILE) - 1 - piece);
  for (let from = 0; from < length; from += RUN) {
    for (let column = 0; column < Math.min(job.size, top + TILE); column += 2)
      addTile(job, top, column, from, Math.min(length, from + RUN));
  }
});

/** LᵀR, where that is symmetric. Each holds `size` columns, one after the other, in shared memory. */
export async function symmetricProduct(
  left: Float64Array,
  right: Float64Array,
  size: number,
  pool: WorkerPool,
): Promise<Float64Array> {
  const out = sharedVector(size * size);
  await pool.run(lowerProducts, { left, right, size, out }, Math.ceil(size / TILE));
  return out.map((value, at) => (at % size > at / size ? out[(at % size) * size + Math.floor(at / size)] : value));
}

export function timesVector(matrix: Float64Array, vector: Float64Array): Float64Array {
  const { length } = vector;
  return new Float64Array(matrix.length / length).map((_, row) =>
    dot(matrix.subarray(row * length, (row + 1) * length), vector),
  );
}

/** An unknown that keeps less than this share of its weight beside the others is held at 0. */
const LEAST_SHARE = 1e-12;

/** Of a normal matrix, whatever the units of its unknowns. */
export function inverseOfNormal(matrix: Float64Array): Float64Array {
  const size = Math.sqrt(matrix.length);
  const scales = new Float64Array(size).map((_, i) => (matrix[i * size + i] > 0 ? matrix[i * size + i] ** -0.5 : 0));
  const scaled = (value: number, at: number): number => value * scales[Math.floor(at / size)] * scales[at % size];
  return pseudoInverse(matrix.map(scaled), size, LEAST_SHARE).inverse.map(scaled);
}

/** The rows and columns first … end − 1. */
export function blockOf(matrix: Float64Array, first: number, end: number): Float64Array {
  const size = Math.sqrt(matrix.length);
  const count = end - first;
  return new Float64Array(count * count).map(
    (_, at) => matrix[(first + Math.floor(at / count)) * size + first + (at % count)],
  );
}

/** Σ_j factors[j]·vectors[j] */
export const combined = (vectors: readonly Float64Array[], factors: ArrayLike<number>): Float64Array =>
  vectors.reduce((sum, vector, j) => addScaled(sum, factors[j], vector), new Float64Array(vectors[0].length));

function eigenpairs(matrix: Matrix, least: number): { value: number; vector: number[] }[] {
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(matrix, { assumeSymmetric: true });
  const pairs = realEigenvalues.map((value, j) => ({ value, vector: eigenvectorMatrix.getColumn(j) })).reverse();
  return pairs.filter(({ value }) => value > least * pairs[0].value);
}

/** Vectors whose outer products add up to the covariance of Σ_j a_j·vectors[j], where a has this covariance. */
export function modesOf(vectors: readonly Float64Array[], covariance: Float64Array): Float64Array[] {
  const pairs = eigenpairs(Matrix.from1DArray(vectors.length, vectors.length, covariance), 0);
  return pairs.map(({ value, vector }) =>
    combined(
      vectors,
      vector.map((share) => share * Math.sqrt(value)),
    ),
  );
}

/** A mode with less than this share of the strongest one's variance is dropped. */
const LEAST_MODE = 1e-10;

/** The same covariance in its eigenvectors, with the strongest first. */
export function principalModes(modes: readonly Float64Array[]): Float64Array[] {
  if (modes.length === 0) return [];
  const overlaps = new Matrix(modes.map((a) => modes.map((b) => dot(a, b))));
  return eigenpairs(overlaps, LEAST_MODE).map(({ vector }) => combined(modes, vector));
}
