// Chebyshev sums at points that lie evenly about 0, for several streams at once.
//
// A stream is folded: vector t holds its even and its odd part at the point x_t ≥ 0. Row j of a table holds
// (T_2j(x_t), T_2j+1(x_t)) for every t, and a stream's coefficients are vectors (c_2j, c_2j+1). So both sums are plain
// products of matrices, at half the cost. Rows of tables and folded streams have room for a multiple of four points.
import { add, madd, mul, pair, sub, zero } from "./simd";

/** For `length` equidistant points from −1 to 1. */
export function fillChebyshevTable(table: usize, rowBytes: usize, rows: i32, length: i32): void {
  for (let t = 0, at = table; at < table + rowBytes; t++, at += 16) {
    const x = max<f64>(0, <f64>(length - 1 - 2 * t) / <f64>(length - 1));
    const second = 2 * x * x - 1;
    v128.store(at, pair(1, x));
    v128.store(at + rowBytes, pair(second, 2 * second * x - x));
  }
  for (let row = table + 2 * rowBytes; row < table + rows * rowBytes; row += rowBytes) {
    for (let at: usize = 0; at < rowBytes; at += 16) {
      const second = v128.load64_splat(table + rowBytes + at);
      v128.store(
        row + at,
        sub(mul(add(second, second), v128.load(row - rowBytes + at)), v128.load(row - 2 * rowBytes + at)),
      );
    }
  }
}

export function foldStream(folded: usize, values: usize, length: i32): void {
  let to = folded;
  let low = values;
  let high = values + 8 * (length - 1);
  const signs = pair(1, -1);
  for (; low < high; low += 8, high -= 8, to += 16)
    v128.store(to, madd(v128.load64_splat(low), signs, v128.load64_splat(high)));
  if (low === high) v128.store(to, v128.load64_zero(low));
}

/** The transpose of foldStream. */
export function unfoldStream(values: usize, folded: usize, length: i32): void {
  let from = folded;
  let low = values;
  let high = values + 8 * (length - 1);
  for (; low < high; low += 8, high -= 8, from += 16) {
    const even = load<f64>(from);
    const odd = load<f64>(from, 8);
    store<f64>(high, even + odd);
    store<f64>(low, even - odd);
  }
  if (low === high) store<f64>(low, load<f64>(from));
}

/** out[stream][i] = Σ_k input[stream][k]·table[i·outStep + k·inStep], for four i and one or two streams. */
// @inline
function productBlock(
  out: usize,
  outStride: usize,
  input: usize,
  inStride: usize,
  count: i32,
  table: usize,
  outStep: usize,
  inStep: usize,
  streams: i32,
): void {
  let a0 = zero();
  let a1 = zero();
  let a2 = zero();
  let a3 = zero();
  let b0 = zero();
  let b1 = zero();
  let b2 = zero();
  let b3 = zero();
  const end = input + 16 * count;
  const thirdStep = 3 * outStep;
  let at = input;
  let entry = table;
  do {
    const a = v128.load(at);
    const b = streams > 1 ? v128.load(at + inStride) : a;
    const t0 = v128.load(entry);
    const t1 = v128.load(entry + outStep);
    const t2 = v128.load(entry + 2 * outStep);
    const t3 = v128.load(entry + thirdStep);
    a0 = madd(a, t0, a0);
    a1 = madd(a, t1, a1);
    a2 = madd(a, t2, a2);
    a3 = madd(a, t3, a3);
    if (streams > 1) {
      b0 = madd(b, t0, b0);
      b1 = madd(b, t1, b1);
      b2 = madd(b, t2, b2);
      b3 = madd(b, t3, b3);
    }
    at += 16;
    entry += inStep;
  } while (at < end);
  putFour(out, a0, a1, a2, a3);
  if (streams > 1) putFour(out + outStride, b0, b1, b2, b3);
}

// @inline
function putFour(at: usize, first: v128, second: v128, third: v128, fourth: v128): void {
  v128.store(at, first);
  v128.store(at, second, 16);
  v128.store(at, third, 32);
  v128.store(at, fourth, 48);
}

/**
 * out[stream][i] = Σ_k input[stream][k]·table[i·outStep + k·inStep], for `outputs` rounded up to four. Its steps say
 * whether it goes from points to coefficients, or back.
 */
export function chebyshevSums(
  out: usize,
  outStride: usize,
  outputs: i32,
  input: usize,
  inStride: usize,
  inputs: i32,
  table: usize,
  outStep: usize,
  inStep: usize,
  streams: i32,
): void {
  for (let stream = 0; stream < streams; stream += 2) {
    const from = input + inStride * stream;
    for (let i = 0; i < outputs; i += 4) {
      const to = out + outStride * stream + 16 * i;
      const entries = table + outStep * i;
      if (stream + 1 < streams) productBlock(to, outStride, from, inStride, inputs, entries, outStep, inStep, 2);
      else productBlock(to, outStride, from, inStride, inputs, entries, outStep, inStep, 1);
    }
  }
}
