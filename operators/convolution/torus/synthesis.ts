/** From Fourier coefficients on the three-torus to values on a grid: first n and k for each m, and then m. */
import { constants } from "node:buffer";
import { product } from "../../algebra/compose.js";
import { type LinearOperator, linearOperator, pooledOperator } from "../../algebra/operator.js";
import { InputError } from "../../errors.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { defineTask, type Task } from "../../parallel/task.js";
import { ordersUpTo } from "../series/series.js";
import { type Axes, sampleCount } from "./geometry.js";
import { alongMiddle, openLine } from "./line.js";
import { orderLength, spectrumLength, type TorusSpectrum, withNegatives } from "./spectrum.js";

interface StageJob {
  spectrum: TorusSpectrum;
  axes: Axes;
  /** The side nearer to the coefficients, and the side nearer to the values. */
  terms: Float64Array;
  values: Float64Array;
  transposed: boolean;
}

const COLUMNS_PER_PIECE = 64;

const columnsOf = (axes: Axes): number => axes[1].count * axes[2].count;

/** Enough lines in a piece to pay for opening the FFTs. */
const ordersPerPiece = ({ orders }: TorusSpectrum): number => Math.ceil(32 / orders.length);

/** The numbers between the two stages: complex, as [m][α₁][α₂]. */
export function halfwayLength({ mmax }: TorusSpectrum, axes: Axes): number {
  return 2 * (mmax + 1) * columnsOf(axes);
}

export const transformInner = defineTask(import.meta.url, "transformInner", (job: StageJob) => {
  const { spectrum, axes, transposed } = job;
  const { mmax, nmax, orders } = spectrum;
  const [block, frequencies] = [ordersPerPiece(spectrum), withNegatives(ordersUpTo(nmax))];
  const onlyN = axes[2].count === 1 && orders.every((k) => k === 0);
  const middle = new Float64Array(onlyN ? 0 : 2 * block * axes[1].count * orders.length);
  return (piece) => {
    const count = Math.min(block, mmax + 1 - piece * block);
    const terms = job.terms.subarray(piece * block * orderLength(spectrum));
    const values = job.values.subarray(piece * block * 2 * columnsOf(axes));
    const pass = (axis: 1 | 2, near: Float64Array, far: Float64Array): void => {
      const line = openLine(axis === 1 ? frequencies : orders, axes[axis], transposed);
      const [outer, inner] = axis === 1 ? [count, orders.length] : [count * axes[1].count, 1];
      alongMiddle(line, transposed ? far : near, transposed ? near : far, outer, inner);
    };
    if (onlyN) return pass(1, terms, values);
    if (transposed) pass(2, middle, values);
    pass(1, terms, middle);
    if (!transposed) pass(2, middle, values);
  };
});

/**
 * Real columns a and b share the complex line a + i·b, whose terms are A_m + i·B_m at m and conj(A_m) + i·conj(B_m) at
 * −m. Column c of four is element c of a value: lane c mod 2, as a if c < 2.
 */
export const transformOuter = defineTask(import.meta.url, "transformOuter", (job: StageJob) => {
  const { spectrum, axes, terms, values, transposed } = job;
  const [{ mmax }, columns] = [spectrum, columnsOf(axes)];
  const frequencies = ordersUpTo(mmax).flatMap((m) => [m, -m]);
  const line = openLine(frequencies, axes[0], transposed);
  const [lineTerms, lineValues] = transposed ? [line.output, line.input] : [line.input, line.output];

  function moveTerms(first: number, width: number): void {
    for (let m = 0; m <= mmax; m++) {
      const scale = m === 0 ? 0.5 : Math.SQRT1_2;
      for (let c = 0, at = 2 * (m * columns + first); c < width; c++, at += 2) {
        // Multiplying by i swaps the real and the imaginary part, and negates the new real one.
        const re = 8 * m + c;
        const im = 8 * m + (c ^ 2);
        const signed = c < 2 ? scale : -scale;
        if (transposed) {
          terms[at] = scale * (lineTerms[re] + lineTerms[re + 4]);
          terms[at + 1] = signed * (lineTerms[im] - lineTerms[im + 4]);
        } else {
          lineTerms[re] += scale * terms[at];
          lineTerms[re + 4] += scale * terms[at];
          lineTerms[im] += signed * terms[at + 1];
          lineTerms[im + 4] -= signed * terms[at + 1];
        }
      }
    }
  }

  function moveValues(first: number, width: number): void {
    for (let i = 0, at = first; i < lineValues.length; i += 4, at += columns) {
      for (let c = 0; c < width; c++) {
        if (transposed) lineValues[i + c] = values[at + c];
        else values[at + c] = lineValues[i + c];
      }
    }
  }

  return (piece) => {
    const end = Math.min(columns, (piece + 1) * COLUMNS_PER_PIECE);
    for (let first = piece * COLUMNS_PER_PIECE; first < end; first += 4) {
      line.input.fill(0);
      (transposed ? moveValues : moveTerms)(first, Math.min(4, end - first));
      line.run();
      (transposed ? moveTerms : moveValues)(first, Math.min(4, end - first));
    }
  };
});

function stage(
  task: Task<StageJob>,
  job: Pick<StageJob, "spectrum" | "axes">,
  [rows, columns]: [number, number],
  pieces: number,
  pool: WorkerPool,
): LinearOperator {
  if (Math.max(rows, columns) > constants.MAX_LENGTH) {
    throw new InputError(
      `The grid needs an array of ${Math.max(rows, columns)} numbers, but this Node allows ${constants.MAX_LENGTH}. ` +
        "Take fewer samples, or use Node 22 or later.",
    );
  }
  return pooledOperator({
    rows,
    columns,
    forward: (terms, values) => pool.run(task, { ...job, terms, values, transposed: false }, pieces),
    adjoint: (values, terms) => pool.run(task, { ...job, terms, values, transposed: true }, pieces),
    overwrites: true,
  });
}

/** T_mnk ↦ Σ_nk T_mnk·e^{i(nα₁ + kα₂)} for each m. */
export function innerSynthesis(spectrum: TorusSpectrum, axes: Axes, pool: WorkerPool): LinearOperator {
  const pieces = Math.ceil((spectrum.mmax + 1) / ordersPerPiece(spectrum));
  const lengths: [number, number] = [halfwayLength(spectrum, axes), spectrumLength(spectrum)];
  return stage(transformInner, { spectrum, axes }, lengths, pieces, pool);
}

/** T_mnk ↦ T as [α₀][α₁][α₂]. */
export function torusSynthesis(spectrum: TorusSpectrum, axes: Axes, pool: WorkerPool): LinearOperator {
  const inner = innerSynthesis(spectrum, axes, pool);
  const pieces = Math.ceil(columnsOf(axes) / COLUMNS_PER_PIECE);
  return product(stage(transformOuter, { spectrum, axes }, [sampleCount(axes), inner.rows], pieces, pool), inner);
}

/** Multiplies the values on a grid by a weight for each place along one axis. */
export function axisWeighting(axes: Axes, axis: 0 | 1, weights: ArrayLike<number>): LinearOperator {
  const run = axis === 0 ? columnsOf(axes) : axes[2].count;
  const multiply = (values: Float64Array, out: Float64Array): void => {
    for (let line = 0, at = 0; at < out.length; line++) {
      const weight = weights[line % weights.length];
      for (const end = at + run; at < end; at++) out[at] = weight * values[at];
    }
  };
  return linearOperator({ rows: sampleCount(axes), columns: sampleCount(axes), forward: multiply, adjoint: multiply });
}
