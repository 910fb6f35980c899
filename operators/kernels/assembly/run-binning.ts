// Ordinary map-making along a path, whose consecutive samples mostly share a pixel. Rotations are as in rotations.ts.
//
// The ten columns of sums are those of binning.ts, as they would be at ψ = 0. A run is its pixel and then its ten sums.
import { offPole } from "./rotations";
import { add, constant, madd, msub, mul, sub, zero } from "./simd";

/** Turns the pair of columns at `first` and `second` by an angle. */
// @inline
function turnPair(first: usize, second: usize, cosine: v128, sine: v128): void {
  const along = v128.load(first);
  const across = v128.load(second);
  v128.store(first, msub(across, sine, mul(along, cosine)));
  v128.store(second, madd(along, sine, mul(across, cosine)));
}

/** Turns the sums to each rotation's ψ. */
export function turnSums(sums: usize, sumStride: usize, q: usize, stride: usize, count: i32): void {
  for (let at: usize = 0, end: usize = 8 * count; at < end; at += 16) {
    const x = v128.load(q + at + stride);
    const z = v128.load(q + at + 3 * stride);
    const w = offPole(v128.load(q + at), z);
    const y = offPole(v128.load(q + at + 2 * stride), x);
    const real = msub(z, x, mul(w, y));
    const imaginary = madd(w, x, mul(z, y));
    const square = mul(imaginary, imaginary);
    const inverse = f64x2.div(constant(1), madd(real, real, square));
    const cos2 = mul(sub(mul(real, real), square), inverse);
    const sin2 = mul(mul(add(real, real), imaginary), inverse);
    const own = sums + at;
    turnPair(own + 2 * sumStride, own + 3 * sumStride, cos2, sin2);
    turnPair(own + 8 * sumStride, own + 9 * sumStride, cos2, sin2);

    const cos4 = msub(sin2, sin2, mul(cos2, cos2));
    const sin4 = mul(add(cos2, cos2), sin2);
    const qq = v128.load(own + 4 * sumStride);
    const qu = v128.load(own + 5 * sumStride);
    const uu = v128.load(own + 6 * sumStride);
    const mean = mul(add(qq, uu), constant(0.5));
    const excess = sub(qq, mean);
    const turned = msub(qu, sin4, mul(excess, cos4));
    v128.store(own + 4 * sumStride, add(mean, turned));
    v128.store(own + 5 * sumStride, madd(excess, sin4, mul(qu, cos4)));
    v128.store(own + 6 * sumStride, sub(mean, turned));
  }
}

/** The numbers of one sample in two neighbouring columns. */
// @inline
function ofTwo(at: usize, sumStride: usize): v128 {
  return v128.load64_lane(at + sumStride, v128.load64_zero(at), 1);
}

/** Adds up the consecutive samples that share a pixel. Runs with no hits are left out. Returns the number of runs. */
export function sumRuns(runs: usize, pixels: usize, sums: usize, sumStride: usize, count: i32): i32 {
  const end: usize = 8 * count;
  let run = runs;
  for (let at: usize = 0; at < end; ) {
    const pixel = load<u64>(pixels + at);
    let first = zero();
    let second = zero();
    let third = zero();
    let fourth = zero();
    let fifth = zero();
    do {
      const own = sums + at;
      first = add(first, ofTwo(own, sumStride));
      second = add(second, ofTwo(own + 2 * sumStride, sumStride));
      third = add(third, ofTwo(own + 4 * sumStride, sumStride));
      fourth = add(fourth, ofTwo(own + 6 * sumStride, sumStride));
      fifth = add(fifth, ofTwo(own + 8 * sumStride, sumStride));
      at += 8;
    } while (at < end && load<u64>(pixels + at) === pixel);
    if (f64x2.extract_lane(first, 0) === 0) continue;
    store<u64>(run, pixel);
    v128.store(run, first, 8);
    v128.store(run, second, 24);
    v128.store(run, third, 40);
    v128.store(run, fourth, 56);
    v128.store(run, fifth, 72);
    run += 88;
  }
  return <i32>((run - runs) / 88);
}
