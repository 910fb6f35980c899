// The terms cos kψ and sin kψ of four samples at a time, times the values that scale them. See footprints.ts.
//
// The slots come in runs, whose orders rise by one `step` each. A table starts with the step and the number of runs. Then
// it has six integers for each run: the steps to its first order; its number of slots; how many of the record's values
// scale it, or −1 if it goes on from the run before; and the byte offsets of up to three such values.
import { TERMS } from "./footprints";
import { addTo, constant, highs, lows, madd, msub, mul, zero } from "./simd";
import { putFourfold, quarterAngle, sines } from "./sines";

/**
 * Writes cos(step·ψ) and sin(step·ψ) of the records in `order` to `phases`: for each two, their cosines and then their
 * sines. Both arrays have room for a multiple of eight.
 */
export function writePhases(phases: usize, order: usize, count: i32, table: usize): void {
  const toTurns = constant(<f64>load<i32>(table) / (2 * Math.PI));
  const angles = phases + 8 * ((count + 7) & ~7);
  for (let i = 0; i < count; i += 2)
    v128.store(angles + 8 * i, quarterAngle(mul(numberOfTwo(order + 4 * i, 16), toTurns)));
  sines(angles, angles + 8 * count);
  for (let i = 0; i < count; i += 2) putFourfold(phases + 16 * i, phases + 16 * i + 16, v128.load(angles + 8 * i));
}

/** The number at a byte offset in each of two records. */
// @inline
function numberOfTwo(order: usize, at: usize): v128 {
  return v128.load64_lane(load<usize>(order, 4) + at, v128.load64_zero(load<usize>(order) + at), 1);
}

/** What becomes of a sample's (cos kψ, sin kψ), times its values. */
const WRITE = 0;
const ADD = 1;
const CONTRACT = 2;

// @inline
function useTerms(first: usize, second: usize, cosines: v128, sines: v128, sum: v128, use: i32): v128 {
  if (use === WRITE) {
    v128.store(first, lows(cosines, sines));
    v128.store(second, highs(cosines, sines));
  } else if (use === ADD) {
    addTo(first, lows(cosines, sines));
    addTo(second, highs(cosines, sines));
  } else {
    const a = v128.load(first);
    const b = v128.load(second);
    return madd(sines, highs(a, b), madd(cosines, lows(a, b), sum));
  }
  return sum;
}

/** The lanes are samples. */
// @inline
function angleTerms(footprints: usize, bytes: usize, order: usize, phases: usize, table: usize, use: i32): void {
  const cosA = v128.load(phases);
  const sinA = v128.load(phases, 16);
  const cosB = v128.load(phases, 32);
  const sinB = v128.load(phases, 48);
  let reA = zero();
  let imA = zero();
  let reB = zero();
  let imB = zero();
  let sumA = zero();
  let sumB = zero();
  let term = footprints + TERMS;
  for (let run = table + 8, last = run + 24 * load<i32>(table, 4); run < last; run += 24) {
    const scales = load<i32>(run, 8);
    if (scales >= 0) {
      reA = constant(1);
      reB = reA;
      imA = zero();
      imB = zero();
      for (let offset = run + 12; offset < run + 12 + 4 * scales; offset += 4) {
        reA = mul(reA, numberOfTwo(order, load<usize>(offset)));
        reB = mul(reB, numberOfTwo(order + 8, load<usize>(offset)));
      }
    }
    for (let steps = load<i32>(run); steps > 0; steps--) {
      const nextA = msub(imA, sinA, mul(reA, cosA));
      const nextB = msub(imB, sinB, mul(reB, cosB));
      imA = madd(reA, sinA, mul(imA, cosA));
      imB = madd(reB, sinB, mul(imB, cosB));
      reA = nextA;
      reB = nextB;
    }
    const end = term + 16 * load<i32>(run, 4);
    do {
      sumA = useTerms(term, term + bytes, reA, imA, sumA, use);
      sumB = useTerms(term + 2 * bytes, term + 3 * bytes, reB, imB, sumB, use);
      const nextA = msub(imA, sinA, mul(reA, cosA));
      const nextB = msub(imB, sinB, mul(reB, cosB));
      imA = madd(reA, sinA, mul(imA, cosA));
      imB = madd(reB, sinB, mul(imB, cosB));
      reA = nextA;
      reB = nextB;
      term += 16;
    } while (term < end);
  }
  if (use !== CONTRACT) return;
  v128.store64_lane(load<usize>(order), sumA, 0);
  v128.store64_lane(load<usize>(order, 4), sumA, 1);
  v128.store64_lane(load<usize>(order, 8), sumB, 0);
  v128.store64_lane(load<usize>(order, 12), sumB, 1);
}

/** Gives four footprints the terms of the records in `order`. */
export function writeTerms(footprints: usize, bytes: usize, order: usize, phases: usize, table: usize): void {
  angleTerms(footprints, bytes, order, phases, table, WRITE);
}

export function addTerms(footprints: usize, bytes: usize, order: usize, phases: usize, table: usize): void {
  angleTerms(footprints, bytes, order, phases, table, ADD);
}

/** Sums the terms of four footprints at the ψ of the records in `order`, into the first number of each. */
export function sumTerms(footprints: usize, bytes: usize, order: usize, phases: usize, table: usize): void {
  angleTerms(footprints, bytes, order, phases, table, CONTRACT);
}
