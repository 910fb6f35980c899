/**
 * The series of a sky seen through a beam. With Δ^l = d^l(π/2), the paper's total convolution reads
 *
 *     T(θ, φ, ψ) = Σ_mnk e^{i(mφ + nθ + kψ)} · i^{m+k}·(−1)^n · Σ_l Δ^l_mn·Δ^l_nk · Σ_c s^c_lm·conj(b^c_lk)
 *
 * Δ^l_n,−k = (−1)^{l+n}·Δ^l_nk, so one product of Δs serves k and −k: the four numbers that are summed over l are
 * G⁺ = Σ_c s·conj(b) and G⁻ = (−1)^l·Σ_c s·b. Their sums S± give C = (−1)^n·S⁺ + S⁻ and S = i·((−1)^n·S⁺ − S⁻).
 */
import { openCoupling } from "../../kernels/coupling.js";
import { blockSize } from "../../kernels/wigner-sums.js";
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
  // These factors undo the packing's √2, and count −m along with m. Order 0 is both k and −k.
  const moveSky = orderMover(skyShape, run, (m) => (m === 0 ? 1 : Math.SQRT2));
  const moveOrder = orderMover(beamShape, run * orders.length, (k) => (k === 0 ? 0.5 : Math.SQRT1_2));
  const beamLength = packedLength(beamShape);
  const moveBeam = (packed: Float64Array, complex: Float64Array, start: number, pack: boolean): void => {
    for (const [slot, k] of orders.entries()) {
      moveOrder(packed.subarray(beamLength * (factors?.[slot] ?? 0)), k, complex, start + run * slot, pack);
    }
  };
  return { run, moveSky, moveBeam };
}

/** A piece's first order, and the part of the series of each of its orders. */
function blockOf({ table, series }: CouplingJob, piece: number): { first: number; parts: Float64Array[] } {
  const first = piece * blockSize(table);
  const run = series.length / (table.lmax + 1);
  const length = Math.min(blockSize(table), table.lmax + 1 - first);
  return { first, parts: Array.from({ length }, (_, i) => series.subarray((first + i) * run, (first + i + 1) * run)) };
}

/** series = Σ_j skies[j] seen through beams[j] */
export const couple = defineTask(
  import.meta.url,
  "couple",
  (job: CouplingJob & { skies: Float64Array[]; beams: Float64Array[] }) => {
    const { run, moveSky, moveBeam } = layouts(job, job.skies.length);
    const { sky, beam, multiply, toSeries } = openCoupling(job.table, job.orders, run);
    const each = run / job.skies.length;
    for (const [j, packed] of job.beams.entries()) moveBeam(packed, beam, j * each, false);
    return (piece) => {
      const { first, parts } = blockOf(job, piece);
      for (const i of parts.keys()) {
        sky.fill(0);
        for (const [j, packed] of job.skies.entries()) moveSky(packed, first + i, sky, j * each, false);
        multiply(i, first + i);
      }
      toSeries(first, parts);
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
  const { toSky, toBeam } = job;
  const { run, moveSky, moveBeam } = layouts(job, 1);
  const { sky, beam, beamSum, fromSeries, addToSky, addToBeam } = openCoupling(job.table, job.orders, run);
  if (toSky) moveBeam(toSky.beam, beam, 0, false);
  return (piece) => {
    const { first, parts } = blockOf(job, piece);
    fromSeries(first, parts);
    if (toSky) {
      for (const i of parts.keys()) {
        sky.fill(0);
        addToSky(i, first + i);
        moveSky(toSky.out, first + i, sky, 0, true);
      }
    }
    if (toBeam) {
      beamSum.fill(0);
      for (const i of parts.keys()) {
        moveSky(toBeam.sky, first + i, sky.fill(0), 0, false);
        addToBeam(i, first + i);
      }
      moveBeam(toBeam.terms.subarray(piece * toBeam.length, (piece + 1) * toBeam.length).fill(0), beamSum, 0, true);
    }
  };
});
