/** Algebra on vectors, on all threads if they are long and in shared memory. The bits are the same with no pool. */

import type { WorkerPool } from "../parallel/pool.js";
import { isShared } from "../parallel/shared-memory.js";
import { defineTask } from "../parallel/task.js";
import { addScaled, combineInto, dot, scaleAndAdd, scaleInto, total } from "./vector.js";

const PIECE = 2 ** 18;

const STEPS = {
  clear: ([out]) => void out.fill(0),
  copy: ([out, x]) => out.set(x),
  addScaled: ([out, x], factor) => void addScaled(out, factor, x),
  scaleAndAdd: ([out, x], factor) => void scaleAndAdd(out, factor, x),
  scale: ([out, x], factor) => void scaleInto(out, factor, x),
  multiply([out, x, y]) {
    for (let i = 0; i < out.length; i++) out[i] = x[i] * y[i];
  },
  add: ([out, x, y]) => void combineInto(out, 1, x, 1, y),
  subtract: ([out, x, y]) => void combineInto(out, 1, x, -1, y),
  dot: ([x, y]) => dot(x, y),
} satisfies Record<string, (vectors: Float64Array[], factor: number) => unknown>;

interface VectorJob {
  step: keyof typeof STEPS;
  vectors: Float64Array[];
  factor: number;
}

export const vectorPiece = defineTask(
  import.meta.url,
  "vectorPiece",
  ({ step, vectors, factor }: VectorJob) =>
    (piece) => {
      const parts = vectors.map((vector) => vector.subarray(piece * PIECE, (piece + 1) * PIECE));
      return STEPS[step](parts, factor) ?? 0;
    },
);

/** Each gives its first argument, which it overwrites. That may be any of the others too. */
export interface VectorAlgebra {
  clear(out: Float64Array): Promise<Float64Array>;
  copy(out: Float64Array, x: Float64Array): Promise<Float64Array>;
  /** y += factor·x */
  addScaled(y: Float64Array, factor: number, x: Float64Array): Promise<Float64Array>;
  /** y = factor·y + x */
  scaleAndAdd(y: Float64Array, factor: number, x: Float64Array): Promise<Float64Array>;
  scale(out: Float64Array, factor: number, x: Float64Array): Promise<Float64Array>;
  multiply(out: Float64Array, x: Float64Array, y: Float64Array): Promise<Float64Array>;
  add(out: Float64Array, x: Float64Array, y: Float64Array): Promise<Float64Array>;
  subtract(out: Float64Array, x: Float64Array, y: Float64Array): Promise<Float64Array>;
  /** The exception: it changes nothing. */
  dot(x: Float64Array, y: Float64Array): Promise<number>;
}

export function vectorsIn(pool?: WorkerPool): VectorAlgebra {
  async function sum(step: VectorJob["step"], vectors: Float64Array[], factor = 0): Promise<number> {
    const job = { step, vectors, factor };
    const pieces = Math.ceil(vectors[0].length / PIECE);
    if (pool && pieces > 2 && vectors.every(isShared)) return total(await pool.map(vectorPiece, job, pieces));
    const work = vectorPiece.start(job);
    return total(Array.from({ length: pieces }, (_, piece) => work(piece)));
  }
  async function write(step: VectorJob["step"], vectors: Float64Array[], factor?: number): Promise<Float64Array> {
    await sum(step, vectors, factor);
    return vectors[0];
  }
  return {
    clear: (out) => write("clear", [out]),
    copy: (out, x) => write("copy", [out, x]),
    addScaled: (y, factor, x) => write("addScaled", [y, x], factor),
    scaleAndAdd: (y, factor, x) => write("scaleAndAdd", [y, x], factor),
    scale: (out, factor, x) => write("scale", [out, x], factor),
    multiply: (out, x, y) => write("multiply", [out, x, y]),
    add: (out, x, y) => write("add", [out, x, y]),
    subtract: (out, x, y) => write("subtract", [out, x, y]),
    dot: (x, y) => sum("dot", [x, y]),
  };
}
