// Rotations as quaternions, in four columns w, x, y and z that lie `stride` bytes apart. The lanes are two rotations.
//
// With a = w + iz and b = y + ix, the Euler angles are θ = 2·atan(|b|/|a|), φ = arg(a·b̄) and ψ = arg(a·b).
import { arctangent } from "./arctangent";
import { pixelsAt } from "./pixels";
import { add, constant, madd, msub, mul, sub, zero } from "./simd";
import { unitCircle } from "./sines";

/** Overwrites the angles. */
export function rotationsOfAngles(q: usize, stride: usize, theta: usize, phi: usize, psi: usize, count: i32): void {
  const end: usize = 8 * count;
  for (let at: usize = 0; at < end; at += 16) {
    const longitude = v128.load(phi + at);
    const turn = v128.load(psi + at);
    v128.store(phi + at, add(longitude, turn));
    v128.store(psi + at, sub(turn, longitude));
  }
  unitCircle(q, q + 3 * stride, phi, 0.5, count);
  unitCircle(q + 2 * stride, q + stride, psi, 0.5, count);
  unitCircle(phi, psi, theta, 0.5, count);
  for (let at: usize = 0; at < end; at += 16) {
    const own = q + at;
    const cosine = v128.load(phi + at);
    const sine = v128.load(psi + at);
    v128.store(own, mul(cosine, v128.load(own)));
    v128.store(own + stride, mul(sine, v128.load(own + stride)));
    v128.store(own + 2 * stride, mul(sine, v128.load(own + 2 * stride)));
    v128.store(own + 3 * stride, mul(cosine, v128.load(own + 3 * stride)));
  }
}

/** The real part of a or b. At a pole it stays just above 0, so that φ and ψ have the right sum or difference. */
// @inline
export function offPole(real: v128, imaginary: v128): v128 {
  const isZero = f64x2.lt(madd(real, real, mul(imaginary, imaginary)), constant(1e-100));
  return v128.bitselect(constant(1e-40), real, isZero);
}

/** In [0, 2π). A tiny negative angle would round to 2π itself. */
// @inline
function wrapped(angle: v128): v128 {
  const turn = constant(2 * Math.PI);
  const positive = add(angle, v128.and(turn, f64x2.lt(angle, zero())));
  return v128.andnot(positive, f64x2.ge(positive, turn));
}

/** The quaternions may have any length. */
export function anglesOfRotations(theta: usize, phi: usize, psi: usize, q: usize, stride: usize, count: i32): void {
  for (let at: usize = 0, end: usize = 8 * count; at < end; at += 16) {
    const x = v128.load(q + at + stride);
    const z = v128.load(q + at + 3 * stride);
    const w = offPole(v128.load(q + at), z);
    const y = offPole(v128.load(q + at + 2 * stride), x);
    const half = arctangent(f64x2.sqrt(madd(x, x, mul(y, y))), f64x2.sqrt(madd(w, w, mul(z, z))));
    v128.store(theta + at, add(half, half));
    v128.store(phi + at, wrapped(arctangent(msub(w, x, mul(z, y)), madd(w, y, mul(z, x)))));
    v128.store(psi + at, wrapped(arctangent(madd(w, x, mul(z, y)), msub(z, x, mul(w, y)))));
  }
}

/** The RING pixel that each unit quaternion points into, as a double. */
export function pixelsOfRotations(pixels: usize, q: usize, stride: usize, count: i32, nside: f64): void {
  const end: usize = 8 * count;
  for (let at: usize = 0; at < end; at += 16) {
    const x = v128.load(q + at + stride);
    const z = v128.load(q + at + 3 * stride);
    const w = offPole(v128.load(q + at), z);
    const y = offPole(v128.load(q + at + 2 * stride), x);
    v128.store(pixels + at, arctangent(msub(w, x, mul(z, y)), madd(w, y, mul(z, x))));
  }
  for (let at: usize = 0; at < end; at += 16) {
    const w = v128.load(q + at);
    const x = v128.load(q + at + stride);
    const y = v128.load(q + at + 2 * stride);
    const z = v128.load(q + at + 3 * stride);
    const north = madd(w, w, mul(z, z));
    const south = madd(x, x, mul(y, y));
    const quarters = mul(v128.load(pixels + at), constant(2 / Math.PI));
    const sine = f64x2.sqrt(f64x2.pmin(north, south));
    v128.store(pixels + at, pixelsAt(constant(nside), sine, quarters, f64x2.gt(north, south)));
  }
}

// @inline
function rowTimes(row: usize, w: v128, x: v128, y: v128, z: v128): v128 {
  const first = madd(v128.load64_splat(row, 8), x, mul(v128.load64_splat(row), w));
  return madd(v128.load64_splat(row, 24), z, madd(v128.load64_splat(row, 16), y, first));
}

/** out = matrix·q, for a 4×4 matrix by rows. `out` may be `q`. */
export function turnRotations(out: usize, outStride: usize, q: usize, stride: usize, matrix: usize, count: i32): void {
  for (let at: usize = 0, end: usize = 8 * count; at < end; at += 16) {
    const w = v128.load(q + at);
    const x = v128.load(q + at + stride);
    const y = v128.load(q + at + 2 * stride);
    const z = v128.load(q + at + 3 * stride);
    v128.store(out + at, rowTimes(matrix, w, x, y, z));
    v128.store(out + at + outStride, rowTimes(matrix + 32, w, x, y, z));
    v128.store(out + at + 2 * outStride, rowTimes(matrix + 64, w, x, y, z));
    v128.store(out + at + 3 * outStride, rowTimes(matrix + 96, w, x, y, z));
  }
}

/** A polynomial at each of `places`. `terms` is [power, lowest first][w, x, y, z]. */
export function evaluateArc(q: usize, stride: usize, terms: usize, termCount: i32, places: usize, count: i32): void {
  const highest = terms + 32 * (termCount - 1);
  for (let at: usize = 0, end: usize = 8 * count; at < end; at += 16) {
    const place = v128.load(places + at);
    let w = v128.load64_splat(highest);
    let x = v128.load64_splat(highest, 8);
    let y = v128.load64_splat(highest, 16);
    let z = v128.load64_splat(highest, 24);
    let term = highest;
    do {
      term -= 32;
      w = madd(w, place, v128.load64_splat(term));
      x = madd(x, place, v128.load64_splat(term, 8));
      y = madd(y, place, v128.load64_splat(term, 16));
      z = madd(z, place, v128.load64_splat(term, 24));
    } while (term > terms);
    v128.store(q + at, w);
    v128.store(q + at + stride, x);
    v128.store(q + at + 2 * stride, y);
    v128.store(q + at + 3 * stride, z);
  }
}

/** The place of the rotation of q that is furthest from its own in p, if that is beyond the distance; or else −1. NaN is near. */
export function furthestBeyond(p: usize, pStride: usize, q: usize, stride: usize, count: i32, distance: f64): i32 {
  let limit = distance * distance;
  let furthest = -1;
  for (let i = 0; i < count; i += 2) {
    // q and −q are one rotation.
    let apart = zero();
    let opposed = zero();
    for (let c: usize = 0; c < 4; c++) {
      const one = v128.load(p + 8 * i + c * pStride);
      const other = v128.load(q + 8 * i + c * stride);
      const difference = sub(one, other);
      const sum = add(one, other);
      apart = madd(difference, difference, apart);
      opposed = madd(sum, sum, opposed);
    }
    const squares = f64x2.pmin(apart, opposed);
    if (!v128.any_true(f64x2.gt(squares, constant(limit)))) continue;
    if (f64x2.extract_lane(squares, 0) > limit) {
      limit = f64x2.extract_lane(squares, 0);
      furthest = i;
    }
    if (i + 1 < count && f64x2.extract_lane(squares, 1) > limit) {
      limit = f64x2.extract_lane(squares, 1);
      furthest = i + 1;
    }
  }
  return furthest;
}
