import { InputError } from "../errors.js";
import { withScratch, withScratches } from "../parallel/shared-memory.js";
import { adjointInto, forwardInto, forwardManyInto, type LinearOperator, linearOperator } from "./operator.js";
import { addScaled, scaleInPlace } from "./vector.js";

const shape = (A: LinearOperator): string => `${A.rows}×${A.columns}`;

function requireAlike(verb: string, operators: LinearOperator[], sides: ("rows" | "columns")[]): LinearOperator {
  const [first] = operators;
  if (!first) throw new InputError(`Cannot ${verb} no operators; give at least one.`);
  const odd = operators.find((A) => sides.some((side) => A[side] !== first[side]));
  if (odd) {
    throw new InputError(
      `Cannot ${verb} operators of ${shape(first)} and ${shape(odd)}: their ${sides.join(" and ")} must agree.`,
    );
  }
  return first;
}

/** The operator that changes nothing. */
export function identity(size: number): LinearOperator {
  const copy = async (x: Float64Array): Promise<Float64Array> => x;
  return linearOperator({ rows: size, columns: size, forward: copy, adjoint: copy, overwrites: true });
}

export function zero(rows: number, columns: number): LinearOperator {
  const clear = async (_: Float64Array, out: Float64Array): Promise<Float64Array> => out.fill(0);
  return linearOperator({ rows, columns, forward: clear, adjoint: clear, overwrites: true });
}

/** diag(entries) */
export function diagonal(entries: Float64Array): LinearOperator {
  const multiply = async (x: Float64Array, out: Float64Array): Promise<Float64Array> => {
    for (let i = 0; i < out.length; i++) out[i] = entries[i] * x[i];
    return out;
  };
  return linearOperator({
    rows: entries.length,
    columns: entries.length,
    forward: multiply,
    adjoint: multiply,
    overwrites: true,
  });
}

/** Picks these entries of a vector of `length`. No index may occur twice. */
export function selection(indices: Uint32Array, length: number): LinearOperator {
  return linearOperator({
    rows: indices.length,
    columns: length,
    forward: async (x, out) => {
      for (let i = 0; i < indices.length; i++) out[i] = x[indices[i]];
      return out;
    },
    adjoint: async (y, out) => {
      out.fill(0);
      for (let i = 0; i < indices.length; i++) out[indices[i]] = y[i];
      return out;
    },
    overwrites: true,
  });
}

/** Aᵀ */
export function transpose(A: LinearOperator): LinearOperator {
  return linearOperator({
    rows: A.columns,
    columns: A.rows,
    forward: (y, out) => A.adjoint(y, out),
    adjoint: (x, out) => A.forward(x, out),
    overwrites: true,
  });
}

/** factor·A */
export function scale(factor: number, A: LinearOperator): LinearOperator {
  return linearOperator({
    rows: A.rows,
    columns: A.columns,
    forward: async (x, out) => scaleInPlace(await forwardInto(A, x, out), factor),
    adjoint: async (y, out) => scaleInPlace(await adjointInto(A, y, out), factor),
    overwrites: true,
  });
}

/** A·B·…: the last operator acts first. */
export function product(first: LinearOperator, ...rest: LinearOperator[]): LinearOperator {
  return rest.reduce((A, B) => {
    if (A.columns !== B.rows) {
      throw new InputError(`Cannot multiply operators of ${shape(A)} and ${shape(B)}: the inner sizes must agree.`);
    }
    const AB = linearOperator({
      rows: A.rows,
      columns: B.columns,
      forward: (x, out) => withScratch(B.rows, async (middle) => forwardInto(A, await B.forward(x, middle), out)),
      adjoint: (y, out) => withScratch(B.rows, async (middle) => adjointInto(B, await A.adjoint(y, middle), out)),
      overwrites: true,
    });
    const forwardMany: LinearOperator["forwardMany"] = (xs, outs) =>
      withScratches(xs.length, B.rows, async (middles) => {
        await forwardManyInto(B, xs, middles);
        await forwardManyInto(A, middles, outs);
      });
    return A.forwardMany || B.forwardMany ? { ...AB, forwardMany } : AB;
  }, first);
}

function addUp(terms: ((scratch: Float64Array) => Promise<Float64Array>)[], out: Float64Array): Promise<Float64Array> {
  return withScratch(out.length, async (scratch) => {
    out.fill(0);
    for (const term of terms) addScaled(out, 1, await term(scratch));
    return out;
  });
}

/** A + B + … */
export function sum(...operators: LinearOperator[]): LinearOperator {
  const first = requireAlike("add", operators, ["rows", "columns"]);
  if (operators.length === 1) return first;
  const direction = (name: "forward" | "adjoint") => (input: Float64Array, out: Float64Array) =>
    addUp(
      operators.map((A) => (scratch) => A[name](input, scratch)),
      out,
    );
  const forwardMany: LinearOperator["forwardMany"] = (xs, outs) =>
    withScratches(xs.length, first.rows, async (terms) => {
      for (const out of outs) out.fill(0);
      for (const A of operators) {
        await forwardManyInto(A, xs, terms);
        for (const [i, out] of outs.entries()) addScaled(out, 1, terms[i]);
      }
    });
  const whole = linearOperator({
    rows: first.rows,
    columns: first.columns,
    forward: direction("forward"),
    adjoint: direction("adjoint"),
    overwrites: true,
  });
  return operators.some((A) => A.forwardMany) ? { ...whole, forwardMany } : whole;
}

/** A long vector, cut into one part for each operator. */
function partition(
  operators: readonly LinearOperator[],
  side: "rows" | "columns",
): { length: number; part(vector: Float64Array, index: number): Float64Array } {
  const starts = [0];
  for (const A of operators) starts.push(starts[starts.length - 1] + A[side]);
  return {
    length: starts[operators.length],
    part: (vector, index) => vector.subarray(starts[index], starts[index + 1]),
  };
}

/** The operators one above the other: x ↦ (A·x, B·x, …). */
export function stack(...operators: LinearOperator[]): LinearOperator {
  const first = requireAlike("stack", operators, ["columns"]);
  if (operators.length === 1) return first;
  const { length, part } = partition(operators, "rows");
  return linearOperator({
    rows: length,
    columns: first.columns,
    forward: async (x, out) => {
      for (const [index, A] of operators.entries()) await forwardInto(A, x, part(out, index));
      return out;
    },
    adjoint: (y, out) =>
      addUp(
        operators.map((A, index) => (scratch) => A.adjoint(part(y, index), scratch)),
        out,
      ),
    overwrites: true,
  });
}

/** The operators side by side: (x, y, …) ↦ A·x + B·y + …. */
export function sideBySide(...operators: LinearOperator[]): LinearOperator {
  return transpose(stack(...operators.map(transpose)));
}

/** An operator that is made when it is first applied. */
export function deferred(rows: number, columns: number, make: () => Promise<LinearOperator>): LinearOperator {
  let made: Promise<LinearOperator> | undefined;
  function once(): Promise<LinearOperator> {
    made ??= make();
    return made;
  }
  return {
    ...linearOperator({
      rows,
      columns,
      forward: async (x, out) => forwardInto(await once(), x, out),
      adjoint: async (y, out) => adjointInto(await once(), y, out),
      overwrites: true,
    }),
    forwardMany: async (xs, outs) => forwardManyInto(await once(), xs, outs),
  };
}

/** The operators along the diagonal: (x, y, …) ↦ (A·x, B·y, …). */
export function blockDiagonal(...operators: LinearOperator[]): LinearOperator {
  const [rows, columns] = [partition(operators, "rows"), partition(operators, "columns")];
  return linearOperator({
    rows: rows.length,
    columns: columns.length,
    forward: async (x, out) => {
      for (const [index, A] of operators.entries()) await forwardInto(A, columns.part(x, index), rows.part(out, index));
      return out;
    },
    adjoint: async (y, out) => {
      for (const [index, A] of operators.entries()) await adjointInto(A, rows.part(y, index), columns.part(out, index));
      return out;
    },
    overwrites: true,
  });
}

/** The same, for operators whose work in a pool is too little to keep it busy one at a time. */
export function blockDiagonalAtOnce(operators: readonly LinearOperator[]): LinearOperator {
  const rows = partition(operators, "rows");
  const columns = partition(operators, "columns");
  async function all(apply: (A: LinearOperator, index: number) => Promise<unknown>): Promise<void> {
    // None may still be at work on the vectors when another has failed.
    const applications = operators.map(apply);
    await Promise.allSettled(applications);
    await Promise.all(applications);
  }
  return linearOperator({
    rows: rows.length,
    columns: columns.length,
    forward: (x, out) => all((A, index) => forwardInto(A, columns.part(x, index), rows.part(out, index))),
    adjoint: (y, out) => all((A, index) => adjointInto(A, rows.part(y, index), columns.part(out, index))),
    overwrites: true,
  });
}

/** AᵀWA, where W is the identity, a vector of weights or a symmetric operator. */
export function normal(A: LinearOperator, weights?: Float64Array | LinearOperator): LinearOperator {
  if (!weights) return product(transpose(A), A);
  return product(transpose(A), weights instanceof Float64Array ? diagonal(weights) : weights, A);
}
