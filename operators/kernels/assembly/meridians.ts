// Between series in θ and their values on rings, for the orders m and m + 1 of one slot.
//
// One of the two is a cosine series (`even`) and the other a sine series (`odd`), so a single FFT of their sum serves
// both: the parts that are even and odd in θ separate them again. Elements are those of fft.ts. `seriesStride` is the
// distance between frequencies n, and `ringStride` that between rings. Ring j lies at θ = 2π(firstRing + j)/size.
// `factors` holds a double for each n, and `positions` the byte offset at which the FFT wants each input.
import { fft } from "./fft";
import { add, addTo, mul, sub } from "./simd";

// @inline
export function position(positions: usize, index: i32): usize {
  return <usize>load<i32>(positions + 4 * index);
}

// @inline
export function mirror(index: i32, size: i32): i32 {
  return index === 0 ? 0 : size - index;
}

export function synthesiseMeridians(
  evenRings: usize,
  oddRings: usize,
  ringStride: usize,
  even: usize,
  odd: usize,
  seriesStride: usize,
  lmax: i32,
  firstRing: i32,
  rings: i32,
  factors: usize,
  work: usize,
  plan: usize,
  positions: usize,
): void {
  const size = <i32>load<f64>(plan);
  memory.fill(work, 0, 32 * size);
  for (let n = 0, at: usize = 0; n <= lmax; n++, at += seriesStride) {
    const factor = f64x2.splat(0.25 * load<f64>(factors + 8 * n));
    const evenRe = mul(factor, v128.load(even + at));
    const evenIm = mul(factor, v128.load(even + at, 16));
    const oddRe = mul(factor, v128.load(odd + at));
    const oddIm = mul(factor, v128.load(odd + at, 16));
    const plus = work + position(positions, n);
    const minus = work + position(positions, mirror(n, size));
    v128.store(plus, n === 0 ? add(evenRe, evenRe) : add(evenRe, oddIm));
    v128.store(plus, n === 0 ? add(evenIm, evenIm) : sub(evenIm, oddRe), 16);
    if (n === 0) continue;
    v128.store(minus, sub(evenRe, oddIm));
    v128.store(minus, add(evenIm, oddRe), 16);
  }
  fft(work, plan);
  let index = ((firstRing % size) + size) % size;
  for (let ring = 0, at: usize = 0; ring < rings; ring++, at += ringStride) {
    const here = work + 32 * index;
    const there = work + 32 * mirror(index, size);
    const hereRe = v128.load(here);
    const hereIm = v128.load(here, 16);
    const thereRe = v128.load(there);
    const thereIm = v128.load(there, 16);
    v128.store(evenRings + at, add(hereRe, thereRe));
    v128.store(evenRings + at, add(hereIm, thereIm), 16);
    v128.store(oddRings + at, sub(hereRe, thereRe));
    v128.store(oddRings + at, sub(hereIm, thereIm), 16);
    index = index + 1 === size ? 0 : index + 1;
  }
}

/** The transpose of synthesiseMeridians. */
export function analyseMeridians(
  evenRings: usize,
  oddRings: usize,
  ringStride: usize,
  even: usize,
  odd: usize,
  seriesStride: usize,
  lmax: i32,
  firstRing: i32,
  rings: i32,
  factors: usize,
  work: usize,
  plan: usize,
  positions: usize,
): void {
  const size = <i32>load<f64>(plan);
  memory.fill(work, 0, 32 * size);
  let index = ((firstRing % size) + size) % size;
  for (let ring = 0, at: usize = 0; ring < rings; ring++, at += ringStride) {
    const here = work + position(positions, index);
    const there = work + position(positions, mirror(index, size));
    const evenRe = v128.load(evenRings + at);
    const evenIm = v128.load(evenRings + at, 16);
    const oddRe = v128.load(oddRings + at);
    const oddIm = v128.load(oddRings + at, 16);
    addTo(here, add(evenRe, oddRe));
    addTo(here + 16, add(evenIm, oddIm));
    addTo(there, sub(evenRe, oddRe));
    addTo(there + 16, sub(evenIm, oddIm));
    index = index + 1 === size ? 0 : index + 1;
  }
  fft(work, plan);
  for (let n = 0, at: usize = 0; n <= lmax; n++, at += seriesStride) {
    const factor = f64x2.splat(0.25 * load<f64>(factors + 8 * n));
    // The FFT's sign is +, so frequency n is read at −n.
    const plus = work + 32 * mirror(n, size);
    const minus = work + 32 * n;
    const plusRe = mul(factor, v128.load(plus));
    const plusIm = mul(factor, v128.load(plus, 16));
    const minusRe = mul(factor, v128.load(minus));
    const minusIm = mul(factor, v128.load(minus, 16));
    v128.store(even + at, add(plusRe, minusRe));
    v128.store(even + at, add(plusIm, minusIm), 16);
    v128.store(odd + at, sub(minusIm, plusIm));
    v128.store(odd + at, sub(plusRe, minusRe), 16);
  }
}
