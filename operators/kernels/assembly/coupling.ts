// The steps on either side of the Wigner sums of one order m. convolution/series/coupling-tasks.ts has the formulas.
//
// A vector is a complex number. `sky` is [l][field] and `beam` is [l][slot][field] vectors, and a degree's fields take
// `run` bytes. `terms` is [l][slot] pairs (G⁺, G⁻), and `sums` is [n][slot] pairs (S⁺, S⁻).
import { add, addTo, highs, lows, madd, mul, pair, sub, swap, zero } from "./simd";

// @inline
function conjugate(z: v128): v128 {
  return mul(z, pair(1, -1));
}

// @inline
function alternating(index: i32): v128 {
  return f64x2.splat(<f64>(1 - 2 * (index & 1)));
}

/** Writes the terms of the degrees m … lmax. */
export function multiplyFields(terms: usize, sky: usize, beam: usize, run: usize, slots: i32, m: i32, lmax: i32): void {
  let term = terms + 32 * slots * m;
  let factor = beam + run * slots * m;
  for (let l = m; l <= lmax; l++) {
    const sign = alternating(l);
    const first = sky + run * l;
    for (let slot = 0; slot < slots; slot++, term += 32) {
      let byReal = zero();
      let byImaginary = zero();
      for (let field = first; field < first + run; field += 16, factor += 16) {
        byReal = madd(v128.load(field), v128.load64_splat(factor), byReal);
        byImaginary = madd(v128.load(field), v128.load64_splat(factor, 8), byImaginary);
      }
      const turned = conjugate(swap(byImaginary));
      v128.store(term, add(byReal, turned));
      v128.store(term, mul(sign, sub(byReal, turned)), 16);
    }
  }
}

// @inline
function contract(terms: usize, sky: usize, beam: usize, run: usize, slots: i32, m: i32, lmax: i32, toSky: bool): void {
  let term = terms + 32 * slots * m;
  let factor = beam + run * slots * m;
  for (let l = m; l <= lmax; l++) {
    const sign = alternating(l);
    const first = sky + run * l;
    for (let slot = 0; slot < slots; slot++, term += 32) {
      const plus = v128.load(term);
      const minus = mul(sign, v128.load(term, 16));
      const byReal = add(plus, minus);
      const byImaginary = swap(conjugate(sub(plus, minus)));
      for (let field = first; field < first + run; field += 16, factor += 16) {
        if (toSky) {
          addTo(field, madd(byReal, v128.load64_splat(factor), mul(byImaginary, v128.load64_splat(factor, 8))));
        } else {
          const real = mul(byReal, v128.load(field));
          const imaginary = mul(byImaginary, v128.load(field));
          addTo(factor, add(lows(real, imaginary), highs(real, imaginary)));
        }
      }
    }
  }
}

/** The transpose of multiplyFields with the beam fixed. It adds to the sky. */
export function contractToSky(terms: usize, sky: usize, beam: usize, run: usize, slots: i32, m: i32, lmax: i32): void {
  contract(terms, sky, beam, run, slots, m, lmax, true);
}

/** The transpose with the sky fixed. It adds to the beam. */
export function contractToBeam(terms: usize, sky: usize, beam: usize, run: usize, slots: i32, m: i32, lmax: i32): void {
  contract(terms, sky, beam, run, slots, m, lmax, false);
}

/** The real part of i^{m+k}, or else the imaginary. A frequency n > 0 counts −n as well. */
// @inline
function factorOf(m: i32, k: i32, n: i32): v128 {
  return f64x2.splat(<f64>((1 - ((m + k + 1) & 2)) * select(1, 2, n === 0)));
}

/** Turns each pair of sums into a series' (Re C, Re S, Im C, Im S), in place. `orders` has an integer for each slot. */
export function sumsToSeries(sums: usize, orders: usize, slots: i32, m: i32, lmax: i32): void {
  for (let n = 0, at = sums; n <= lmax; n++) {
    const sign = alternating(n);
    for (let slot = 0; slot < slots; slot++, at += 32) {
      const factor = factorOf(m, load<i32>(orders + 4 * slot), n);
      const plus = mul(sign, v128.load(at));
      const minus = v128.load(at, 16);
      const cosine = mul(factor, add(plus, minus));
      const sine = mul(factor, swap(conjugate(sub(plus, minus))));
      v128.store(at, lows(cosine, sine));
      v128.store(at, highs(cosine, sine), 16);
    }
  }
}

/** The transpose of sumsToSeries. */
export function seriesToSums(sums: usize, orders: usize, slots: i32, m: i32, lmax: i32): void {
  for (let n = 0, at = sums; n <= lmax; n++) {
    const sign = alternating(n);
    for (let slot = 0; slot < slots; slot++, at += 32) {
      const factor = factorOf(m, load<i32>(orders + 4 * slot), n);
      const real = mul(factor, v128.load(at));
      const imaginary = mul(factor, v128.load(at, 16));
      const cosine = lows(real, imaginary);
      const turned = conjugate(highs(imaginary, real));
      v128.store(at, mul(sign, add(cosine, turned)));
      v128.store(at, sub(cosine, turned), 16);
    }
  }
}
