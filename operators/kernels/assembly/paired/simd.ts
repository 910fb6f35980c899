// Arithmetic on two problems side by side, in single precision: two floats stand in the place of each double.
//
// A file that this folder lacks is compiled from the one of the same name above it, which then finds this arithmetic.
export { highs, lows, swap, zero } from "../simd";

// @inline
export function constant(value: f64): v128 {
  return f32x4.splat(<f32>value);
}

// @inline
export function add(a: v128, b: v128): v128 {
  return f32x4.add(a, b);
}

// @inline
export function sub(a: v128, b: v128): v128 {
  return f32x4.sub(a, b);
}

// @inline
export function mul(a: v128, b: v128): v128 {
  return f32x4.mul(a, b);
}

// @inline
export function madd(a: v128, b: v128, c: v128): v128 {
  return ASC_FEATURE_RELAXED_SIMD ? f32x4.relaxed_madd(a, b, c) : add(mul(a, b), c);
}

// @inline
export function msub(a: v128, b: v128, c: v128): v128 {
  return ASC_FEATURE_RELAXED_SIMD ? f32x4.relaxed_nmadd(a, b, c) : sub(c, mul(a, b));
}

// @inline
export function addTo(address: usize, value: v128): void {
  v128.store(address, add(v128.load(address), value));
}
