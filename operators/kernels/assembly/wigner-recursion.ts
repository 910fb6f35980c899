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

// @inline
function step(current: v128, previous: v128, p: v128, q: v128, row: usize, isRightAngle: bool): v128 {
  if (isRightAngle) return msub(mul(q, v128.load(row, 64)), current, previous);
  return madd(msub(q, v128.load(row, 64), mul(p, v128.load(row))), current, previous);
}

// @inline
function steps(y: usize, table: usize, rowBytes: usize, own: usize, from: i32, to: i32, isRightAngle: bool): void {
  let at = y + 64 * from;
  let row = table + rowBytes * from;
  let coefficient = own + 24 * from;
  let previous0 = v128.load(at - 64);
  let previous1 = v128.load(at - 48);
  let previous2 = v128.load(at - 32);
  let previous3 = v128.load(at - 16);
  let current0 = v128.load(at);
  let current1 = v128.load(at, 16);
  let current2 = v128.load(at, 32);
  let current3 = v128.load(at, 48);
  for (const end = y + 64 * to; at < end; at += 64, row += rowBytes, coefficient += 24) {
    const q = v128.load64_splat(coefficient, 8);
    const p = isRightAngle ? q : v128.load64_splat(coefficient);
    const next0 = step(current0, previous0, p, q, row, isRightAngle);
    const next1 = step(current1, previous1, p, q, row + 16, isRightAngle);
    const next2 = step(current2, previous2, p, q, row + 32, isRightAngle);
    const next3 = step(current3, previous3, p, q, row + 48, isRightAngle);
    v128.store(at, next0, 64);
    v128.store(at, next1, 80);
    v128.store(at, next2, 96);
    v128.store(at, next3, 112);
    previous0 = current0;
    previous1 = current1;
    previous2 = current2;
    previous3 = current3;
    current0 = next0;
    current1 = next1;
    current2 = next2;
    current3 = next3;
  }
}

/** Fills the rows after `from`, up to `to`. */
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
  while (first < end && peak(y + 64 * first) < negligible) first++;
  return first;
}
