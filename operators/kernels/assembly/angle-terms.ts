// The terms cos kψ and sin kψ of four samples at a time, times the values that scale them. See footprints.ts.
import { TERMS } from "./footprints";
import { add, addTo, highs, lows, madd, mul, pair, sub, zero } from "./simd";

/** Taylor coefficients of cos x and sin(x)/x in x², highest first. They reach rounding for |x| ≤ π/4. */
const TAYLOR = memory.data<f64>([
  4.779477332387385e-14, 2.8114572543455206e-15, -1.1470745597729725e-11, -7.647163731819816e-13, 2.08767569878681e-9,
  1.6059043836821613e-10, -2.755731922398589e-7, -2.505210838544172e-8, 2.48015873015873e-5, 2.7557319223985893e-6,
  -1.388888888888889e-3, -1.984126984126984e-4, 4.1666666666666664e-2, 8.333333333333333e-3, -0.5, -0.16666666666666666,
  1, 1,
]);

/** A quarter of ψ, wrapped to [−π/4, π/4], for two records. */
// @inline
function quarterAngles(first: usize, second: usize): v128 {
  const turns = mul(pair(load<f64>(first, 16), load<f64>(second, 16)), f64x2.splat(0.5 / Math.PI));
  return mul(sub(turns, f64x2.nearest(turns)), f64x2.splat(0.5 * Math.PI));
}

/** What becomes of a sample's (cos kψ, sin kψ), times its values. */
const WRITE = 0;
const ADD = 1;
const CONTRACT = 2;

// @inline
function useTerms(footprint: usize, bytes: usize, cosines: v128, sines: v128, sum: v128, use: i32): v128 {
  const first = footprint + TERMS;
  const second = first + bytes;
  if (use === WRITE) {
    v128.store(first, lows(cosines, sines));
    v128.store(second, highs(cosines, sines));
  } else if (use === ADD) {
    addTo(first, lows(cosines, sines));
    addTo(second, highs(cosines, sines));
  } else {
    const a = v128.load(first);
    const b = v128.load(second);
    return add(sum, madd(sines, highs(a, b), mul(cosines, lows(a, b))));
  }
  return sum;
}

/**
 * `slots` holds five integers for each slot: its order k; how many of the record's values scale it, or −1 if it goes on
 * from the lower order of the slot before; and the byte offsets of up to three such values. The lanes are samples.
 */
// @inline
function angleTerms(footprints: usize, bytes: usize, order: usize, slots: usize, count: i32, use: i32): void {
  const record0 = load<usize>(order);
  const record1 = load<usize>(order, 4);
  const record2 = load<usize>(order, 8);
  const record3 = load<usize>(order, 12);
  const xA = quarterAngles(record0, record1);
  const xB = quarterAngles(record2, record3);
  const squareA = mul(xA, xA);
  const squareB = mul(xB, xB);
  let cosA = v128.load64_splat(TAYLOR);
  let sinA = v128.load64_splat(TAYLOR, 8);
  let cosB = cosA;
  let sinB = sinA;
  for (let at = TAYLOR + 16; at < TAYLOR + 144; at += 16) {
    const even = v128.load64_splat(at);
    const odd = v128.load64_splat(at, 8);
    cosA = madd(cosA, squareA, even);
    sinA = madd(sinA, squareA, odd);
    cosB = madd(cosB, squareB, even);
    sinB = madd(sinB, squareB, odd);
  }
  sinA = mul(sinA, xA);
  sinB = mul(sinB, xB);
  for (let doubling = 0; doubling < 2; doubling++) {
    const nextA = mul(add(cosA, sinA), sub(cosA, sinA));
    const nextB = mul(add(cosB, sinB), sub(cosB, sinB));
    sinA = mul(add(sinA, sinA), cosA);
    sinB = mul(add(sinB, sinB), cosB);
    cosA = nextA;
    cosB = nextB;
  }
  let reA = zero();
  let imA = zero();
  let reB = zero();
  let imB = zero();
  let sumA = zero();
  let sumB = zero();
  let k = 0;
  for (let slot = 0, row = slots; slot < count; slot++, row += 20) {
    const scales = load<i32>(row, 4);
    if (scales >= 0) {
      reA = f64x2.splat(1);
      reB = reA;
      for (let j = 0; j < scales; j++) {
        const at = <usize>load<i32>(row + 4 * j, 8);
        reA = mul(reA, pair(load<f64>(record0 + at), load<f64>(record1 + at)));
        reB = mul(reB, pair(load<f64>(record2 + at), load<f64>(record3 + at)));
      }
      imA = zero();
      imB = zero();
      k = 0;
    }
    for (const wanted = load<i32>(row); k < wanted; k++) {
      const nextA = sub(mul(reA, cosA), mul(imA, sinA));
      const nextB = sub(mul(reB, cosB), mul(imB, sinB));
      imA = madd(reA, sinA, mul(imA, cosA));
      imB = madd(reB, sinB, mul(imB, cosB));
      reA = nextA;
      reB = nextB;
    }
    sumA = useTerms(footprints + 16 * slot, bytes, reA, imA, sumA, use);
    sumB = useTerms(footprints + 16 * slot + 2 * bytes, bytes, reB, imB, sumB, use);
  }
  if (use !== CONTRACT) return;
  v128.store64_lane(record0, sumA, 0);
  v128.store64_lane(record1, sumA, 1);
  v128.store64_lane(record2, sumB, 0);
  v128.store64_lane(record3, sumB, 1);
}

/** Gives four footprints the terms of the records in `order`. */
export function writeTerms(footprints: usize, bytes: usize, order: usize, slots: usize, count: i32): void {
  angleTerms(footprints, bytes, order, slots, count, WRITE);
}

export function addTerms(footprints: usize, bytes: usize, order: usize, slots: usize, count: i32): void {
  angleTerms(footprints, bytes, order, slots, count, ADD);
}

/** Sums the terms of four footprints at the ψ of the records in `order`, into the first number of each. */
export function sumTerms(footprints: usize, bytes: usize, order: usize, slots: usize, count: i32): void {
  angleTerms(footprints, bytes, order, slots, count, CONTRACT);
}
