import { openWorkspace } from "./loader.js";

/** The sum of big-endian words of 32 bits, which is exact for up to 2²¹ of them. Takes over this thread's workspace. */
export function sumOfWords(bytes: Uint8Array): number {
  const padded = 32 * Math.ceil(bytes.length / 32);
  const { kernels, views, at } = openWorkspace({ words: padded / 8 });
  new Uint8Array(views.words.buffer, at.words, padded).fill(0, bytes.length).set(bytes);
  return kernels.sumWords(at.words, padded);
}
