/** Vectors in files of the scratch folder, which Python maps into its memory. They hold bare doubles in the host's byte order. */
import { closeSync, constants, openSync, readSync, statSync, writeSync } from "node:fs";
import { sharedVector } from "../../operators/parallel/shared-memory.js";

/** One call of the system moves less than 2 GiB. */
const STEP = 2 ** 30;

function transfer(
  descriptor: number,
  vector: Float64Array,
  move: (descriptor: number, bytes: Uint8Array, offset: number, length: number, position: number) => number,
): void {
  try {
    for (let done = 0; done < vector.byteLength; ) {
      const bytes = new Uint8Array(vector.buffer, vector.byteOffset + done, Math.min(STEP, vector.byteLength - done));
      const moved = move(descriptor, bytes, 0, bytes.length, done);
      if (moved === 0) throw new Error(`A vector's file ends after ${done} of its ${vector.byteLength} bytes.`);
      done += moved;
    }
  } finally {
    closeSync(descriptor);
  }
}

export function readVector(path: string, out: Float64Array = sharedVector(statSync(path).size / 8)): Float64Array {
  transfer(openSync(path, "r"), out, readSync);
  return out;
}

/** In place, so that a mapping of the file stays valid. */
export function writeVector(path: string, vector: Float64Array): void {
  transfer(openSync(path, constants.O_WRONLY | constants.O_CREAT), vector, writeSync);
}
