// Circular convolution of four real blocks, which follow one another in `blocks`, with one real kernel.
//
// The blocks become the lanes and parts of elements as in fft.ts, whose number is a power of two. They are transformed by
// decimation in frequency and transformed back by its transpose, so the frequencies are never put in order. Each quarter
// is finished before the next, which keeps most steps in the cache however long the blocks are.
//
// `response` holds a complex gain for each frequency, in that order. `twiddles` holds e^{2πijr/n} for each j < n/4 and
// r = 1, 2, 3; for n = size, size/4, …
import { add, highs, lows, madd, msub, mul, sub } from "./simd";

/** Transforms of so many elements fit in the first-level cache. */
const SHORT: usize = 512;

/** Stores z times the complex number at `factor`. */
// @inline
function putTurned(element: usize, re: v128, im: v128, factor: usize): void {
  const cosine = v128.load64_splat(factor);
  const sine = v128.load64_splat(factor, 8);
  v128.store(element, msub(im, sine, mul(re, cosine)));
  v128.store(element, madd(re, sine, mul(im, cosine)), 16);
}

// @inline
function put(element: usize, re: v128, im: v128): void {
  v128.store(element, re);
  v128.store(element, im, 16);
}

/** Turns each transform of `n` elements into four of a quarter of that length. */
function divide(first: usize, end: usize, n: usize, twiddles: usize): void {
  const stride = 8 * n;
  for (let start = first; start < end; start += 4 * stride) {
    let p0 = start;
    let w = twiddles;
    do {
      const p1 = p0 + stride;
      const p2 = p1 + stride;
      const p3 = p2 + stride;
      let re = v128.load(p0);
      let im = v128.load(p0, 16);
      const secondRe = v128.load(p2);
      const secondIm = v128.load(p2, 16);
      const evenRe = add(re, secondRe);
      const evenIm = add(im, secondIm);
      const gapRe = sub(re, secondRe);
      const gapIm = sub(im, secondIm);
      re = v128.load(p1);
      im = v128.load(p1, 16);
      const lastRe = v128.load(p3);
      const lastIm = v128.load(p3, 16);
      const oddRe = add(re, lastRe);
      const oddIm = add(im, lastIm);
      put(p0, add(evenRe, oddRe), add(evenIm, oddIm));
      putTurned(p2, sub(evenRe, oddRe), sub(evenIm, oddIm), w + 16);
      const turnRe = sub(lastIm, im);
      const turnIm = sub(re, lastRe);
      putTurned(p1, add(gapRe, turnRe), add(gapIm, turnIm), w);
      putTurned(p3, sub(gapRe, turnRe), sub(gapIm, turnIm), w + 32);
      p0 += 32;
      w += 48;
    } while (p0 < start + stride);
  }
}

/** The conjugate transpose of `divide`. */
function join(first: usize, end: usize, n: usize, twiddles: usize): void {
  const stride = 8 * n;
  for (let start = first; start < end; start += 4 * stride) {
    let p0 = start;
    let w = twiddles;
    do {
      const p1 = p0 + stride;
      const p2 = p1 + stride;
      const p3 = p2 + stride;
      let re = v128.load(p1);
      let im = v128.load(p1, 16);
      let cosine = v128.load64_splat(w);
      let sine = v128.load64_splat(w, 8);
      const firstRe = madd(im, sine, mul(re, cosine));
      const firstIm = msub(re, sine, mul(im, cosine));
      re = v128.load(p3);
      im = v128.load(p3, 16);
      cosine = v128.load64_splat(w, 32);
      sine = v128.load64_splat(w, 40);
      const lastRe = madd(im, sine, mul(re, cosine));
      const lastIm = msub(re, sine, mul(im, cosine));
      re = v128.load(p2);
      im = v128.load(p2, 16);
      cosine = v128.load64_splat(w, 16);
      sine = v128.load64_splat(w, 24);
      const secondRe = madd(im, sine, mul(re, cosine));
      const secondIm = msub(re, sine, mul(im, cosine));
      const turnRe = sub(firstIm, lastIm);
      const turnIm = sub(lastRe, firstRe);
      re = v128.load(p0);
      im = v128.load(p0, 16);
      put(p1, add(sub(re, secondRe), turnRe), add(sub(im, secondIm), turnIm));
      put(p3, sub(sub(re, secondRe), turnRe), sub(sub(im, secondIm), turnIm));
      re = add(re, secondRe);
      im = add(im, secondIm);
      put(p0, add(re, add(firstRe, lastRe)), add(im, add(firstIm, lastIm)));
      put(p2, sub(re, add(firstRe, lastRe)), sub(im, add(firstIm, lastIm)));
      p0 += 32;
      w += 48;
    } while (p0 < start + stride);
  }
}

/** Turns each two elements into their sum and their difference. */
function foldPairs(first: usize, end: usize): void {
  for (let at = first; at < end; at += 64) {
    const re = v128.load(at);
    const im = v128.load(at, 16);
    const nextRe = v128.load(at, 32);
    const nextIm = v128.load(at, 48);
    put(at, add(re, nextRe), add(im, nextIm));
    put(at + 32, sub(re, nextRe), sub(im, nextIm));
  }
}

/** Convolves each run of `n` elements from `first` to `end`. */
function convolve(first: usize, end: usize, n: usize, twiddles: usize, response: usize): void {
  if (n < 4) {
    if (n === 2) foldPairs(first, end);
    for (let at = first, gain = response; at < end; at += 32, gain += 16)
      putTurned(at, v128.load(at), v128.load(at, 16), gain);
    if (n === 2) foldPairs(first, end);
    return;
  }
  divide(first, end, n, twiddles);
  const step = n > SHORT ? 8 * n : end - first;
  for (let part = first; part < end; part += step)
    convolve(part, part + step, n >> 2, twiddles + 12 * n, response + ((part - first) >> 1));
  join(first, end, n, twiddles);
}

/** `work` has room for `size` elements. */
export function filterBlocks(blocks: usize, size: usize, response: usize, twiddles: usize, work: usize): void {
  const bytes = 8 * size;
  for (let at = blocks, element = work; at < blocks + bytes; at += 16, element += 64) {
    const first = v128.load(at);
    const second = v128.load(at + bytes);
    const third = v128.load(at + 2 * bytes);
    const fourth = v128.load(at + 3 * bytes);
    put(element, lows(first, second), lows(third, fourth));
    put(element + 32, highs(first, second), highs(third, fourth));
  }
  convolve(work, work + 32 * size, size, twiddles, response);
  for (let at = blocks, element = work; at < blocks + bytes; at += 16, element += 64) {
    const re = v128.load(element);
    const im = v128.load(element, 16);
    const nextRe = v128.load(element, 32);
    const nextIm = v128.load(element, 48);
    v128.store(at, lows(re, nextRe));
    v128.store(at + bytes, highs(re, nextRe));
    v128.store(at + 2 * bytes, lows(im, nextIm));
    v128.store(at + 3 * bytes, highs(im, nextIm));
  }
}
