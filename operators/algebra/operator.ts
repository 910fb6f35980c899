import { requireInteger, requireLength } from "../errors.js";
import { isShared, withScratch } from "../parallel/shared-memory.js";

/** A real linear map A from `columns` numbers to `rows` numbers. Neither direction changes its input. */
export interface LinearOperator {
  readonly rows: number;
  readonly columns: number;
  /** A·x, in `out` if that is given. */
  forward(x: Float64Array, out?: Float64Array): Promise<Float64Array>;
  /** Aᵀ·y, in `out` if that is given. */
  adjoint(y: Float64Array, out?: Float64Array): Promise<Float64Array>;
  /** Overwrites each of `outs` with A·x. Only for an operator that does better than calls of `forward` at the same time. */
  forwardMany?(xs: readonly Float64Array[], outs: readonly Float64Array[]): Promise<unknown>;
}

/** Writes a result into `out`, which arrives zeroed and is never the input; or returns it. It may be asynchronous. */
export type Application = (input: Float64Array, out: Float64Array) => unknown;

export interface OperatorDefinition {
  rows: number;
  columns: number;
  forward: Application;
  adjoint: Application;
  /** Says that both functions write all of `out`, which saves zeroing it. */
  overwrites?: boolean;
}

function overlap(a: Float64Array, b: Float64Array): boolean {
  const apart = a.byteOffset + a.byteLength <= b.byteOffset || b.byteOffset + b.byteLength <= a.byteOffset;
  return a.buffer === b.buffer && !apart;
}

function settle(result: Float64Array, out: Float64Array): Float64Array {
  if (result !== out) {
    requireLength("The operator's result", result, out.length);
    out.set(result);
  }
  return out;
}

/** out = A·x, also for a user's operator that ignores `out` and returns an array of its own. */
export async function forwardInto(A: LinearOperator, x: Float64Array, out: Float64Array): Promise<Float64Array> {
  return settle(await A.forward(x, out), out);
}

/** out = Aᵀ·y, likewise. */
export async function adjointInto(A: LinearOperator, y: Float64Array, out: Float64Array): Promise<Float64Array> {
  return settle(await A.adjoint(y, out), out);
}

/** outs[i] = A·xs[i]. No output may be an input. */
export async function forwardManyInto(
  A: LinearOperator,
  xs: readonly Float64Array[],
  outs: readonly Float64Array[],
): Promise<void> {
  await (A.forwardMany?.(xs, outs) ?? Promise.all(xs.map((x, i) => forwardInto(A, x, outs[i]))));
}

/** Calls one direction of a definition, and leaves its result in `out`. */
async function applyInto(apply: Application, input: Float64Array, out: Float64Array): Promise<Float64Array> {
  const result = await apply(input, out);
  return result instanceof Float64Array ? settle(result, out) : out;
}

/** Makes an operator from its shape and two functions. Lengths are checked on every call. */
export function linearOperator({ rows, columns, forward, adjoint, overwrites }: OperatorDefinition): LinearOperator {
  requireInteger("The operator's number of rows", rows, 0);
  requireInteger("The operator's number of columns", columns, 0);
  function direction(apply: Application, inputs: number, outputs: number): LinearOperator["forward"] {
    return async (given, out = new Float64Array(outputs)) => {
      requireLength("The operator's input", given, inputs);
      requireLength("The operator's output", out, outputs);
      const input = overlap(given, out) ? given.slice() : given;
      if (!overwrites) out.fill(0);
      return applyInto(apply, input, out);
    };
  }
  return { rows, columns, forward: direction(forward, columns, rows), adjoint: direction(adjoint, rows, columns) };
}

/** A `linearOperator` whose functions get both arrays in shared memory, for the worker pool. Shared arrays are not copied. */
export function pooledOperator(definition: OperatorDefinition): LinearOperator {
  function inSharedMemory(apply: Application): Application {
    async function run(input: Float64Array, out: Float64Array): Promise<Float64Array> {
      if (!isShared(input)) {
        return withScratch(input.length, (copy) => {
          copy.set(input);
          return run(copy, out);
        });
      }
      if (!isShared(out)) return withScratch(out.length, async (result) => settle(await run(input, result), out));
      if (!definition.overwrites) out.fill(0);
      return applyInto(apply, input, out);
    }
    return run;
  }
  const { rows, columns, forward, adjoint } = definition;
  return linearOperator({
    rows,
    columns,
    forward: inSharedMemory(forward),
    adjoint: inSharedMemory(adjoint),
    overwrites: true,
  });
}
