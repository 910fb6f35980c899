// Between doubles and floats. Floats count in a unit that the caller keeps, so that their range is no limit.
import { mul } from "./simd";

/** The largest size among `count` doubles, a multiple of 4; but at least 1e-300. */
function unitOf(values: usize, count: i32): f64 {
  let most = f64x2.splat(0);
  for (let at = values; at < values + 8 * count; at += 32)
    most = f64x2.pmax(most, f64x2.pmax(f64x2.abs(v128.load(at)), f64x2.abs(v128.load(at, 16))));
  return max(1e-300, max(f64x2.extract_lane(most, 0), f64x2.extract_lane(most, 1)));
}

// @inline
export function narrowed(low: v128, high: v128): v128 {
  return v128.shuffle<f64>(f32x4.demote_f64x2_zero(low), f32x4.demote_f64x2_zero(high), 0, 2);
}

/** Numbers so far below the largest become zero, lest their products be subnormal, which is slow. */
const FLUSHED: f64 = 1e-15;

/** Turns `terms` times four doubles into floats, in place, in units of the largest. Returns that unit. */
export function narrowTerms(values: usize, terms: i32): f64 {
  const unit = unitOf(values, 4 * terms);
  const factor = f64x2.splat(1 / unit);
  const least = f32x4.splat(<f32>FLUSHED);
  for (let from = values, to = values; from < values + 32 * terms; from += 32, to += 16) {
    const term = narrowed(mul(factor, v128.load(from)), mul(factor, v128.load(from, 16)));
    v128.store(to, v128.andnot(term, f32x4.lt(f32x4.abs(term), least)));
  }
  return unit;
}

/** The inverse of narrowTerms. */
export function widenTerms(values: usize, terms: i32, unit: f64): void {
  const factor = f64x2.splat(unit);
  for (let i = terms - 1; i >= 0; i--) {
    const term = v128.load(values + 16 * i);
    v128.store(values + 32 * i, mul(factor, f64x2.promote_low_f32x4(term)));
    v128.store(values + 32 * i, mul(factor, f64x2.promote_low_f32x4(v128.shuffle<f64>(term, term, 1, 1))), 16);
  }
}

/** Puts a float of `first` and one of `second` in the place of each of `count` doubles, as paired/simd.ts takes them. */
export function pairUp(pairs: usize, first: usize, second: usize, count: i32, unit: f64): void {
  const factor = f64x2.splat(1 / unit);
  for (let at: usize = 0; at < <usize>(8 * count); at += 16) {
    const one = f32x4.demote_f64x2_zero(mul(factor, v128.load(first + at)));
    const other = f32x4.demote_f64x2_zero(mul(factor, v128.load(second + at)));
    v128.store(pairs + at, v128.shuffle<f32>(one, other, 0, 4, 1, 5));
  }
}
