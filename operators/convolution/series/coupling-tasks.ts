/**
 * The series of a sky seen through a beam. With Δ^l = d^l(π/2), the paper's total convolution reads
 *
 *     T(θ, φ, ψ) = Σ_mnk e^{i(mφ + nθ + kψ)} · i^{m+k}·(−1)^n · Σ_l Δ^l_mn·Δ^l_nk · Σ_c s^c_lm·conj(b^c_lk)
 *
 * Δ^l_n,−k = (−1)^{l+n}·Δ^l_nk, so one product of Δs serves k and −k: the four numbers that are summed over l are
 * G⁺ = Σ_c s·conj(b) and G⁻ = (−1)^l·Σ_c s·b. Their sums S± give C = (−1)^n·S⁺ + S⁻ and S = i·((−1)^n·S⁺ − S⁻).
 */
import { blockSize, openWignerSums } from "../../kernels/wigner-sums.js";
import type { WignerTable } from "../../kernels/wigner-table.js";
import { defineTask } from "../../parallel/task.js";
import type { AlmShape } from "../../sphere/alm.js";
import { lowestDegree, packedLength, packedOffsets } from "../../sphere/packing.js";

export interface CouplingJob {
  table: WignerTable;
  orders: readonly number[];
  /** Which of the beams, that follow one another in one packed vector, each slot belongs to. */
  factors?: readonly number[];
  skyShape: AlmShape;
  beamShape: AlmShape;
  series: Float64Array;
}

/** Moves one order between a packed vector and complex numbers that lie `stride` apart by degree, and 2 by component. */
function orderMover(shape: AlmShape, stride: number, factor: (order: number) => number) {
  const offsets = packedOffsets(shape);
  return (packed: Float64Array, order: number, complex: Float64Array, start: number, pack: boolean): void => {
    const scale = factor(order);
    for (let c = 0; c < shape.components; c++) {
      let index = offsets[c * (shape.mmax + 1) + order];
      for (let l = lowestDegree(c, order); l <= shape.lmax; l++) {
        const at = start + stride * l + 2 * c;
        if (pack) packed[index++] = scale * complex[at];
        else complex[at] = scale * packed[index++];
        if (order === 0) continue;
        if (pack) packed[index++] = scale * complex[at + 1];
        else complex[at + 1] = scale * packed[index++];
      }
    }
  };
}

/** Skies as [l][component][2] for one m, and beams as [l][slot][component][2], for `count` fields side by side. */
function layouts({ skyShape, beamShape, orders, factors }: CouplingJob, count: number) {
  const run = 2 * skyShape.components * count;
  const degrees = skyShape.lmax + 1;
  // These factors undo the packing's √2, and count −m along with m. Order 0 is both k and −k.
  const moveSky = orderMover(skyShape, run, (m) => (m === 0 ? 1 : Math.SQRT2));
  const moveOrder = orderMover(beamShape, run * orders.length, (k) => (k === 0 ? 0.5 : Math.SQRT1_2));
  const beamLength = packedLength(beamShape);
  const moveBeam = (packed: Float64Array, complex: Float64Array, start: number, pack: boolean): void => {
    for (const [slot, k] of orders.entries()) {
      moveOrder(packed.subarray(beamLength * (factors?.[slot] ?? 0)), k, complex, start + run * slot, pack);
    }
  };
  const [newSky, newBeam] = [1, orders.length].map((slots) => () => new Float64Array(run * degrees * slots));
  return { run, moveSky, moveBeam, newSky, newBeam };
}

/** Between (S⁺, S⁻) and the series' (Re C, Re S, Im C, Im S), for one m. Frequencies n > 0 count −n as well. */
function finish(
  sums: Float64Array,
  series: Float64Array,
  m: number,
  orders: readonly number[],
  transposed: boolean,
): void {
  const slots = orders.length;
  const signs = Float64Array.from(orders, (k) => ((m + k + 1) & 2 ? -1 : 1));
  for (let n = 0, at = 0; at < series.length; n++) {
    const alternate = n & 1 ? -1 : 1;
    for (let slot = 0; slot < slots; slot++, at += 4) {
      const minus = n === 0 ? signs[slot] : 2 * signs[slot];
      const plus = alternate * minus;
      if (transposed) {
        const cosineRe = series[at];
        const sineRe = series[at + 1];
        const cosineIm = series[at + 2];
        const sineIm = series[at + 3];
        sums[at] = plus * (cosineRe + sineIm);
        sums[at + 1] = plus * (cosineIm - sineRe);
        sums[at + 2] = minus * (cosineRe - sineIm);
        sums[at + 3] = minus * (cosineIm + sineRe);
      } else {
        const plusRe = plus * sums[at];
        const plusIm = plus * sums[at + 1];
        const minusRe = minus * sums[at + 2];
        const minusIm = minus * sums[at + 3];
        series[at] = plusRe + minusRe;
        series[at + 1] = minusIm - plusIm;
        series[at + 2] = plusIm + minusIm;
        series[at + 3] = plusRe - minusRe;
      }
    }
  }
  if (transposed) sums.fill(0, series.length);
}

function multiply(
  out: Float64Array,
  sky: Float64Array,
  beam: Float64Array,
  m: number,
  run: number,
  slots: number,
): void {
  for (let l = m, at = 4 * slots * m, b = run * slots * m; at < out.length; l++) {
    const alternate = l & 1 ? -1 : 1;
    for (let slot = 0; slot < slots; slot++, at += 4) {
      let reRe = 0;
      let imIm = 0;
      let imRe = 0;
      let reIm = 0;
      for (let s = run * l, end = s + run; s < end; s += 2, b += 2) {
        reRe += sky[s] * beam[b];
        imIm += sky[s + 1] * beam[b + 1];
        imRe += sky[s + 1] * beam[b];
        reIm += sky[s] * beam[b + 1];
      }
      out[at] = reRe + imIm;
      out[at + 1] = imRe - reIm;
      out[at + 2] = alternate * (reRe - imIm);
      out[at + 3] = alternate * (imRe + reIm);
    }
  }
}

/** The transpose of `multiply` in one factor, which it adds to, with the other held fixed. */
function contract(
  sums: Float64Array,
  sky: Float64Array,
  beam: Float64Array,
  m: number,
  run: number,
  slots: number,
  toSky: boolean,
): void {
  for (let l = m, at = 4 * slots * m, b = run * slots * m; at < sums.length; l++) {
    const alternate = l & 1 ? -1 : 1;
    for (let slot = 0; slot < slots; slot++, at += 4) {
      const reRe = sums[at] + alternate * sums[at + 2];
      const imIm = sums[at] - alternate * sums[at + 2];
      const imRe = alternate * sums[at + 3] + sums[at + 1];
      const reIm = alternate * sums[at + 3] - sums[at + 1];
      for (let s = run * l, end = s + run; s < end; s += 2, b += 2) {
        if (toSky) {
          sky[s] += beam[b] * reRe + beam[b + 1] * reIm;
          sky[s + 1] += beam[b + 1] * imIm + beam[b] * imRe;
        } else {
          beam[b] += sky[s] * reRe + sky[s + 1] * imRe;
          beam[b + 1] += sky[s + 1] * imIm + sky[s] * reIm;
        }
      }
    }
  }
}

function blockOf({ table, series }: CouplingJob, piece: number): { m: number; part: Float64Array }[] {
  const first = piece * blockSize(table);
  const run = series.length / (table.lmax + 1);
  return Array.from({ length: Math.min(blockSize(table), table.lmax + 1 - first) }, (_, i) => ({
    m: first + i,
    part: series.subarray((first + i) * run, (first + i + 1) * run),
  }));
}

/** series = Σ_j skies[j] seen through beams[j] */
export const couple = defineTask(
  import.meta.url,
  "couple",
  (job: CouplingJob & { skies: Float64Array[]; beams: Float64Array[] }) => {
    const { run, moveSky, moveBeam, newSky, newBeam } = layouts(job, job.skies.length);
    const [sky, beam, each] = [newSky(), newBeam(), run / job.skies.length];
    for (const [j, packed] of job.beams.entries()) moveBeam(packed, beam, j * each, false);
    const sums = openWignerSums(job.table, Math.PI / 2, 4);
    return (piece) => {
      const block = blockOf(job, piece);
      for (const [i, { m }] of block.entries()) {
        sky.fill(0);
        for (const [j, packed] of job.skies.entries()) moveSky(packed, m, sky, j * each, false);
        multiply(sums.byDegree[i], sky, beam, m, run, job.orders.length);
      }
      sums.overDegrees(block[0].m, block.length);
      for (const [i, { m, part }] of block.entries()) finish(sums.byOrder[i], part, m, job.orders, false);
    };
  },
);

export interface UncouplingJob extends CouplingJob {
  /** With the beam fixed, the transpose gives a sky. */
  toSky?: { beam: Float64Array; out: Float64Array };
  /** With the sky fixed it gives a beam, of which each piece writes its own term. */
  toBeam?: { sky: Float64Array; terms: Float64Array; length: number };
}

export const uncouple = defineTask(import.meta.url, "uncouple", (job: UncouplingJob) => {
  const { toSky, toBeam, orders } = job;
  const { run, moveSky, moveBeam, newSky, newBeam } = layouts(job, 1);
  const [sky, fixedBeam, beam] = [newSky(), newBeam(), newBeam()];
  if (toSky) moveBeam(toSky.beam, fixedBeam, 0, false);
  const sums = openWignerSums(job.table, Math.PI / 2, 4);
  return (piece) => {
    const block = blockOf(job, piece);
    for (const [i, { m, part }] of block.entries()) finish(sums.byOrder[i], part, m, orders, true);
    sums.overOrders(block[0].m, block.length);
    if (toSky) {
      for (const [i, { m }] of block.entries()) {
        contract(sums.byDegree[i], sky.fill(0), fixedBeam, m, run, orders.length, true);
        moveSky(toSky.out, m, sky, 0, true);
      }
    }
    if (toBeam) {
      beam.fill(0);
      for (const [i, { m }] of block.entries()) {
        moveSky(toBeam.sky, m, sky.fill(0), 0, false);
        contract(sums.byDegree[i], sky, beam, m, run, orders.length, false);
      }
      moveBeam(toBeam.terms.subarray(piece * toBeam.length, (piece + 1) * toBeam.length).fill(0), beam, 0, true);
    }
  };
});
