// The innermost loops of interpolation and spreading: up to four samples that share a window of width² cells.
//
// A cell is `cellBytes` of slot vectors, and the window's cells follow one another. `weights` holds each sample's
// double for each cell, SAMPLE bytes apart. `terms0` … `terms3` are the samples' vectors in ψ. A block of `samples` by
// `slots`, at most eight, stays in registers, so that a cell is loaded once for all the samples.
import { add, madd, mul, zero } from "./simd";

export const SAMPLE: usize = 2112;

/** terms_i[slot] = Σ_cell weights[i][cell]·window[cell][slot] */
// @inline
export function readBlock(
  window: usize,
  cellBytes: usize,
  weights: usize,
  end: usize,
  terms0: usize,
  terms1: usize,
  terms2: usize,
  terms3: usize,
  samples: i32,
  slots: i32,
): void {
  let a0 = zero();
  let a1 = zero();
  let a2 = zero();
  let a3 = zero();
  let b0 = zero();
  let b1 = zero();
  let b2 = zero();
  let b3 = zero();
  let cell = window;
  let weight = weights;
  // Registers 2 and 3 hold two more slots if there are at most two samples, and two more samples otherwise.
  do {
    const a = v128.load64_splat(weight);
    const b = samples > 1 ? v128.load64_splat(weight, SAMPLE) : a;
    const x0 = v128.load(cell);
    const x1 = slots > 1 ? v128.load(cell, 16) : x0;
    a0 = madd(a, x0, a0);
    if (slots > 1) a1 = madd(a, x1, a1);
    if (samples > 1) b0 = madd(b, x0, b0);
    if (samples > 1 && slots > 1) b1 = madd(b, x1, b1);
    if (slots > 2) {
      const x2 = v128.load(cell, 32);
      a2 = madd(a, x2, a2);
      if (samples > 1) b2 = madd(b, x2, b2);
    }
    if (slots > 3) {
      const x3 = v128.load(cell, 48);
      a3 = madd(a, x3, a3);
      if (samples > 1) b3 = madd(b, x3, b3);
    }
    if (samples > 2) {
      const c = v128.load64_splat(weight, 2 * SAMPLE);
      a2 = madd(c, x0, a2);
      if (slots > 1) a3 = madd(c, x1, a3);
    }
    if (samples > 3) {
      const d = v128.load64_splat(weight, 3 * SAMPLE);
      b2 = madd(d, x0, b2);
      if (slots > 1) b3 = madd(d, x1, b3);
    }
    cell += cellBytes;
    weight += 8;
  } while (weight < end);
  put(terms0, a0, a1, a2, a3, slots);
  if (samples > 1) put(terms1, b0, b1, b2, b3, slots);
  if (samples > 2) put(terms2, a2, a3, a3, a3, slots);
  if (samples > 3) put(terms3, b2, b3, b3, b3, slots);
}

// @inline
function put(terms: usize, x0: v128, x1: v128, x2: v128, x3: v128, slots: i32): void {
  v128.store(terms, x0);
  if (slots > 1) v128.store(terms, x1, 16);
  if (slots > 2) v128.store(terms, x2, 32);
  if (slots > 3) v128.store(terms, x3, 48);
}

/** window[cell][slot] += Σ_i weights[i][cell]·terms_i[slot] */
// @inline
export function writeBlock(
  window: usize,
  cellBytes: usize,
  weights: usize,
  end: usize,
  terms0: usize,
  terms1: usize,
  terms2: usize,
  terms3: usize,
  samples: i32,
  slots: i32,
): void {
  const a0 = v128.load(terms0);
  const a1 = slots > 1 ? v128.load(terms0, 16) : a0;
  const a2 = slots > 2 ? v128.load(terms0, 32) : samples > 2 ? v128.load(terms2) : a0;
  const a3 = slots > 3 ? v128.load(terms0, 48) : samples > 2 && slots > 1 ? v128.load(terms2, 16) : a0;
  const b0 = samples > 1 ? v128.load(terms1) : a0;
  const b1 = samples > 1 && slots > 1 ? v128.load(terms1, 16) : a0;
  const b2 = samples > 1 && slots > 2 ? v128.load(terms1, 32) : samples > 3 ? v128.load(terms3) : a0;
  const b3 = samples > 1 && slots > 3 ? v128.load(terms1, 48) : samples > 3 && slots > 1 ? v128.load(terms3, 16) : a0;
  let cell = window;
  let weight = weights;
  do {
    const a = v128.load64_splat(weight);
    const b = samples > 1 ? v128.load64_splat(weight, SAMPLE) : a;
    let x0 = madd(a, a0, v128.load(cell));
    let x1 = slots > 1 ? madd(a, a1, v128.load(cell, 16)) : x0;
    if (samples > 1) {
      x0 = madd(b, b0, x0);
      x1 = madd(b, b1, x1);
    }
    if (samples > 2) {
      const c = v128.load64_splat(weight, 2 * SAMPLE);
      x0 = madd(c, a2, x0);
      x1 = madd(c, a3, x1);
    }
    if (samples > 3) {
      const d = v128.load64_splat(weight, 3 * SAMPLE);
      x0 = madd(d, b2, x0);
      x1 = madd(d, b3, x1);
    }
    v128.store(cell, x0);
    if (slots > 1) v128.store(cell, x1, 16);
    if (slots > 2) {
      const x2 = madd(a, a2, v128.load(cell, 32));
      v128.store(cell, samples > 1 ? madd(b, b2, x2) : x2, 32);
    }
    if (slots > 3) {
      const x3 = madd(a, a3, v128.load(cell, 48));
      v128.store(cell, samples > 1 ? madd(b, b3, x3) : x3, 48);
    }
    cell += cellBytes;
    weight += 8;
  } while (weight < end);
}

// Order 0 has no term in sin kψ. For such a slot the lanes hold two cells instead, whose number must be a multiple of 4.

// @inline
function twoCells(cell: usize, cellBytes: usize): v128 {
  return v128.load64_lane(cell + cellBytes, v128.load64_zero(cell), 1);
}

// @inline
function putSum(terms: usize, lanes: v128): void {
  v128.store(terms, f64x2.replace_lane(zero(), 0, f64x2.extract_lane(lanes, 0) + f64x2.extract_lane(lanes, 1)));
}

/** readBlock for one slot of order 0. The samples' terms lie `bytes` apart. */
// @inline
export function readCosines(
  window: usize,
  cellBytes: usize,
  weights: usize,
  end: usize,
  terms: usize,
  bytes: usize,
  samples: i32,
): void {
  let a0 = zero();
  let a1 = zero();
  let b0 = zero();
  let b1 = zero();
  let c = zero();
  let d = zero();
  let cell = window;
  let weight = weights;
  do {
    const x0 = twoCells(cell, cellBytes);
    const x1 = twoCells(cell + 2 * cellBytes, cellBytes);
    a0 = madd(v128.load(weight), x0, a0);
    a1 = madd(v128.load(weight, 16), x1, a1);
    if (samples > 1) b0 = madd(v128.load(weight, SAMPLE), x0, b0);
    if (samples > 1) b1 = madd(v128.load(weight, SAMPLE + 16), x1, b1);
    if (samples > 2) c = add(c, madd(v128.load(weight, 2 * SAMPLE), x0, mul(v128.load(weight, 2 * SAMPLE + 16), x1)));
    if (samples > 3) d = add(d, madd(v128.load(weight, 3 * SAMPLE), x0, mul(v128.load(weight, 3 * SAMPLE + 16), x1)));
    cell += 4 * cellBytes;
    weight += 32;
  } while (weight < end);
  putSum(terms, add(a0, a1));
  if (samples > 1) putSum(terms + bytes, add(b0, b1));
  if (samples > 2) putSum(terms + 2 * bytes, c);
  if (samples > 3) putSum(terms + 3 * bytes, d);
}

/** writeBlock likewise. */
// @inline
export function writeCosines(
  window: usize,
  cellBytes: usize,
  weights: usize,
  end: usize,
  terms: usize,
  bytes: usize,
  samples: i32,
): void {
  const a = v128.load64_splat(terms);
  const b = samples > 1 ? v128.load64_splat(terms + bytes) : a;
  const c = samples > 2 ? v128.load64_splat(terms + 2 * bytes) : a;
  const d = samples > 3 ? v128.load64_splat(terms + 3 * bytes) : a;
  let cell = window;
  let weight = weights;
  do {
    let x = madd(v128.load(weight), a, twoCells(cell, cellBytes));
    if (samples > 1) x = madd(v128.load(weight, SAMPLE), b, x);
    if (samples > 2) x = madd(v128.load(weight, 2 * SAMPLE), c, x);
    if (samples > 3) x = madd(v128.load(weight, 3 * SAMPLE), d, x);
    v128.store64_lane(cell, x, 0);
    v128.store64_lane(cell + cellBytes, x, 1);
    cell += 2 * cellBytes;
    weight += 16;
  } while (weight < end);
}
