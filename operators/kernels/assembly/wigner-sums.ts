// Sums of y[l][n]·τ[l][n][slot] over degrees or over orders, for one m and a tile of eight n.
//
// `y` is what wigner-recursion.ts wrote. In a row of `table`, eight τ for each slot follow the 192 bytes of recursion
// coefficients. `byDegree` is [l][slot][width] and `byOrder` is [n][slot][width], with a width of 2 or 4 doubles.
// Eight vector registers cover four n at width 4, or all eight at width 2.
import { add, addTo, highs, lows, madd, mul, swap, zero } from "./simd";

/** Degrees are taken in runs that stay in the first-level cache while all slots use them. */
const RUN: i32 = 64;

/** Adds (q₀, q₁) of two consecutive n, given as `straight` and `crossed` give them. */
// @inline
function addOrders(at: usize, stride: usize, first: v128, second: v128): void {
  addTo(at, lows(first, second));
  addTo(at + stride, highs(second, first));
}

// @inline
function gather(
  out: usize,
  y: usize,
  end: usize,
  tau: usize,
  rowBytes: usize,
  g: usize,
  stride: usize,
  wide: bool,
): void {
  let a0 = zero();
  let a1 = zero();
  let b0 = zero();
  let b1 = zero();
  let c0 = zero();
  let c1 = zero();
  let d0 = zero();
  let d1 = zero();
  let at = y;
  let row = tau;
  let weights = g;
  do {
    const first = mul(v128.load(at), v128.load(row));
    const second = mul(v128.load(at, 16), v128.load(row, 16));
    let g0 = v128.load(weights);
    let g1 = swap(g0);
    a0 = madd(first, g0, a0);
    a1 = madd(first, g1, a1);
    b0 = madd(second, g0, b0);
    b1 = madd(second, g1, b1);
    if (wide) {
      g0 = v128.load(weights, 16);
      g1 = swap(g0);
    }
    const third = wide ? first : mul(v128.load(at, 32), v128.load(row, 32));
    c0 = madd(third, g0, c0);
    c1 = madd(third, g1, c1);
    const fourth = wide ? second : mul(v128.load(at, 48), v128.load(row, 48));
    d0 = madd(fourth, g0, d0);
    d1 = madd(fourth, g1, d1);
    at += 64;
    row += rowBytes;
    weights += stride;
  } while (at < end);
  const rest = wide ? out + 16 : out + 4 * stride;
  addOrders(out, stride, a0, a1);
  addOrders(out + 2 * stride, stride, b0, b1);
  addOrders(rest, stride, c0, c1);
  addOrders(rest + 2 * stride, stride, d0, d1);
}

/** For two consecutive n: (q₀ of the first, q₁ of the second), and (q₁ of the first, q₀ of the second). */
// @inline
function straight(at: usize, stride: usize): v128 {
  return v128.shuffle<f64>(v128.load(at), v128.load(at + stride), 0, 3);
}

// @inline
function crossed(at: usize, stride: usize): v128 {
  return v128.shuffle<f64>(v128.load(at), v128.load(at + stride), 1, 2);
}

// @inline
function scatter(
  from: usize,
  y: usize,
  end: usize,
  tau: usize,
  rowBytes: usize,
  g: usize,
  stride: usize,
  wide: bool,
): void {
  const rest = wide ? from + 16 : from + 4 * stride;
  const a0 = straight(from, stride);
  const a1 = crossed(from, stride);
  const b0 = straight(from + 2 * stride, stride);
  const b1 = crossed(from + 2 * stride, stride);
  const c0 = straight(rest, stride);
  const c1 = crossed(rest, stride);
  const d0 = straight(rest + 2 * stride, stride);
  const d1 = crossed(rest + 2 * stride, stride);
  let at = y;
  let row = tau;
  let weights = g;
  do {
    let first = mul(v128.load(at), v128.load(row));
    let second = mul(v128.load(at, 16), v128.load(row, 16));
    const total = madd(second, b0, madd(first, a0, v128.load(weights)));
    const cross = madd(second, b1, mul(first, a1));
    if (wide) {
      v128.store(weights, add(total, swap(cross)));
      const upper = madd(second, d0, madd(first, c0, v128.load(weights, 16)));
      v128.store(weights, add(upper, swap(madd(second, d1, mul(first, c1)))), 16);
    } else {
      first = mul(v128.load(at, 32), v128.load(row, 32));
      second = mul(v128.load(at, 48), v128.load(row, 48));
      const crossAll = madd(second, d1, madd(first, c1, cross));
      v128.store(weights, add(madd(second, d0, madd(first, c0, total)), swap(crossAll)));
    }
    at += 64;
    row += rowBytes;
    weights += stride;
  } while (at < end);
}

// @inline
function sweep(
  byOrder: usize,
  byDegree: usize,
  y: usize,
  table: usize,
  slots: i32,
  first: i32,
  lmax: i32,
  wide: bool,
  overDegrees: bool,
): void {
  const rowBytes: usize = 64 * (3 + slots);
  const slotBytes: usize = wide ? 32 : 16;
  const stride = slotBytes * slots;
  for (let l = first; l <= lmax; l += RUN) {
    const end = y + 64 * min(l + RUN, lmax + 1);
    for (let slot = 0; slot < slots; slot++) {
      const g = byDegree + stride * l + slotBytes * slot;
      for (let half = 0; half <= i32(wide); half++) {
        const orders = byOrder + slotBytes * slot + 4 * stride * half;
        const tau = table + rowBytes * l + 64 * (3 + slot) + 32 * half;
        if (overDegrees) gather(orders, y + 64 * l + 32 * half, end, tau, rowBytes, g, stride, wide);
        else scatter(orders, y + 64 * l + 32 * half, end, tau, rowBytes, g, stride, wide);
      }
    }
  }
}

/** byOrder[n][slot][q] += Σ_l y·τ·byDegree[l][slot][q] */
export function sumOverDegrees(
  byOrder: usize,
  byDegree: usize,
  y: usize,
  table: usize,
  slots: i32,
  first: i32,
  lmax: i32,
  width: i32,
): void {
  if (width === 4) sweep(byOrder, byDegree, y, table, slots, first, lmax, true, true);
  else sweep(byOrder, byDegree, y, table, slots, first, lmax, false, true);
}

/** byDegree[l][slot][q] += Σ_n y·τ·byOrder[n][slot][q]. At width 1, byOrder counts as 1 and slots come in pairs. */
export function sumOverOrders(
  byOrder: usize,
  byDegree: usize,
  y: usize,
  table: usize,
  slots: i32,
  first: i32,
  lmax: i32,
  width: i32,
): void {
  if (width === 4) sweep(byOrder, byDegree, y, table, slots, first, lmax, true, false);
  else if (width === 2) sweep(byOrder, byDegree, y, table, slots, first, lmax, false, false);
  else
    for (let l = first; l <= lmax; l++)
      sumRow(byDegree + 8 * slots * l, y + 64 * l, table + 64 * (3 + slots) * l, slots);
}

// @inline
function sumRow(out: usize, y: usize, row: usize, slots: i32): void {
  const y0 = v128.load(y);
  const y1 = v128.load(y, 16);
  const y2 = v128.load(y, 32);
  const y3 = v128.load(y, 48);
  for (let at = out, tau = row + 192; at < out + 8 * slots; at += 16, tau += 128) {
    const first = madd(y1, v128.load(tau, 16), mul(y0, v128.load(tau)));
    const second = madd(y1, v128.load(tau, 80), mul(y0, v128.load(tau, 64)));
    const firstAll = madd(y3, v128.load(tau, 48), madd(y2, v128.load(tau, 32), first));
    const secondAll = madd(y3, v128.load(tau, 112), madd(y2, v128.load(tau, 96), second));
    addTo(at, add(lows(firstAll, secondAll), highs(firstAll, secondAll)));
  }
}

/** Multiplies each degree's `bytes` by N_lm, the third number of `own`. */
export function applyNorms(byDegree: usize, bytes: usize, own: usize, first: i32, lmax: i32): void {
  for (let l = first; l <= lmax; l++) {
    const norm = v128.load64_splat(own + 24 * l, 16);
    for (let at = byDegree + bytes * l; at < byDegree + bytes * (l + 1); at += 16)
      v128.store(at, mul(v128.load(at), norm));
  }
}
