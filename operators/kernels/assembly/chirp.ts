// The steps of Bluestein's convolution between its transforms. Elements are those of fft.ts.
import { madd, msub, mul } from "./simd";

/**
 * Multiplies `count` elements by a complex factor each. Element j is read from the byte offset `sources[j]`, and written
 * to `targets[j]`.
 */
export function turnElements(
  out: usize,
  targets: usize,
  input: usize,
  sources: usize,
  factors: usize,
  count: i32,
): void {
  for (let j = 0; j < count; j++) {
    const from = input + load<usize>(sources + 4 * j);
    const to = out + load<usize>(targets + 4 * j);
    const re = v128.load(from);
    const im = v128.load(from, 16);
    const cosine = v128.load64_splat(factors + 16 * j);
    const sine = v128.load64_splat(factors + 16 * j, 8);
    v128.store(to, msub(im, sine, mul(re, cosine)));
    v128.store(to, madd(re, sine, mul(im, cosine)), 16);
  }
}
