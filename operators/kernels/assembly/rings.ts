// Between the orders of one ring and its values at `2·half` longitudes: f_j = Σ_m Re(F_m·e^{imφ_j}), for each slot.
//
// `orders` is [m][slot] elements of fft.ts. `values` has one line of `lineBytes` for each slot, with a vector for each
// longitude. A real transform is a complex one of half the length, of z_j = f_2j + i·f_2j+1: order m adds F_m·α_m to
// frequency m and conj(F_m)·β_m to −m. `twiddles` holds (α, β) for each m, and lmax < half.
import { fft } from "./fft";
import { add, addTo, madd, msub, mul } from "./simd";

export function synthesiseRing(
  values: usize,
  lineBytes: usize,
  orders: usize,
  slots: i32,
  lmax: i32,
  twiddles: usize,
  plan: usize,
  positions: usize,
): void {
  const half = <i32>load<f64>(plan);
  for (let slot = 0; slot < slots; slot++) {
    const line = values + lineBytes * slot;
    memory.fill(line, 0, 32 * half);
    for (let m = 0, at = orders + 32 * slot, w = twiddles; m <= lmax; m++, at += 32 * slots, w += 32) {
      const re = v128.load(at);
      const im = v128.load(at, 16);
      const plus = line + <usize>load<i32>(positions + 4 * m);
      const minus = line + <usize>load<i32>(positions + 4 * (m === 0 ? 0 : half - m));
      const alphaRe = v128.load64_splat(w);
      const alphaIm = v128.load64_splat(w, 8);
      const betaRe = v128.load64_splat(w, 16);
      const betaIm = v128.load64_splat(w, 24);
      addTo(plus, msub(im, alphaIm, mul(re, alphaRe)));
      addTo(plus + 16, madd(im, alphaRe, mul(re, alphaIm)));
      addTo(minus, madd(im, betaIm, mul(re, betaRe)));
      addTo(minus + 16, msub(im, betaRe, mul(re, betaIm)));
    }
    fft(line, plan);
  }
}

/** The transpose of synthesiseRing. Pairs of longitudes must lie at the FFT's `positions`, and are overwritten. */
export function analyseRing(
  values: usize,
  lineBytes: usize,
  orders: usize,
  slots: i32,
  lmax: i32,
  twiddles: usize,
  plan: usize,
): void {
  const half = <i32>load<f64>(plan);
  for (let slot = 0; slot < slots; slot++) {
    const line = values + lineBytes * slot;
    fft(line, plan);
    for (let m = 0, at = orders + 32 * slot, w = twiddles; m <= lmax; m++, at += 32 * slots, w += 32) {
      const plus = line + 32 * (m === 0 ? 0 : half - m);
      const plusRe = v128.load(plus);
      const plusIm = v128.load(plus, 16);
      const minusRe = v128.load(line + 32 * m);
      const minusIm = v128.load(line + 32 * m, 16);
      const alphaRe = v128.load64_splat(w);
      const alphaIm = v128.load64_splat(w, 8);
      const betaRe = v128.load64_splat(w, 16);
      const betaIm = v128.load64_splat(w, 24);
      const re = add(madd(plusIm, alphaIm, mul(plusRe, alphaRe)), madd(minusIm, betaIm, mul(minusRe, betaRe)));
      const im = add(msub(plusRe, alphaIm, mul(plusIm, alphaRe)), msub(minusIm, betaRe, mul(minusRe, betaIm)));
      v128.store(at, re);
      v128.store(at, im, 16);
    }
  }
}

/** Adds `count` doubles, a multiple of four, to those at `sum`. */
export function addVectors(sum: usize, other: usize, count: i32): void {
  for (let to = sum, from = other; to < sum + 8 * count; to += 32, from += 32) {
    addTo(to, v128.load(from));
    addTo(to + 16, v128.load(from, 16));
  }
}
