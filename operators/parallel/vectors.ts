/** Algebra on shared vectors, on all threads if they are long. */
import { addScaled, dot, total } from "../algebra/vector.js";
import type { WorkerPool } from "./pool.js";
import { isShared } from "./shared-memory.js";
import { defineTask } from "./task.js";

const PIECE = 2 ** 18;

const STEPS = {
  clear: (out: Float64Array): void => void out.fill(0),
  copy: (out: Float64Array, x: Float64Array): void => out.set(x),
  add: (out: Float64Array, x: Float64Array): void => void addScaled(out, 1, x),
  subtract(out: Float64Array, x: Float64Array, y: Float64Array): void {
    for (let i = 0; i < out.length; i++) out[i] = x[i] - y[i];
  },
  dot,
};

interface VectorJob {
  step: keyof typeof STEPS;
  vectors: Float64Array[];
}

export const vectorPiece = defineTask(import.meta.url, "vectorPiece", ({ step, vectors }: VectorJob) => (piece) => {
  const [first, second, third] = vectors.map((vector) => vector.subarray(piece * PIECE, (piece + 1) * PIECE));
  return STEPS[step](first, second, third) ?? 0;
});

/** The sum of what the pieces give, which is the same wherever they are done. */
async function inPieces(job: VectorJob, pool: WorkerPool): Promise<number> {
  const pieces = Math.ceil(job.vectors[0].length / PIECE);
  if (pieces > 2 && job.vectors.every(isShared)) return total(await pool.map(vectorPiece, job, pieces));
  const work = vectorPiece.start(job);
  return total(Array.from({ length: pieces }, (_, piece) => work(piece)));
}

export async function clearShared(vector: Float64Array, pool: WorkerPool): Promise<void> {
  await inPieces({ step: "clear", vectors: [vector] }, pool);
}

/** out = x */
export async function copyShared(out: Float64Array, x: Float64Array, pool: WorkerPool): Promise<Float64Array> {
  await inPieces({ step: "copy", vectors: [out, x] }, pool);
  return out;
}

/** out += x */
export async function addShared(out: Float64Array, x: Float64Array, pool: WorkerPool): Promise<Float64Array> {
  await inPieces({ step: "add", vectors: [out, x] }, pool);
  return out;
}

/** out = x − y. It may be either of them. */
export async function subtractShared(
  out: Float64Array,
  x: Float64Array,
  y: Float64Array,
  pool: WorkerPool,
): Promise<Float64Array> {
  await inPieces({ step: "subtract", vectors: [out, x, y] }, pool);
  return out;
}

export function dotShared(x: Float64Array, y: Float64Array, pool: WorkerPool): Promise<number> {
  return inPieces({ step: "dot", vectors: [x, y] }, pool);
}
