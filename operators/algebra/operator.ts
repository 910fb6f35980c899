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
}

type Direction = (input: Float64Array, out: Float64Array) => Promise<Float64Array>;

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

function checked(apply: Direction, inputs: number, outputs: number): LinearOperator["forward"] {
  return async (input, out = new Float64Array(outputs)) => {
    requireLength("The operator's input", input, inputs);
    requireLength("The operator's output", out, outputs);
    return settle(await apply(overlap(input, out) ? input.slice() : input, out), out);
  };
}

/** An operator from two functions that return their result, and may use `out` (holding leftovers) for it. */
export function operatorOf(rows: number, columns: number, forward: Direction, adjoint: Direction): LinearOperator {
  requireInteger("The operator's number of rows", rows, 0);
  requireInteger("The operator's number of columns", columns, 0);
  return { rows, columns, forward: checked(forward, columns, rows), adjoint: checked(adjoint, rows, columns) };
}

/** Makes an operator from its shape and two functions. Lengths are checked on every call. */
export function linearOperator({ rows, columns, forward, adjoint }: OperatorDefinition): LinearOperator {
  const direction =
    (apply: Application): Direction =>
    async (input, out) => {
      const result = await apply(input, out.fill(0));
      return result instanceof Float64Array ? result : out;
    };
  return operatorOf(rows, columns, direction(forward), direction(adjoint));
}

/**
 * An operator that runs in the worker pool: its functions get both arrays in shared memory, and must overwrite all of
 * `out`. Arrays that are shared already are not copied.
 */
export function pooledOperator({ rows, columns, forward, adjoint }: OperatorDefinition): LinearOperator {
  const direction = (apply: Application): Direction => {
    const run = async (input: Float64Array, out: Float64Array): Promise<Float64Array> => {
      if (!isShared(input)) {
        return withScratch(input.length, (copy) => {
          copy.set(input);
          return run(copy, out);
        });
      }
      if (isShared(out)) await apply(input, out);
      else await withScratch(out.length, async (result) => out.set(await run(input, result)));
      return out;
    };
    return run;
  };
  return operatorOf(rows, columns, direction(forward), direction(adjoint));
}
