import { add, constant, madd, mul, sub, zero } from "./simd";

/** The Taylor series of atan(t)/t in t², economised for |t| ≤ tan(π/8): highest first, each twice. */
const SERIES = memory.data<f64>(
  [
    0.021160659406847544, 0.021160659406847544, -0.04350236765265988, -0.04350236765265988, 0.056891514821945176,
    0.056891514821945176, -0.06640397080888887, -0.06640397080888887, 0.07689973552133368, 0.07689973552133368,
    -0.09090774601216602, -0.09090774601216602, 0.11111106251209447, 0.11111106251209447, -0.1428571418286124,
    -0.1428571418286124, 0.19999999998880624, 0.19999999998880624, -0.33333333333328574, -0.33333333333328574, 1, 1,
  ],
  16,
);

/** Horner's rule for every other term from `first` on, so that two short chains overlap. */
// @inline
function fiveTerms(first: usize, x: v128): v128 {
  let sum = madd(v128.load(first), x, v128.load(first, 32));
  sum = madd(sum, x, v128.load(first, 64));
  sum = madd(sum, x, v128.load(first, 96));
  return madd(sum, x, v128.load(first, 128));
}

/** The angle of (x, y), from −π to π. They must not both be 0. */
// @inline
export function arctangent(y: v128, x: v128): v128 {
  const across = f64x2.abs(x);
  const up = f64x2.abs(y);
  const small = f64x2.pmin(across, up);
  const large = f64x2.pmax(across, up);
  const isDiagonal = f64x2.gt(small, mul(large, constant(0.41421356237309503)));
  const t = f64x2.div(sub(small, v128.and(large, isDiagonal)), add(large, v128.and(small, isDiagonal)));
  const square = mul(t, t);
  const fourth = mul(square, square);
  const even = madd(fiveTerms(SERIES, fourth), fourth, constant(1));
  const series = madd(fiveTerms(SERIES + 16, fourth), square, even);
  const inOctant = madd(series, t, v128.and(constant(Math.PI / 4), isDiagonal));
  const inQuadrant = v128.bitselect(sub(constant(Math.PI / 2), inOctant), inOctant, f64x2.gt(up, across));
  const inHalf = v128.bitselect(sub(constant(Math.PI), inQuadrant), inQuadrant, f64x2.lt(x, zero()));
  return v128.or(inHalf, v128.and(y, constant(-0.0)));
}
