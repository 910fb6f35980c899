/**
 * The paper's sum over degrees, and its transpose, in the form that every scan takes:
 *
 *     T[m][n][slot] = Σ_l d^l_mn(θE) · τ[l][n][slot] · Σ_c s^c_lm · β[l][slot][c]
 *
 * τ is real and β complex. Where the spectrum has a single slot, all slots are added into it.
 *
 * At θE = π/2, d^l_m,−n = (−1)^{l+m}·d^l_mn. One recursion then serves n and −n, since the beam is real:
 *
 *     T[m][−n][−k] = (−1)^n · Σ_l d^l_mn(π/2) · τ[l][n][k] · (−1)^{l+m} · Σ_c s^c_lm · conj(β[l][k][c])
 */
import { pooledOperator } from "../../algebra/operator.js";
import { blockSize, openWignerSums } from "../../kernels/wigner-sums.js";
import type { WignerTable } from "../../kernels/wigner-table.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { defineTask } from "../../parallel/task.js";
import type { AlmShape } from "../../sphere/alm.js";
import { lowestDegree, packedLength, packedOffsets } from "../../sphere/packing.js";
import { orderLength, type SpectrumOperator, spectrumLength, type TorusSpectrum } from "./spectrum.js";

/** All that lies to the right of d(θE). */
export interface BeamFactors {
  /** Whether these serve θE = π/2 alone. */
  readonly mirrored: boolean;
  /** τ, for n up to nmax: from 0 if mirrored, and else from −nmax. */
  readonly table: WignerTable;
  /** β, as [l][slot][component][Re, Im], in shared memory. */
  readonly weights: Float64Array;
}

interface SumJob extends BeamFactors {
  thetaE: number;
  skyShape: AlmShape;
  spectrum: TorusSpectrum;
  sky: Float64Array;
  coefficients: Float64Array;
  transposed: boolean;
}

/** Two numbers for n; and two more for −n where the table has only n ≥ 0. */
const widthOf = ({ mirrored }: BeamFactors): 2 | 4 => (mirrored ? 4 : 2);

/** byDegree[l][slot] += s_lm·β[l][slot] for one m and one component, which starts at `sky[index]`; or the transpose. */
function weigh(job: SumJob, byDegree: Float64Array, m: number, component: number, index: number): void {
  const { sky, weights, transposed } = job;
  const [{ slots, lmax }, { components }, width] = [job.table, job.skyShape, widthOf(job)];
  for (let l = lowestDegree(component, m), i = index; l <= lmax; l++, i += m === 0 ? 1 : 2) {
    let re = transposed ? 0 : sky[i];
    let im = transposed || m === 0 ? 0 : sky[i + 1];
    const sign = (l + m) & 1 ? -1 : 1;
    for (let q = 0; q < width; q += 2) {
      const ofRe = q === 0 ? 1 : sign;
      const ofIm = q === 0 ? 1 : -sign;
      let from = 2 * (components * slots * l + component);
      for (let at = width * slots * l + q, end = at + width * slots; at < end; at += width, from += 2 * components) {
        const weightRe = ofRe * weights[from];
        const weightIm = ofIm * weights[from + 1];
        if (transposed) {
          re += byDegree[at] * weightRe + byDegree[at + 1] * weightIm;
          im += byDegree[at + 1] * weightRe - byDegree[at] * weightIm;
        } else {
          byDegree[at] += re * weightRe - im * weightIm;
          byDegree[at + 1] += re * weightIm + im * weightRe;
        }
      }
    }
    if (transposed) sky[i] = re;
    if (transposed && m > 0) sky[i + 1] = im;
  }
}

/** From the sums of one m to its coefficients; or the transpose. (−n, −k) lies as far from the end as (n, k) from the start. */
function collect(job: SumJob, byOrder: Float64Array, part: Float64Array): void {
  const { table, spectrum, transposed } = job;
  const [{ nmax, orders }, width] = [spectrum, widthOf(job)];
  const merged = table.slots / orders.length;
  if (transposed) byOrder.fill(0);
  for (let n = table.firstOrder; n <= nmax; n++) {
    for (let q = 0; q < (n > 0 ? width : 2); q += 2) {
      const sign = q > 0 && n & 1 ? -1 : 1;
      for (let k = 0, at = width * table.slots * (n - table.firstOrder) + q; k < orders.length; k++) {
        const own = 2 * ((n + nmax) * orders.length + k);
        const i = q === 0 ? own : part.length - 2 - own;
        let re = 0;
        let im = 0;
        for (let slot = 0; slot < merged; slot++, at += width) {
          if (transposed) {
            byOrder[at] = sign * part[i];
            byOrder[at + 1] = sign * part[i + 1];
          }
          re += byOrder[at];
          im += byOrder[at + 1];
        }
        if (transposed) continue;
        part[i] = sign * re;
        part[i + 1] = sign * im;
      }
    }
  }
}

export const sumBlock = defineTask(import.meta.url, "sumBlock", (job: SumJob) => {
  const { table, skyShape, spectrum, coefficients, transposed } = job;
  const sums = openWignerSums(table, job.thetaE, widthOf(job));
  const [offsets, run] = [packedOffsets(skyShape), orderLength(spectrum)];
  const moveSky = (m: number, i: number): void => {
    if (!transposed) sums.byDegree[i].fill(0);
    for (let c = 0; c < skyShape.components; c++) {
      weigh(job, sums.byDegree[i], m, c, offsets[c * (skyShape.mmax + 1) + m]);
    }
  };
  const moveCoefficients = (m: number, i: number): void => {
    collect(job, sums.byOrder[i], coefficients.subarray(m * run, (m + 1) * run));
  };
  return (piece) => {
    const first = piece * blockSize(table);
    const block = Array.from({ length: Math.min(blockSize(table), spectrum.mmax + 1 - first) }, (_, i) => first + i);
    block.forEach(transposed ? moveCoefficients : moveSky);
    (transposed ? sums.overOrders : sums.overDegrees)(first, block.length);
    block.forEach(transposed ? moveSky : moveCoefficients);
  };
});

/** A packed sky ↦ T_mnk. The sky has the table's lmax; its orders above the spectrum's are left out. */
export function degreeSums(
  factors: BeamFactors,
  thetaE: number,
  skyShape: AlmShape,
  spectrum: TorusSpectrum,
  pool: WorkerPool,
): SpectrumOperator {
  const job = { ...factors, thetaE, skyShape, spectrum };
  const run = (sky: Float64Array, coefficients: Float64Array, transposed: boolean): Promise<void> =>
    pool.run(
      sumBlock,
      { ...job, sky, coefficients, transposed },
      Math.ceil((spectrum.mmax + 1) / blockSize(job.table)),
    );
  const operator = pooledOperator({
    rows: spectrumLength(spectrum),
    columns: packedLength(skyShape),
    forward: (sky, coefficients) => run(sky, coefficients, false),
    adjoint: (coefficients, sky) => run(sky.fill(0), coefficients, true),
    overwrites: true,
  });
  return { ...operator, spectrum };
}
