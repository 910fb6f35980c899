// What a sample needs before it touches the grid: its kernel weights in θ and φ, and its terms in ψ.
//
// A record is doubles: the place in θ and in φ, in cells; ψ; then its values. A footprint holds the θ weights, rotated
// to the strip's rows; at PHI the φ weights; and at TERMS a vector for each slot: the terms in cos kψ and sin kψ that
// are to be spread, or that were interpolated.
// Four samples are done at a time, so that their dependent chains overlap.
import { add, addTo, highs, lows, madd, mul, pair, sub, zero } from "./simd";

const PHI: usize = 128;
export const TERMS: usize = 256;

// @inline
function offset(record: usize): v128 {
  const place = v128.load(record);
  const fraction = sub(place, f64x2.floor(place));
  return sub(add(fraction, fraction), f64x2.splat(1));
}

// @inline
function putWeights(footprint: usize, row: usize, column: usize, weights: v128): void {
  v128.store64_lane(footprint + row, weights, 0);
  v128.store64_lane(footprint + column, weights, 1, PHI);
}

/**
 * Weight a is even(t²) + t·odd(t²) of the offset t in [−1, 1], and weight width − 1 − a is the difference.
 * `polynomials` is [a][term, highest first][even, odd] vectors. The lanes are θ and φ.
 */
export function kernelWeights(
  footprints: usize,
  bytes: usize,
  order: usize,
  polynomials: usize,
  terms: i32,
  width: i32,
  rotation: i32,
): void {
  const t0 = offset(load<usize>(order));
  const t1 = offset(load<usize>(order, 4));
  const t2 = offset(load<usize>(order, 8));
  const t3 = offset(load<usize>(order, 12));
  const square0 = mul(t0, t0);
  const square1 = mul(t1, t1);
  const square2 = mul(t2, t2);
  const square3 = mul(t3, t3);
  let at = polynomials;
  for (let a = 0, b = width - 1; a <= b; a++, b--) {
    let even0 = v128.load(at);
    let even1 = even0;
    let even2 = even0;
    let even3 = even0;
    let odd0 = v128.load(at, 16);
    let odd1 = odd0;
    let odd2 = odd0;
    let odd3 = odd0;
    const end = at + 32 * terms;
    for (at += 32; at < end; at += 32) {
      let coefficient = v128.load(at);
      even0 = madd(even0, square0, coefficient);
      even1 = madd(even1, square1, coefficient);
      even2 = madd(even2, square2, coefficient);
      even3 = madd(even3, square3, coefficient);
      coefficient = v128.load(at, 16);
      odd0 = madd(odd0, square0, coefficient);
      odd1 = madd(odd1, square1, coefficient);
      odd2 = madd(odd2, square2, coefficient);
      odd3 = madd(odd3, square3, coefficient);
    }
    odd0 = mul(odd0, t0);
    odd1 = mul(odd1, t1);
    odd2 = mul(odd2, t2);
    odd3 = mul(odd3, t3);
    const rowA = 8 * select(a + rotation - width, a + rotation, a + rotation >= width);
    const rowB = 8 * select(b + rotation - width, b + rotation, b + rotation >= width);
    putWeights(footprints, rowA, 8 * a, add(even0, odd0));
    putWeights(footprints, rowB, 8 * b, sub(even0, odd0));
    putWeights(footprints + bytes, rowA, 8 * a, add(even1, odd1));
    putWeights(footprints + bytes, rowB, 8 * b, sub(even1, odd1));
    putWeights(footprints + 2 * bytes, rowA, 8 * a, add(even2, odd2));
    putWeights(footprints + 2 * bytes, rowB, 8 * b, sub(even2, odd2));
    putWeights(footprints + 3 * bytes, rowA, 8 * a, add(even3, odd3));
    putWeights(footprints + 3 * bytes, rowB, 8 * b, sub(even3, odd3));
  }
}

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

/** cells[column][row] = φ weight × θ weight. Up to 56 bytes past the end are overwritten. */
// @inline
export function outerProduct(cells: usize, footprint: usize, width: i32): void {
  const theta0 = v128.load(footprint);
  const theta1 = v128.load(footprint, 16);
  const theta2 = v128.load(footprint, 32);
  const theta3 = v128.load(footprint, 48);
  for (let column = footprint, at = cells; column < footprint + 8 * width; column += 8, at += 8 * width) {
    const phi = v128.load64_splat(column, PHI);
    v128.store(at, mul(phi, theta0));
    v128.store(at, mul(phi, theta1), 16);
    v128.store(at, mul(phi, theta2), 32);
    v128.store(at, mul(phi, theta3), 48);
    if (width > 8) {
      v128.store(at, mul(phi, v128.load(footprint, 64)), 64);
      v128.store(at, mul(phi, v128.load(footprint, 80)), 80);
      v128.store(at, mul(phi, v128.load(footprint, 96)), 96);
      v128.store(at, mul(phi, v128.load(footprint, 112)), 112);
    }
  }
}
