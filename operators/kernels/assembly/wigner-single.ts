// The sums of wigner-sums.ts at width 4, in single precision: a vector then holds four n, or the four q of one term.
//
// A row of `table` has 32 bytes of τ for each slot after its 192 of recursion coefficients. `byDegree` is [l][slot] and
// `byOrder` is [n][slot] vectors. A row of `y` is narrowed in place, to its first 32 bytes.
import { narrowed } from "./narrowing";
import { addTo, madd } from "./paired/simd";

// @inline
function narrowRows(y: usize, first: i32, last: i32): void {
  for (let at = y + 64 * first; at <= y + 64 * last; at += 64) {
    v128.store(at, narrowed(v128.load(at), v128.load(at, 16)));
    v128.store(at, narrowed(v128.load(at, 32), v128.load(at, 48)), 16);
  }
}

/** Lane j becomes lane j ^ `turn`. */
// @inline
function turned(lanes: v128, turn: i32): v128 {
  if (turn === 1) return v128.shuffle<f32>(lanes, lanes, 1, 0, 3, 2);
  if (turn === 2) return v128.shuffle<f32>(lanes, lanes, 2, 3, 0, 1);
  return v128.shuffle<f32>(lanes, lanes, 3, 2, 1, 0);
}

/** Adds the terms of four consecutive n, which are given as `skewed` gives them for the turns 0 to 3. */
// @inline
function addSkewed(at: usize, stride: usize, by0: v128, by1: v128, by2: v128, by3: v128): void {
  const low01 = v128.shuffle<f32>(by0, by1, 0, 4, 1, 5);
  const low23 = v128.shuffle<f32>(by2, by3, 0, 4, 1, 5);
  const high01 = v128.shuffle<f32>(by0, by1, 2, 6, 3, 7);
  const high23 = v128.shuffle<f32>(by2, by3, 2, 6, 3, 7);
  addTo(at, v128.shuffle<f64>(low01, low23, 0, 2));
  addTo(at + stride, v128.shuffle<f32>(low01, low23, 3, 2, 7, 6));
  addTo(at + 2 * stride, v128.shuffle<f64>(high23, high01, 0, 2));
  addTo(at + 3 * stride, v128.shuffle<f32>(high23, high01, 3, 2, 7, 6));
}

/** byOrder[n][slot][q] += Σ_l y·τ·byDegree[l][slot][q]. Skewed sums need one load of each term, which leaves them the registers. */
export function sumSingleOverDegrees(
  byOrder: usize,
  byDegree: usize,
  y: usize,
  table: usize,
  slots: i32,
  first: i32,
  last: i32,
): void {
  narrowRows(y, first, last);
  const rowBytes: usize = 192 + 32 * slots;
  const stride: usize = 16 * slots;
  const end = y + 64 * (last + 1);
  for (let slot = 0; slot < slots; slot++) {
    let a0 = f32x4.splat(0);
    let a1 = a0;
    let a2 = a0;
    let a3 = a0;
    let b0 = a0;
    let b1 = a0;
    let b2 = a0;
    let b3 = a0;
    let at = y + 64 * first;
    let tau = table + rowBytes * first + 192 + 32 * slot;
    let term = byDegree + stride * first + 16 * slot;
    do {
      const a = f32x4.mul(v128.load(at), v128.load(tau));
      const b = f32x4.mul(v128.load(at, 16), v128.load(tau, 16));
      const g0 = v128.load(term);
      const g1 = turned(g0, 1);
      const g2 = turned(g0, 2);
      const g3 = turned(g0, 3);
      a0 = madd(a, g0, a0);
      a1 = madd(a, g1, a1);
      a2 = madd(a, g2, a2);
      a3 = madd(a, g3, a3);
      b0 = madd(b, g0, b0);
      b1 = madd(b, g1, b1);
      b2 = madd(b, g2, b2);
      b3 = madd(b, g3, b3);
      at += 64;
      tau += rowBytes;
      term += stride;
    } while (at < end);
    addSkewed(byOrder + 16 * slot, stride, a0, a1, a2, a3);
    addSkewed(byOrder + 16 * slot + 4 * stride, stride, b0, b1, b2, b3);
  }
}

/** Of four consecutive n, the vector whose lane j is q = j ^ `turn` of n = j. */
// @inline
function skewed(at: usize, stride: usize, turn: usize): v128 {
  const first = v128.load32_lane(at + stride + 4 * (1 ^ turn), v128.load32_splat(at + 4 * turn), 1);
  const third = v128.load32_lane(at + 2 * stride + 4 * (2 ^ turn), first, 2);
  return v128.load32_lane(at + 3 * stride + 4 * (3 ^ turn), third, 3);
}

/** byDegree[l][slot][q] += Σ_n y·τ·byOrder[n][slot][q]. Skewed terms spare it a sum across lanes. */
export function sumSingleOverOrders(
  byOrder: usize,
  byDegree: usize,
  y: usize,
  table: usize,
  slots: i32,
  first: i32,
  last: i32,
): void {
  narrowRows(y, first, last);
  const rowBytes: usize = 192 + 32 * slots;
  const stride: usize = 16 * slots;
  const end = y + 64 * (last + 1);
  for (let slot = 0; slot < slots; slot++) {
    const lower = byOrder + 16 * slot;
    const upper = lower + 4 * stride;
    const a0 = skewed(lower, stride, 0);
    const a1 = skewed(lower, stride, 1);
    const a2 = skewed(lower, stride, 2);
    const a3 = skewed(lower, stride, 3);
    const b0 = skewed(upper, stride, 0);
    const b1 = skewed(upper, stride, 1);
    const b2 = skewed(upper, stride, 2);
    const b3 = skewed(upper, stride, 3);
    let at = y + 64 * first;
    let tau = table + rowBytes * first + 192 + 32 * slot;
    let term = byDegree + stride * first + 16 * slot;
    do {
      const a = f32x4.mul(v128.load(at), v128.load(tau));
      const b = f32x4.mul(v128.load(at, 16), v128.load(tau, 16));
      const by1 = madd(b, b1, f32x4.mul(a, a1));
      const by3 = madd(b, b3, f32x4.mul(a, a3));
      const by0 = madd(b, b0, madd(a, a0, turned(by1, 1)));
      const by2 = madd(b, b2, madd(a, a2, turned(by3, 1)));
      addTo(term, f32x4.add(by0, turned(by2, 2)));
      at += 64;
      tau += rowBytes;
      term += stride;
    } while (at < end);
  }
}
