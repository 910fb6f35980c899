// Circular convolution of four real blocks, which follow one another in `blocks`, with one real kernel.
//
// `response` holds the kernel's transform, a complex number for each frequency. `first` and `second` are work space of
// one element of fft.ts for each sample. The second transform has the sign of the first, so it comes out reversed.
import { fft } from "./fft";
import { madd, msub, mul, pair } from "./simd";

export function filterBlocks(
  blocks: usize,
  response: usize,
  first: usize,
  second: usize,
  plan: usize,
  positions: usize,
): void {
  const size = <i32>load<f64>(plan);
  const bytes: usize = 8 * size;
  for (let t = 0, at = blocks; t < size; t++, at += 8) {
    const element = first + <usize>load<i32>(positions + 4 * t);
    v128.store(element, pair(load<f64>(at), load<f64>(at + bytes)));
    v128.store(element, pair(load<f64>(at + 2 * bytes), load<f64>(at + 3 * bytes)), 16);
  }
  fft(first, plan);
  for (let j = 0; j < size; j++) {
    const re = v128.load(first + 32 * j);
    const im = v128.load(first + 32 * j, 16);
    const gainRe = v128.load64_splat(response + 16 * j);
    const gainIm = v128.load64_splat(response + 16 * j, 8);
    const element = second + <usize>load<i32>(positions + 4 * j);
    v128.store(element, msub(im, gainIm, mul(re, gainRe)));
    v128.store(element, madd(re, gainIm, mul(im, gainRe)), 16);
  }
  fft(second, plan);
  const scale = f64x2.splat(1 / <f64>size);
  for (let t = 0, at = blocks; t < size; t++, at += 8) {
    const element = second + 32 * (t === 0 ? 0 : size - t);
    const re = mul(scale, v128.load(element));
    const im = mul(scale, v128.load(element, 16));
    v128.store64_lane(at, re, 0);
    v128.store64_lane(at + bytes, re, 1);
    v128.store64_lane(at + 2 * bytes, im, 0);
    v128.store64_lane(at + 3 * bytes, im, 1);
  }
}
