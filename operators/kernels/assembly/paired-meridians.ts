// meridians.ts in single precision, between series of doubles and rings that are paired as in paired/simd.ts.
//
// Pair j holds the rings 2j and 2j + 1, of a grid with twice the FFT's length. The even rings are a grid of their own,
// and so are the odd ones, half a cell on: one FFT gives both, if the odd rings' series is shifted first.
// `factors` holds three doubles for each n: its factor, and the cosine and sine of its shift as pairs of floats.
import { mirror, position } from "./meridians";
import { fft } from "./paired/fft";
import { add, addTo, madd, msub, mul, sub, zero } from "./paired/simd";

/** The even ring of one pair, with the odd ring of another. */
// @inline
function mixed(even: v128, odd: v128): v128 {
  return v128.shuffle<f32>(even, odd, 0, 5, 2, 7);
}

/** Two doubles times a factor, each as a pair of floats. */
// @inline
function toPairs(doubles: usize, factor: v128): v128 {
  const floats = f32x4.demote_f64x2_zero(f64x2.mul(factor, v128.load(doubles)));
  return v128.shuffle<f32>(floats, floats, 0, 0, 1, 1);
}

/** The transpose of toPairs, for a real and an imaginary part. */
// @inline
function putSumsOfPairs(doubles: usize, factor: v128, re: v128, im: v128): void {
  const sums = add(v128.shuffle<f32>(re, im, 0, 2, 4, 6), v128.shuffle<f32>(re, im, 1, 3, 5, 7));
  v128.store(doubles, f64x2.mul(factor, f64x2.promote_low_f32x4(sums)));
  v128.store(doubles, f64x2.mul(factor, f64x2.promote_low_f32x4(v128.shuffle<f64>(sums, sums, 1, 1))), 16);
}

export function synthesisePairedMeridians(
  evenRings: usize,
  oddRings: usize,
  ringStride: usize,
  even: usize,
  odd: usize,
  seriesStride: usize,
  lmax: i32,
  firstPair: i32,
  pairs: i32,
  factors: usize,
  work: usize,
  plan: usize,
  positions: usize,
): void {
  const size = <i32>load<f64>(plan);
  memory.fill(work, 0, 32 * size);
  for (let n = 0, at: usize = 0; n <= lmax; n++, at += seriesStride) {
    const factor = f64x2.splat(0.25 * load<f64>(factors + 24 * n));
    const cosine = v128.load64_splat(factors + 24 * n, 8);
    const sine = v128.load64_splat(factors + 24 * n, 16);
    const evenRe = toPairs(even + at, factor);
    const evenIm = toPairs(even + at + 16, factor);
    const oddRe = toPairs(odd + at, factor);
    const oddIm = toPairs(odd + at + 16, factor);
    const plusRe = n === 0 ? add(evenRe, evenRe) : add(evenRe, oddIm);
    const plusIm = n === 0 ? add(evenIm, evenIm) : sub(evenIm, oddRe);
    const plus = work + position(positions, n);
    v128.store(plus, msub(sine, plusIm, mul(cosine, plusRe)));
    v128.store(plus, madd(sine, plusRe, mul(cosine, plusIm)), 16);
    if (n === 0) continue;
    const minusRe = sub(evenRe, oddIm);
    const minusIm = add(evenIm, oddRe);
    const minus = work + position(positions, size - n);
    v128.store(minus, madd(sine, minusIm, mul(cosine, minusRe)));
    v128.store(minus, msub(sine, minusRe, mul(cosine, minusIm)), 16);
  }
  fft(work, plan);
  for (let pair = firstPair, at: usize = 0; pair < firstPair + pairs; pair++, at += ringStride) {
    const hereRe = v128.load(work + 32 * pair);
    const hereIm = v128.load(work + 32 * pair, 16);
    // Ring −2j lies in pair −j, and ring −2j − 1 in pair −j − 1.
    const evenMirror = work + 32 * mirror(pair, size);
    const oddMirror = work + 32 * (size - 1 - pair);
    const thereRe = mixed(v128.load(evenMirror), v128.load(oddMirror));
    const thereIm = mixed(v128.load(evenMirror, 16), v128.load(oddMirror, 16));
    v128.store(evenRings + at, add(hereRe, thereRe));
    v128.store(evenRings + at, add(hereIm, thereIm), 16);
    v128.store(oddRings + at, sub(hereRe, thereRe));
    v128.store(oddRings + at, sub(hereIm, thereIm), 16);
  }
}

/** The transpose of synthesisePairedMeridians. */
export function analysePairedMeridians(
  evenRings: usize,
  oddRings: usize,
  ringStride: usize,
  even: usize,
  odd: usize,
  seriesStride: usize,
  lmax: i32,
  firstPair: i32,
  pairs: i32,
  factors: usize,
  work: usize,
  plan: usize,
  positions: usize,
): void {
  const size = <i32>load<f64>(plan);
  memory.fill(work, 0, 32 * size);
  for (let pair = firstPair, at: usize = 0; pair < firstPair + pairs; pair++, at += ringStride) {
    const evenRe = v128.load(evenRings + at);
    const evenIm = v128.load(evenRings + at, 16);
    const oddRe = v128.load(oddRings + at);
    const oddIm = v128.load(oddRings + at, 16);
    const here = work + position(positions, pair);
    addTo(here, add(evenRe, oddRe));
    addTo(here + 16, add(evenIm, oddIm));
    const thereRe = sub(evenRe, oddRe);
    const thereIm = sub(evenIm, oddIm);
    const evenMirror = work + position(positions, mirror(pair, size));
    addTo(evenMirror, mixed(thereRe, zero()));
    addTo(evenMirror + 16, mixed(thereIm, zero()));
    const oddMirror = work + position(positions, size - 1 - pair);
    addTo(oddMirror, mixed(zero(), thereRe));
    addTo(oddMirror + 16, mixed(zero(), thereIm));
  }
  fft(work, plan);
  for (let n = 0, at: usize = 0; n <= lmax; n++, at += seriesStride) {
    const factor = f64x2.splat(0.25 * load<f64>(factors + 24 * n));
    const cosine = v128.load64_splat(factors + 24 * n, 8);
    const sine = v128.load64_splat(factors + 24 * n, 16);
    // The FFT's sign is +, so frequency n is read at −n.
    const plus = work + 32 * mirror(n, size);
    const minus = work + 32 * n;
    const plusRe = madd(sine, v128.load(plus, 16), mul(cosine, v128.load(plus)));
    const plusIm = msub(sine, v128.load(plus), mul(cosine, v128.load(plus, 16)));
    const minusRe = msub(sine, v128.load(minus, 16), mul(cosine, v128.load(minus)));
    const minusIm = madd(sine, v128.load(minus), mul(cosine, v128.load(minus, 16)));
    putSumsOfPairs(even + at, factor, add(plusRe, minusRe), add(plusIm, minusIm));
    putSumsOfPairs(odd + at, factor, sub(minusIm, plusIm), sub(plusRe, minusRe));
  }
}
