/** Several computations that apply the same operators, run side by side so that each operator takes their vectors together. */
import { forwardManyInto, type LinearOperator, linearOperator } from "./operator.js";

/** Gives the form of a symmetric operator that waits for the other computations. Await each call before the next. */
export type Joining = (A: LinearOperator) => LinearOperator;

interface Request {
  readonly A: LinearOperator;
  readonly x: Float64Array;
  readonly out: Float64Array;
  resolve(out: Float64Array): void;
  reject(error: unknown): void;
}

async function serve(requests: readonly Request[]): Promise<void> {
  try {
    for (const A of new Set(requests.map((request) => request.A))) {
      const own = requests.filter((request) => request.A === A);
      await forwardManyInto(
        A,
        own.map(({ x }) => x),
        own.map(({ out }) => out),
      );
    }
    for (const { resolve, out } of requests) resolve(out);
  } catch (error) {
    for (const { reject } of requests) reject(error);
  }
}

/** The order in which vectors reach an operator does not depend on timing, so it may sum over MPI processes. */
export async function inLockstep<T>(
  count: number,
  compute: (index: number, join: Joining) => Promise<T>,
): Promise<T[]> {
  const waiting = new Map<number, Request>();
  let running = count;
  function serveIfAllWait(): void {
    if (waiting.size < running) return;
    const requests = [...waiting].sort(([a], [b]) => a - b).map(([, request]) => request);
    waiting.clear();
    void serve(requests);
  }
  async function run(index: number): Promise<T> {
    const join: Joining = (A) => {
      const apply = (x: Float64Array, out: Float64Array): Promise<Float64Array> =>
        new Promise((resolve, reject) => {
          waiting.set(index, { A, x, out, resolve, reject });
          serveIfAllWait();
        });
      return linearOperator({ rows: A.rows, columns: A.columns, forward: apply, adjoint: apply, overwrites: true });
    };
    try {
      return await compute(index, join);
    } finally {
      running--;
      serveIfAllWait();
    }
  }
  const runs = Array.from({ length: count }, (_, index) => run(index));
  await Promise.allSettled(runs);
  return Promise.all(runs);
}
