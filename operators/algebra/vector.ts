import { requireLength } from "../errors.js";

/** Σ x_i·y_i, summed in blocks so that rounding grows slowly with the length. */
export function dot(x: Float64Array, y: Float64Array): number {
  let total = 0;
  for (let start = 0; start < x.length; start += 1024) {
    const end = Math.min(start + 1024, x.length);
    let block = 0;
    for (let i = start; i < end; i++) block += x[i] * y[i];
    total += block;
  }
  return total;
}

/** ‖x‖ */
export function norm(x: Float64Array): number {
  return Math.sqrt(dot(x, x));
}

/** out = a·x + b·y. It goes in fours, which halves the time: the engine checks each array once a step. */
export function combineInto(out: Float64Array, a: number, x: Float64Array, b: number, y: Float64Array): Float64Array {
  const { length } = out;
  let i = 0;
  for (; i + 3 < length; i += 4) {
    out[i] = a * x[i] + b * y[i];
    out[i + 1] = a * x[i + 1] + b * y[i + 1];
    out[i + 2] = a * x[i + 2] + b * y[i + 2];
    out[i + 3] = a * x[i + 3] + b * y[i + 3];
  }
  for (; i < length; i++) out[i] = a * x[i] + b * y[i];
  return out;
}

/** out = factor·x, likewise. */
export function scaleInto(out: Float64Array, factor: number, x: Float64Array): Float64Array {
  const { length } = out;
  let i = 0;
  for (; i + 3 < length; i += 4) {
    out[i] = factor * x[i];
    out[i + 1] = factor * x[i + 1];
    out[i + 2] = factor * x[i + 2];
    out[i + 3] = factor * x[i + 3];
  }
  for (; i < length; i++) out[i] = factor * x[i];
  return out;
}

/** y += factor·x */
export function addScaled(y: Float64Array, factor: number, x: Float64Array): Float64Array {
  return combineInto(y, 1, y, factor, x);
}

// The next two are for the innermost of several loops. The engine optimises one small function far sooner than a nest.

/** y[to + i] += factor·x[from + i] for i < count. */
export function addRun(
  y: Float64Array,
  to: number,
  factor: number,
  x: Float64Array,
  from: number,
  count: number,
): void {
  for (let i = 0; i < count; i++) y[to + i] += factor * x[from + i];
}

/** y[to + toStep·i] = factor·x[from + fromStep·i] for i < count. */
export function copyStrided(
  y: Float64Array,
  to: number,
  toStep: number,
  x: Float64Array,
  from: number,
  fromStep: number,
  count: number,
  factor = 1,
): void {
  for (let i = 0; i < count; i++) y[to + toStep * i] = factor * x[from + fromStep * i];
}

/** y = factor·y + x */
export function scaleAndAdd(y: Float64Array, factor: number, x: Float64Array): Float64Array {
  return combineInto(y, factor, y, 1, x);
}

/** x *= factor */
export function scaleInPlace(x: Float64Array, factor: number): Float64Array {
  return scaleInto(x, factor, x);
}

export function concatenate(parts: readonly Float64Array[]): Float64Array {
  const whole = new Float64Array(parts.reduce((length, part) => length + part.length, 0));
  let filled = 0;
  for (const part of parts) {
    whole.set(part, filled);
    filled += part.length;
  }
  return whole;
}

/** The same sum as `total`'s, in a loop that sees no other kind of array, and so is several times quicker. */
function totalOfDoubles(values: Float64Array): number {
  let result = 0;
  for (let i = 0; i < values.length; i++) result += values[i];
  return result;
}

export function total(values: ArrayLike<number>): number {
  if (values instanceof Float64Array) return totalOfDoubles(values);
  let result = 0;
  for (let i = 0; i < values.length; i++) result += values[i];
  return result;
}

/** The largest whole number that divides them all; 0 if all are 0. */
export function greatestDivisor(numbers: readonly number[]): number {
  const ofTwo = (a: number, b: number): number => (b === 0 ? a : ofTwo(b, a % b));
  return numbers.reduce(ofTwo, 0);
}

/** ‖actual − expected‖ / ‖expected‖, or the plain distance where `expected` is zero. */
export function relativeError(actual: Float64Array, expected: Float64Array): number {
  requireLength("The vector that is compared", actual, expected.length);
  return norm(addScaled(actual.slice(), -1, expected)) / (norm(expected) || 1);
}
