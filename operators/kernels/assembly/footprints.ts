// What a sample needs before it touches the grid: its kernel weights in θ and φ, and its terms in ψ.
//
// A record is doubles: the place in θ and in φ, in cells; ψ; then its values. A footprint holds the θ weights, rotated
// to the strip's rows; at PHI the φ weights; and at TERMS a vector for each slot: the terms in cos kψ and sin kψ that
// are to be spread, or that were interpolated.
// Four samples are done at a time, so that their dependent chains overlap.
import { add, madd, mul, sub } from "./simd";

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
