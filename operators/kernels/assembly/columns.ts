// Arithmetic on columns of doubles. Each kernel works in fours, and so reads and writes up to three numbers too many.
import { add, constant, madd, pair, zero } from "./simd";

/** out[i] = start + i·step */
export function ramp(out: usize, start: f64, step: f64, count: i32): void {
  let places = pair(0, 1);
  for (let at = out; at < out + 8 * count; at += 16) {
    v128.store(at, madd(places, constant(step), constant(start)));
    places = add(places, constant(2));
  }
}

/** out = a·b + c */
export function multiplyAdd(out: usize, a: usize, b: usize, c: usize, count: i32): void {
  for (let at: usize = 0, end: usize = 8 * count; at < end; at += 32) {
    v128.store(out + at, madd(v128.load(a + at), v128.load(b + at), v128.load(c + at)));
    v128.store(out + at, madd(v128.load(a + at, 16), v128.load(b + at, 16), v128.load(c + at, 16)), 16);
  }
}

/** out = factor·b + c */
export function scaleAdd(out: usize, factor: f64, b: usize, c: usize, count: i32): void {
  const factors = constant(factor);
  for (let at: usize = 0, end: usize = 8 * count; at < end; at += 32) {
    v128.store(out + at, madd(factors, v128.load(b + at), v128.load(c + at)));
    v128.store(out + at, madd(factors, v128.load(b + at, 16), v128.load(c + at, 16)), 16);
  }
}

/** Σ a·b, of exactly `count` numbers. */
export function dotColumns(a: usize, b: usize, count: i32): f64 {
  let first = zero();
  let second = zero();
  let at: usize = 0;
  for (const end: usize = 8 * (count & ~3); at < end; at += 32) {
    first = madd(v128.load(a + at), v128.load(b + at), first);
    second = madd(v128.load(a + at, 16), v128.load(b + at, 16), second);
  }
  const both = add(first, second);
  let sum = f64x2.extract_lane(both, 0) + f64x2.extract_lane(both, 1);
  for (; at < <usize>(8 * count); at += 8) sum += load<f64>(a + at) * load<f64>(b + at);
  return sum;
}

/** out += factor·b, of exactly `count` numbers. */
export function addColumn(out: usize, factor: f64, b: usize, count: i32): void {
  const factors = constant(factor);
  let at: usize = 0;
  for (const end: usize = 8 * (count & ~1); at < end; at += 16)
    v128.store(out + at, madd(factors, v128.load(b + at), v128.load(out + at)));
  if (count & 1) store<f64>(out + at, load<f64>(out + at) + factor * load<f64>(b + at));
}
