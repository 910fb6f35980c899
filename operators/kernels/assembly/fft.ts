// X_k = Σ_j x_j e^{+2πijk/n} in place, by decimation in time, for n = 2^a·3^b·5^c.
//
// Two transforms run side by side: an element is 32 bytes, the two real parts and then the two imaginary parts.
// The input is in digit-reversed order, the output in natural order.
//
// A plan is doubles: n, then for each pass its radix r and, for j < span, e^{2πijq/(r·span)} for q = 1 … r − 1.
import { add, constant, madd, msub, mul, sub } from "./simd";

/** Re(z·w) and Im(z·w) for the element z and the twiddle (c, s); the first pass has nothing to `turn` by. */
// @inline
function real(re: v128, im: v128, c: v128, s: v128, turn: bool): v128 {
  return turn ? msub(im, s, mul(re, c)) : re;
}

// @inline
function imaginary(re: v128, im: v128, c: v128, s: v128, turn: bool): v128 {
  return turn ? madd(re, s, mul(im, c)) : im;
}

// @inline
function put(element: usize, re: v128, im: v128): void {
  v128.store(element, re);
  v128.store(element, im, 16);
}

/** Stores a + i·b at `plus` and a − i·b at `minus`. */
// @inline
function putPair(plus: usize, minus: usize, aRe: v128, aIm: v128, bRe: v128, bIm: v128): void {
  put(plus, sub(aRe, bIm), add(aIm, bRe));
  put(minus, add(aRe, bIm), sub(aIm, bRe));
}

// @inline
function butterfly(p0: usize, stride: usize, w: usize, radix: i32, turn: bool): void {
  const p1 = p0 + stride;
  const p2 = p1 + stride;
  const p3 = p2 + stride;
  let re = v128.load(p1);
  let im = v128.load(p1, 16);
  let c = turn ? v128.load64_splat(w) : re;
  let s = turn ? v128.load64_splat(w, 8) : re;
  const firstRe = real(re, im, c, s, turn);
  const firstIm = imaginary(re, im, c, s, turn);
  if (radix === 2) {
    re = v128.load(p0);
    im = v128.load(p0, 16);
    put(p0, add(re, firstRe), add(im, firstIm));
    put(p1, sub(re, firstRe), sub(im, firstIm));
    return;
  }
  // Inputs q and radix − q enter only through their sum and difference.
  const last = radix === 3 ? p2 : radix === 4 ? p3 : p3 + stride;
  re = v128.load(last);
  im = v128.load(last, 16);
  if (turn) {
    c = radix === 3 ? v128.load64_splat(w, 16) : radix === 4 ? v128.load64_splat(w, 32) : v128.load64_splat(w, 48);
    s = radix === 3 ? v128.load64_splat(w, 24) : radix === 4 ? v128.load64_splat(w, 40) : v128.load64_splat(w, 56);
  }
  const lastRe = real(re, im, c, s, turn);
  const lastIm = imaginary(re, im, c, s, turn);
  const sumRe = add(firstRe, lastRe);
  const sumIm = add(firstIm, lastIm);
  const gapRe = sub(firstRe, lastRe);
  const gapIm = sub(firstIm, lastIm);
  if (radix === 3) {
    re = v128.load(p0);
    im = v128.load(p0, 16);
    c = constant(-0.5);
    s = constant(0.8660254037844386);
    put(p0, add(re, sumRe), add(im, sumIm));
    putPair(p1, last, madd(c, sumRe, re), madd(c, sumIm, im), mul(s, gapRe), mul(s, gapIm));
    return;
  }
  re = v128.load(p2);
  im = v128.load(p2, 16);
  if (turn) {
    c = v128.load64_splat(w, 16);
    s = v128.load64_splat(w, 24);
  }
  const secondRe = real(re, im, c, s, turn);
  const secondIm = imaginary(re, im, c, s, turn);
  if (radix === 4) {
    re = v128.load(p0);
    im = v128.load(p0, 16);
    putPair(p1, last, sub(re, secondRe), sub(im, secondIm), gapRe, gapIm);
    re = add(re, secondRe);
    im = add(im, secondIm);
    put(p0, add(re, sumRe), add(im, sumIm));
    put(p2, sub(re, sumRe), sub(im, sumIm));
    return;
  }
  re = v128.load(p3);
  im = v128.load(p3, 16);
  if (turn) {
    c = v128.load64_splat(w, 32);
    s = v128.load64_splat(w, 40);
  }
  const thirdRe = real(re, im, c, s, turn);
  const thirdIm = imaginary(re, im, c, s, turn);
  const innerSumRe = add(secondRe, thirdRe);
  const innerSumIm = add(secondIm, thirdIm);
  const innerGapRe = sub(secondRe, thirdRe);
  const innerGapIm = sub(secondIm, thirdIm);
  // cos(2π/5) and cos(4π/5) are −1/4 ± √5/4.
  const allRe = add(sumRe, innerSumRe);
  const allIm = add(sumIm, innerSumIm);
  c = constant(0.5590169943749475);
  const spreadRe = mul(c, sub(sumRe, innerSumRe));
  const spreadIm = mul(c, sub(sumIm, innerSumIm));
  re = v128.load(p0);
  im = v128.load(p0, 16);
  put(p0, add(re, allRe), add(im, allIm));
  c = constant(-0.25);
  re = madd(c, allRe, re);
  im = madd(c, allIm, im);
  const sin72 = constant(0.9510565162951535);
  const sin144 = constant(0.5877852522924731);
  const outerRe = madd(sin144, innerGapRe, mul(sin72, gapRe));
  const outerIm = madd(sin144, innerGapIm, mul(sin72, gapIm));
  putPair(p1, last, add(re, spreadRe), add(im, spreadIm), outerRe, outerIm);
  const innerRe = msub(sin72, innerGapRe, mul(sin144, gapRe));
  const innerIm = msub(sin72, innerGapIm, mul(sin144, gapIm));
  putPair(p2, p3, sub(re, spreadRe), sub(im, spreadIm), innerRe, innerIm);
}

// @inline
function pass(data: usize, end: usize, stride: usize, twiddles: usize, radix: i32): void {
  if (stride === 32) {
    for (let block = data; block < end; block += 32 * radix) butterfly(block, 32, 0, radix, false);
    return;
  }
  for (let block = data; block < end; block += stride * radix) {
    const stop = block + stride;
    let w = twiddles;
    let element = block;
    do {
      butterfly(element, stride, w, radix, true);
      w += 16 * (radix - 1);
      element += 32;
    } while (element < stop);
  }
}

export function fft(data: usize, plan: usize): void {
  const size = <usize>load<f64>(plan);
  const end = data + 32 * size;
  let next = plan + 8;
  for (let span: usize = 1; span < size; ) {
    const radix = <usize>load<f64>(next);
    if (radix === 4) pass(data, end, 32 * span, next + 8, 4);
    else if (radix === 3) pass(data, end, 32 * span, next + 8, 3);
    else if (radix === 5) pass(data, end, 32 * span, next + 8, 5);
    else pass(data, end, 32 * span, next + 8, 2);
    next += 8 + 16 * (radix - 1) * span;
    span *= radix;
  }
}
