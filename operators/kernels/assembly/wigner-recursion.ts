// y^l = d^l_mn(β)/(N_lm·N_ln) for one m and a tile of eight n, by y^{l+1} = (P_lm·P_ln − Q_lm·Q_ln)·y^l + y^{l−1}.
//
// `y` has a row of 64 bytes for each l, and one more at either end. `own` holds (P·cos β, Q, N) of m for each l. A row of
// `table` starts with eight P, eight Q and eight N. `starts` holds, for each i ≤ 2·lmax, the mantissa and binary
// exponent of √i!, cos^i(β/2)/√i! and sin^i(β/2)/√i!.
//
// Degrees come in runs. Between two runs, `state` keeps the last row, the one after it, and their common exponent.
import { madd, msub, mul, zero } from "./simd";

/** Values below 2^FLOOR are carried with a common exponent. */
const FLOOR: f64 = -400;

// @inline
function powerOfTwo(exponent: f64): f64 {
  return exponent < -1000 ? 0 : reinterpret<f64>((<i64>(exponent + 1023)) << 52);
}

/** One of a row's four vectors. Constant offsets cost no instruction. */
// @inline
function vectorOf(row: usize, index: i32): v128 {
  if (index === 0) return v128.load(row);
  if (index === 1) return v128.load(row, 16);
  return index === 2 ? v128.load(row, 32) : v128.load(row, 48);
}

// @inline
function step(current: v128, previous: v128, p: v128, q: v128, row: usize, index: i32, isRightAngle: bool): v128 {
  const orderQ = vectorOf(row + 64, index);
  if (isRightAngle) return msub(mul(q, orderQ), current, previous);
  return madd(msub(q, orderQ, mul(p, vectorOf(row, index))), current, previous);
}

/** It takes two steps at a time, so that no value moves between registers. */
// @inline
function steps(y: usize, table: usize, rowBytes: usize, own: usize, from: i32, to: i32, isRightAngle: bool): void {
  let at = y + 64 * from;
  let row = table + rowBytes * from;
  let coefficient = own + 24 * from;
  let odd0 = v128.load(at - 64);
  let odd1 = v128.load(at - 48);
  let odd2 = v128.load(at - 32);
  let odd3 = v128.load(at - 16);
  let even0 = v128.load(at);
  let even1 = v128.load(at, 16);
  let even2 = v128.load(at, 32);
  let even3 = v128.load(at, 48);
  const end = y + 64 * to;
  do {
    let q = v128.load64_splat(coefficient, 8);
    let p = isRightAngle ? q : v128.load64_splat(coefficient);
    odd0 = step(even0, odd0, p, q, row, 0, isRightAngle);
    v128.store(at, odd0, 64);
    odd1 = step(even1, odd1, p, q, row, 1, isRightAngle);
    v128.store(at, odd1, 80);
    odd2 = step(even2, odd2, p, q, row, 2, isRightAngle);
    v128.store(at, odd2, 96);
    odd3 = step(even3, odd3, p, q, row, 3, isRightAngle);
    v128.store(at, odd3, 112);
    if (at + 64 === end) return;
    row += rowBytes;
    q = v128.load64_splat(coefficient, 32);
    p = isRightAngle ? q : v128.load64_splat(coefficient, 24);
    even0 = step(odd0, even0, p, q, row, 0, isRightAngle);
    v128.store(at, even0, 128);
    even1 = step(odd1, even1, p, q, row, 1, isRightAngle);
    v128.store(at, even1, 144);
    even2 = step(odd2, even2, p, q, row, 2, isRightAngle);
    v128.store(at, even2, 160);
    even3 = step(odd3, even3, p, q, row, 3, isRightAngle);
    v128.store(at, even3, 176);
    at += 128;
    row += rowBytes;
    coefficient += 48;
  } while (at < end);
}

/** Fills the rows after `from`, up to `to`, which is higher. */
function advance(y: usize, table: usize, rowBytes: usize, own: usize, from: i32, to: i32): void {
  if (load<f64>(own + 24 * from) === 0) steps(y, table, rowBytes, own, from, to, true);
  else steps(y, table, rowBytes, own, from, to, false);
}

// @inline
function peak(row: usize): f64 {
  const left = f64x2.pmax(f64x2.abs(v128.load(row)), f64x2.abs(v128.load(row, 16)));
  const both = f64x2.pmax(left, f64x2.pmax(f64x2.abs(v128.load(row, 32)), f64x2.abs(v128.load(row, 48))));
  const low = f64x2.extract_lane(both, 0);
  const high = f64x2.extract_lane(both, 1);
  return select(low, high, low > high);
}

/** The mantissas (part 0) multiply, and the exponents (part 8) add. */
// @inline
function startPart(starts: usize, m: i32, n: i32, part: usize): f64 {
  const cosines = abs(m + n);
  const sines = abs(m - n);
  const root = load<f64>(starts + 48 * (cosines + sines) + part);
  const cosine = load<f64>(starts + 48 * cosines + part, 16);
  const sine = load<f64>(starts + 48 * sines + part, 32);
  return part === 0 ? root * cosine * sine : root + cosine + sine;
}

/** Gives row l the first values of those orders that start there. */
function start(
  row: usize,
  norms: usize,
  norm: f64,
  starts: usize,
  m: i32,
  firstOrder: i32,
  l: i32,
  exponent: f64,
): void {
  for (let n = firstOrder, lane: usize = 0; lane < 64; n++, lane += 8) {
    // The orders that pad a table's last tile have no norm, and stay zero.
    if (max(m, abs(n)) !== l || load<f64>(norms + lane) === 0) continue;
    const size = startPart(starts, m, n, 0) * powerOfTwo(startPart(starts, m, n, 8) - exponent);
    store<f64>(row + lane, (m > n && ((m - n) & 1) === 1 ? -size : size) / (norm * load<f64>(norms + lane)));
  }
}

// @inline
function copyTwoRows(to: usize, from: usize): void {
  for (let at: usize = 0; at < 128; at += 16) v128.store(to + at, v128.load(from + at));
}

/** Fills `y` for the degrees from … end − 1. Returns the first that is not negligible, or else `end`. */
export function recur(
  y: usize,
  state: usize,
  table: usize,
  rowBytes: usize,
  own: usize,
  starts: usize,
  m: i32,
  firstOrder: i32,
  lmax: i32,
  from: i32,
  end: i32,
  negligible: f64,
): i32 {
  const lastOrder = min(firstOrder + 7, lmax);
  const firstStart = max(m, max(firstOrder, -lastOrder));
  const lastStart = max(m, max(lastOrder, -firstOrder));
  if (firstStart >= end) return end;
  let l = max(firstStart, from);
  let exponent = load<f64>(state, 128);
  if (l > firstStart) copyTwoRows(y + 64 * (l - 1), state);
  else {
    exponent = -1e9;
    for (let n = firstOrder; n <= lastOrder; n++) exponent = max(exponent, startPart(starts, m, n, 8));
    if (exponent > FLOOR) exponent = 0;
    for (let at = y + 64 * (l - 1); at < y + 64 * (l + 1); at += 16) v128.store(at, zero());
  }
  let first = l;
  for (; l <= lastStart && l < end; l++) {
    start(y + 64 * l, table + rowBytes * l + 128, load<f64>(own + 24 * l, 16), starts, m, firstOrder, l, exponent);
    advance(y, table, rowBytes, own, l, l + 1);
  }
  while (exponent < 0 && l < end && peak(y + 64 * l) > 0) {
    const growth = <f64>((reinterpret<i64>(peak(y + 64 * l)) >> 52) - 1023);
    const shift = exponent + growth > FLOOR ? exponent : -growth;
    for (let at = y + 64 * (l - 1); at < y + 64 * (l + 1); at += 16) {
      v128.store(at, mul(v128.load(at), f64x2.splat(powerOfTwo(shift))));
    }
    exponent -= shift;
    first = l;
    l = min(l + 16, end);
    advance(y, table, rowBytes, own, first, l);
  }
  if (l < end) advance(y, table, rowBytes, own, l, end);
  copyTwoRows(state, y + 64 * (end - 1));
  store<f64>(state, exponent, 128);
  if (exponent < 0) return end;
  // The values grow until they oscillate. Then one row may vanish, but not two on end.
  while (first + 16 < end && max(peak(y + 64 * (first + 15)), peak(y + 64 * (first + 16))) < negligible) first += 16;
  while (first < end && peak(y + 64 * first) < negligible) first++;
  return first;
}
