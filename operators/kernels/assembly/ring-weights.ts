// Multiplies one ring of some functions of (φ, ψ) by a matrix of weights, four longitudes at a time.
//
// A slot's vector holds the terms in (cos kψ, sin kψ). `mix` takes slots to the angles ±ψ_p, where the vector holds the
// even and the odd part. Weights are held likewise, so a product is (w_e·f_e + w_o·f_o, w_e·f_o + w_o·f_e).
// A `matrix` is [pair of outputs][input][2] vectors. A set of `weights` is [four longitudes][point][4] vectors.
import { addTo, highs, lows, madd, mul, swap, zero } from "./simd";

/** out[i][0…3] = Σ_j matrix[i][j]·input[j][0…3]. Outputs are 64 bytes apart, and their number is rounded up to even. */
// @inline
function mix(out: usize, outputs: i32, input: usize, inputStride: usize, inputs: i32, matrix: usize): void {
  let entry = matrix;
  for (let at = out; at < out + 64 * outputs; at += 128) {
    let a0 = zero();
    let a1 = zero();
    let a2 = zero();
    let a3 = zero();
    let b0 = zero();
    let b1 = zero();
    let b2 = zero();
    let b3 = zero();
    let from = input;
    const end = entry + 32 * inputs;
    do {
      const a = v128.load(entry);
      const b = v128.load(entry, 16);
      let x = v128.load(from);
      a0 = madd(a, x, a0);
      b0 = madd(b, x, b0);
      x = v128.load(from, 16);
      a1 = madd(a, x, a1);
      b1 = madd(b, x, b1);
      x = v128.load(from, 32);
      a2 = madd(a, x, a2);
      b2 = madd(b, x, b2);
      x = v128.load(from, 48);
      a3 = madd(a, x, a3);
      b3 = madd(b, x, b3);
      from += inputStride;
      entry += 32;
    } while (entry < end);
    v128.store(at, a0);
    v128.store(at, a1, 16);
    v128.store(at, a2, 32);
    v128.store(at, a3, 48);
    v128.store(at, b0, 64);
    v128.store(at, b1, 80);
    v128.store(at, b2, 96);
    v128.store(at, b3, 112);
  }
}

/** Writes the weights of one ring from the lines of its moments. `weights` needs 64 bytes to spare. */
export function mixWeights(
  weights: usize,
  values: usize,
  lineBytes: usize,
  longitudes: i32,
  slots: i32,
  points: i32,
  toPoints: usize,
): void {
  for (let j = 0; j < longitudes; j += 4)
    mix(weights + 16 * points * j, points, values + 16 * j, lineBytes, slots, toPoints);
}

/** out (+)= coefficient·weights·input, at the points of four longitudes. */
// @inline
function weigh(out: usize, input: usize, weights: usize, bytes: usize, coefficient: v128, adds: bool): void {
  for (let at: usize = 0; at < bytes; at += 16) {
    const w = mul(coefficient, v128.load(weights + at));
    const f = v128.load(input + at);
    const product = madd(highs(w, w), swap(f), mul(lows(w, w), f));
    if (adds) addTo(out + at, product);
    else v128.store(out + at, product);
  }
}

/**
 * Reads the lines of `values`, and writes those of `out` in the order that the ring's analysis wants.
 *
 * `functions` has four integers for each function: its number of slots, the offsets in `matrices` of the matrix to the
 * points and of that back, and the number of its terms. `terms` has three doubles for each: the function that it reads,
 * the byte offset of its set of weights, and a coefficient. `work` holds (functions + 1)·(points + 1) + slots + 1 runs.
 */
export function weighRing(
  out: usize,
  values: usize,
  lineBytes: usize,
  longitudes: i32,
  points: i32,
  weights: usize,
  functions: usize,
  count: i32,
  terms: usize,
  matrices: usize,
  positions: usize,
  work: usize,
): void {
  const bytes: usize = 64 * points;
  const stride = bytes + 64;
  const weighted = work + stride * count;
  const result = weighted + stride;
  const end = functions + 16 * count;
  for (let j = 0; j < longitudes; j += 4) {
    for (let row = functions, line = values + 16 * j, at = work; row < end; row += 16, at += stride) {
      mix(at, points, line, lineBytes, load<i32>(row), matrices + load<i32>(row, 4));
      line += lineBytes * load<i32>(row);
    }
    let first = out + <usize>load<i32>(positions + 2 * j);
    let second = out + <usize>load<i32>(positions + 2 * j, 4);
    for (let row = functions, term = terms; row < end; row += 16) {
      for (let i = 0; i < load<i32>(row, 12); i++, term += 24) {
        const input = work + stride * <usize>load<f64>(term);
        const set = weights + <usize>load<f64>(term, 8) + 16 * points * j;
        if (i === 0) weigh(weighted, input, set, bytes, v128.load64_splat(term, 16), false);
        else weigh(weighted, input, set, bytes, v128.load64_splat(term, 16), true);
      }
      const slots = load<i32>(row);
      mix(result, slots, weighted, 64, points, matrices + load<i32>(row, 8));
      for (let at = result; at < result + 64 * slots; at += 64, first += lineBytes, second += lineBytes) {
        v128.store(first, v128.load(at));
        v128.store(first, v128.load(at, 16), 16);
        v128.store(second, v128.load(at, 32));
        v128.store(second, v128.load(at, 48), 16);
      }
    }
  }
}
