/**
 * Ground pickup: a level and a slope in each of some equal bins of azimuth. With levels alone, the pickup's slope within each bin
 * would be taken for that of the sky, and bring all of the pickup back into the map.
 */
import { pooledOperator } from "../algebra/operator.js";
import { addRun, total } from "../algebra/vector.js";
import { evaluateLines, placeInBin, projectOnLines } from "../kernels/bin-lines.js";
import type { WorkerPool } from "../parallel/pool.js";
import { sharedVector, withScratch } from "../parallel/shared-memory.js";
import { defineTask } from "../parallel/task.js";
import type { TemplateColumns } from "./templates.js";

interface BinJob {
  /** Each one's offset is in widths of a bin, from the mean of its samples. */
  places: Float64Array;
  samples: Float64Array;
  /** All levels and then all slopes; for the transpose, those of each piece. */
  lines: Float64Array;
}

const PIECE = 2 ** 16;

const pieceOf = (values: Float64Array, piece: number): Float64Array =>
  values.subarray(piece * PIECE, (piece + 1) * PIECE);

export const sumBins = defineTask(import.meta.url, "sumBins", ({ places, samples, lines }: BinJob) => (piece) => {
  evaluateLines(pieceOf(samples, piece), lines, pieceOf(places, piece));
});

export const projectOnBins = defineTask(import.meta.url, "projectOnBins", ({ places, samples, lines }: BinJob) => {
  const size = lines.length / Math.ceil(places.length / PIECE);
  return (piece) =>
    projectOnLines(lines.subarray(size * piece, size * (piece + 1)), pieceOf(samples, piece), pieceOf(places, piece));
});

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
  const bins = new Uint16Array(length);
  const sums = new Float64Array(count);
  const hits = new Float64Array(count);
  for (let i = 0; i < length; i++) {
    const place = (offsets[i] - least) / width;
    bins[i] = Math.min(count - 1, place);
    offsets[i] = place - bins[i];
    sums[bins[i]] += offsets[i];
    hits[bins[i]]++;
  }
  const places = offsets;
  for (let i = 0; i < length; i++) {
    const offset = offsets[i] - sums[bins[i]] / hits[bins[i]];
    places[i] = placeInBin(bins[i], Math.abs(offset) > LEAST_OFFSET ? offset : 0);
  }

  const size = 2 * count;
  const pieces = Math.ceil(length / PIECE);
  const operator = pooledOperator({
    rows: length,
    columns: size,
    forward: (lines, samples) => pool.run(sumBins, { places, lines, samples }, pieces),
    adjoint: (samples, out) =>
      withScratch(size * pieces, async (lines) => {
        await pool.run(projectOnBins, { places, lines, samples }, pieces);
        out.fill(0);
        for (let piece = 0; piece < pieces; piece++) addRun(out, 0, 1, lines, size * piece, size);
      }),
    overwrites: true,
  });
  const centres = Array.from({ length: count }, (_, bin) => least + (bin + 0.5) * width);
  return { ...operator, size, bins: { count, ofSample: bins }, centres };
}
