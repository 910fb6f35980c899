import { constants } from "node:buffer";
import { firstWhere } from "../bisection.js";
import { InputError } from "../errors.js";

/** A zeroed vector that workers can read and write without a copy. */
export function sharedVector(length: number): Float64Array {
  if (length > constants.MAX_LENGTH) {
    throw new InputError(
      (option) =>
        `This job needs an array of ${length} numbers, and Node ${process.versions.node} allows ${constants.MAX_LENGTH}, ` +
        `however much memory there is. Use Node 22 or later, or lower ${option("lmax")}, ${option("kmax")} or ${option("nside")}.`,
    );
  }
  return new Float64Array(new SharedArrayBuffer(8 * length));
}

/** A zeroed array of indices that workers can read and write without a copy. */
export function sharedIndices(length: number): Uint32Array {
  return new Uint32Array(new SharedArrayBuffer(4 * length));
}

/** Where shared arrays come from. They may hold leftovers. */
export interface Allocator {
  vector(length: number): Float64Array;
  indices(length: number): Uint32Array;
}

export const FRESH_MEMORY: Allocator = { vector: sharedVector, indices: sharedIndices };

/** Hands out parts of a shared vector, and fresh memory where that has no room left. */
export function allocatorWithin(room: Float64Array): Allocator {
  let used = 0;
  function vector(length: number): Float64Array {
    if (used + length > room.length) return sharedVector(length);
    used += length;
    return room.subarray(used - length, used);
  }
  return {
    vector,
    indices(length) {
      const { buffer, byteOffset } = vector(Math.ceil(length / 2));
      return new Uint32Array(buffer, byteOffset, length);
    },
  };
}

export function isShared(values: ArrayBufferView): boolean {
  return values.buffer instanceof SharedArrayBuffer;
}

/** `values` itself if it is in shared memory already, or else a shared copy. */
export function toShared(values: Float64Array): Float64Array {
  if (isShared(values)) return values;
  const copy = sharedVector(values.length);
  copy.set(values);
  return copy;
}

/** From the shortest up. */
const idle: Float64Array[] = [];

/** The place of the first idle vector that is so long or longer. */
function placeOf(length: number): number {
  return firstWhere(0, idle.length, (place) => idle[place].length >= length);
}

/** A shared vector that holds leftovers, until it is given back. */
export interface Loan {
  readonly vector: Float64Array;
  giveBack(): void;
}

/**
 * Shared memory is freed only when every worker has collected its handle, so allocating it on each application of an
 * operator would pile up. Borrowing also lets operators hold no work space, which makes them safe to call concurrently.
 */
export function borrowScratch(length: number): Loan {
  const place = placeOf(length);
  const fits = place < idle.length && idle[place].length <= 4 * length + 1024;
  const vector = fits ? idle.splice(place, 1)[0] : sharedVector(length);
  return {
    vector: vector.subarray(0, length),
    giveBack() {
      idle.splice(placeOf(vector.length), 0, vector);
    },
  };
}

/** Lends a shared vector, holding leftovers, for the duration of `use`. */
export async function withScratch<T>(length: number, use: (scratch: Float64Array) => Promise<T> | T): Promise<T> {
  const { vector, giveBack } = borrowScratch(length);
  try {
    return await use(vector);
  } finally {
    giveBack();
  }
}

/** Lends `count` vectors of one length. */
export function withScratches<T>(
  count: number,
  length: number,
  use: (scratches: Float64Array[]) => Promise<T>,
): Promise<T> {
  if (count === 0) return use([]);
  return withScratch(length, (first) => withScratches(count - 1, length, (rest) => use([first, ...rest])));
}

/** Forgets the vectors that are not on loan, so that they can be collected. */
export function dropScratch(): void {
  idle.length = 0;
}
