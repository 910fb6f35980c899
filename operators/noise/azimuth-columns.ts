/**
 * Ground pickup: a level and a slope in each of some equal bins of azimuth. With levels alone, the pickup's slope within each bin
 * would be taken for that of the sky, and bring all of the pickup back into the map.
 */
import { pooledOperator } from "../algebra/operator.js";
import { addScaled, total } from "../algebra/vector.js";
import type { WorkerPool } from "../parallel/pool.js";
import { sharedVector, withScratch } from "../parallel/shared-memory.js";
import { defineTask } from "../parallel/task.js";
import type { TemplateColumns } from "./templates.js";

interface BinJob {
  count: number;
  bins: Uint16Array;
  /** In widths of a bin, from the mean of its samples. */
  offsets: Float64Array;
  samples: Float64Array;
  /** All levels and then all slopes; for the transpose, those of each piece. */
  amplitudes: Float64Array;
}

const PIECE = 2 ** 16;

export const sumBins = defineTask(
  import.meta.url,
  "sumBins",
  ({ count, bins, offsets, samples, amplitudes }: BinJob) =>
    (piece) => {
      for (let i = piece * PIECE, end = Math.min(bins.length, i + PIECE); i < end; i++)
        samples[i] = amplitudes[bins[i]] + amplitudes[count + bins[i]] * offsets[i];
    },
);

export const projectOnBins = defineTask(
  import.meta.url,
  "projectOnBins",
  ({ count, bins, offsets, samples, amplitudes }: BinJob) =>
    (piece) => {
      const sums = amplitudes.subarray(2 * count * piece, 2 * count * (piece + 1)).fill(0);
      for (let i = piece * PIECE, end = Math.min(bins.length, i + PIECE); i < end; i++) {
        sums[bins[i]] += samples[i];
        sums[count + bins[i]] += samples[i] * offsets[i];
      }
    },
);

/** So many of the angles tell it well enough. */
const PROBES = 1024;

function meanDirection(angles: Float64Array): number {
  const pick = (_: unknown, j: number): number => angles[Math.floor(((j * Math.SQRT1_2) % 1) * angles.length)];
  const some = angles.length > PROBES ? Float64Array.from({ length: PROBES }, pick) : angles;
  return Math.atan2(total(some.map(Math.sin)), total(some.map(Math.cos)));
}

/** A smaller offset is rounding. */
const LEAST_OFFSET = 1e-9;

/** The bins cover the range of the angles, which may pass through north. */
export function azimuthColumns(
  count: number,
  azimuth: Float64Array,
  pool: WorkerPool,
): TemplateColumns & { centres: number[] } {
  const { length } = azimuth;
  const middle = meanDirection(azimuth);
  const offsets = sharedVector(length);
  let least = Infinity;
  let most = -Infinity;
  for (let i = 0; i < length; i++) {
    offsets[i] = azimuth[i] - 2 * Math.PI * Math.round((azimuth[i] - middle) / (2 * Math.PI));
    least = Math.min(least, offsets[i]);
    most = Math.max(most, offsets[i]);
  }
  const width = (most - least) / count || 1;
  const bins = new Uint16Array(new SharedArrayBuffer(2 * length));
  const sums = new Float64Array(count);
  const hits = new Float64Array(count);
  for (let i = 0; i < length; i++) {
    const place = (offsets[i] - least) / width;
    bins[i] = Math.min(count - 1, place);
    offsets[i] = place - bins[i];
    sums[bins[i]] += offsets[i];
    hits[bins[i]]++;
  }
  for (let i = 0; i < length; i++) {
    const offset = offsets[i] - sums[bins[i]] / hits[bins[i]];
    offsets[i] = Math.abs(offset) > LEAST_OFFSET ? offset : 0;
  }

  const size = 2 * count;
  const job = { count, bins, offsets };
  const pieces = Math.ceil(length / PIECE);
  const operator = pooledOperator({
    rows: length,
    columns: size,
    forward: (amplitudes, samples) => pool.run(sumBins, { ...job, amplitudes, samples }, pieces),
    adjoint: (samples, out) =>
      withScratch(size * pieces, async (amplitudes) => {
        await pool.run(projectOnBins, { ...job, amplitudes, samples }, pieces);
        out.fill(0);
        for (let piece = 0; piece < pieces; piece++)
          addScaled(out, 1, amplitudes.subarray(size * piece, size * (piece + 1)));
      }),
    overwrites: true,
  });
  const centres = Array.from({ length: count }, (_, bin) => least + (bin + 0.5) * width);
  return { ...operator, size, bins: { count, ofSample: bins }, centres };
}
