// Sines and cosines of many angles, in stages whose steps do not wait for one another.
import { add, constant, madd, msub, mul, sub } from "./simd";

/** Taylor coefficients of sin(x)/x in x², highest first, each twice. They reach rounding for |x| ≤ π/4. */
const TAYLOR = memory.data<f64>(
  [
    -7.647163731819816e-13, -7.647163731819816e-13, 1.6059043836821613e-10, 1.6059043836821613e-10,
    -2.505210838544172e-8, -2.505210838544172e-8, 2.7557319223985893e-6, 2.7557319223985893e-6, -1.984126984126984e-4,
    -1.984126984126984e-4, 8.333333333333333e-3, 8.333333333333333e-3, -0.16666666666666666, -0.16666666666666666, 1, 1,
  ],
  16,
);

/** Replaces angles of at most π/4 by their sines, eight at a time. */
export function sines(first: usize, end: usize): void {
  for (let at = first; at < end; at += 64) {
    const x0 = v128.load(at);
    const x1 = v128.load(at, 16);
    const x2 = v128.load(at, 32);
    const x3 = v128.load(at, 48);
    const square0 = mul(x0, x0);
    const square1 = mul(x1, x1);
    const square2 = mul(x2, x2);
    const square3 = mul(x3, x3);
    let sum0 = v128.load(TAYLOR);
    let sum1 = sum0;
    let sum2 = sum0;
    let sum3 = sum0;
    let term = TAYLOR + 16;
    do {
      const coefficient = v128.load(term);
      sum0 = madd(sum0, square0, coefficient);
      sum1 = madd(sum1, square1, coefficient);
      sum2 = madd(sum2, square2, coefficient);
      sum3 = madd(sum3, square3, coefficient);
      term += 16;
    } while (term < TAYLOR + 128);
    v128.store(at, mul(sum0, x0));
    v128.store(at, mul(sum1, x1), 16);
    v128.store(at, mul(sum2, x2), 32);
    v128.store(at, mul(sum3, x3), 48);
  }
}

/** A quarter of an angle that is given in turns, wrapped to [−π/4, π/4]. */
// @inline
export function quarterAngle(turns: v128): v128 {
  return mul(sub(turns, f64x2.nearest(turns)), constant(0.5 * Math.PI));
}

/** Stores the cosines and the sines of four times the angles that have these sines. */
// @inline
export function putFourfold(cosines: usize, out: usize, sine: v128): void {
  const one = constant(1);
  const twice = add(sine, sine);
  const halfCosine = msub(twice, sine, one);
  const halfSine = mul(twice, f64x2.sqrt(msub(sine, sine, one)));
  const twiceHalf = add(halfSine, halfSine);
  v128.store(cosines, msub(twiceHalf, halfSine, one));
  v128.store(out, mul(twiceHalf, halfCosine));
}

/** The cosine and the sine of `multiple` times each angle. It works in eights, and `angles` may be either result. */
export function unitCircle(cosines: usize, out: usize, angles: usize, multiple: f64, count: i32): void {
  const toTurns = constant(multiple / (2 * Math.PI));
  const end: usize = 8 * count;
  for (let at: usize = 0; at < end; at += 16) v128.store(out + at, quarterAngle(mul(v128.load(angles + at), toTurns)));
  sines(out, out + end);
  for (let at: usize = 0; at < end; at += 16) putFourfold(cosines + at, out + at, v128.load(out + at));
}
