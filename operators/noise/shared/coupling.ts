/** U: from the modes' streams to the detectors' samples, a tile of rows at a time. */
import { type LinearOperator, pooledOperator } from "../../algebra/operator.js";
import { type Column, type ColumnAlgebra, openColumns, TILE_ROWS } from "../../kernels/columns.js";
import { copyRun } from "../../kernels/copy.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { defineTask } from "../../parallel/task.js";
import { type Alignment, type Couplings, firstFrom } from "./modes.js";

interface CouplingJob extends Pick<Alignment, "places" | "edges"> {
  /** For each detector, its factor of each mode. */
  readonly factors: readonly (readonly number[])[];
  readonly streams: Float64Array;
  readonly samples: Float64Array;
}

/** Of one mode's stream. */
const rowsOf = ({ streams, factors }: CouplingJob, tile: number, mode: number): Float64Array => {
  const length = streams.length / factors[0].length;
  return streams.subarray(mode * length, (mode + 1) * length).subarray(tile * TILE_ROWS, (tile + 1) * TILE_ROWS);
};

/** A detector's samples in a tile. */
interface Run {
  readonly samples: Float64Array;
  readonly places: Uint32Array;
  /** The place of the tile's first row. */
  readonly origin: number;
}

function runOf({ places, edges, samples }: CouplingJob, tile: number, d: number): Run {
  const origin = tile * TILE_ROWS;
  const first = firstFrom(places, edges[d], edges[d + 1], origin);
  const end = firstFrom(places, first, Math.min(edges[d + 1], first + TILE_ROWS), origin + TILE_ROWS);
  return { samples: samples.subarray(first, end), places: places.subarray(first, end), origin };
}

function pickFrom(column: Column, rows: number, { samples, places, origin }: Run): void {
  const { length } = samples;
  if (length === rows) copyRun(samples, column.subarray(0, rows));
  else for (let i = 0; i < length; i++) samples[i] = column[places[i] - origin];
}

/** The rows that the detector lacks get 0. */
function placeIn(column: Column, rows: number, { samples, places, origin }: Run): void {
  const { length } = samples;
  if (length === rows) {
    copyRun(column, samples);
    return;
  }
  column.fill(0);
  for (let i = 0; i < length; i++) column[places[i] - origin] = samples[i];
}

/** A column for one detector's samples, and one for each mode. */
function openTile({ factors }: CouplingJob): { columns: ColumnAlgebra; own: Column; modes: Column[] } {
  const count = 1 + factors[0].length;
  const columns = openColumns(count);
  const [own, ...modes] = columns.take(count);
  return { columns, own, modes };
}

export const spreadModes = defineTask(import.meta.url, "spreadModes", (job: CouplingJob) => {
  const { columns, own, modes } = openTile(job);
  return (tile) => {
    const rows = rowsOf(job, tile, 0).length;
    for (const [k, mode] of modes.entries()) copyRun(mode, rowsOf(job, tile, k));
    for (const [d, factors] of job.factors.entries())
      pickFrom(columns.combine(own, factors, modes, rows), rows, runOf(job, tile, d));
  };
});

export const gatherModes = defineTask(import.meta.url, "gatherModes", (job: CouplingJob) => {
  const { columns, own, modes } = openTile(job);
  return (tile) => {
    const rows = rowsOf(job, tile, 0).length;
    for (const mode of modes) mode.fill(0);
    for (const [d, factors] of job.factors.entries()) {
      placeIn(own, rows, runOf(job, tile, d));
      for (const [k, mode] of modes.entries()) columns.scaleAdd(mode, factors[k], own, mode, rows);
    }
    for (const [k, mode] of modes.entries()) copyRun(rowsOf(job, tile, k), mode.subarray(0, rows));
  };
});

/** For one mode or more. */
export function couplingOperator(
  { rows, places, edges }: Alignment,
  couplings: Couplings,
  pool: WorkerPool,
): LinearOperator {
  const tiles = Math.ceil(rows.length / TILE_ROWS);
  const factors = Array.from(couplings[0], (_, d) => couplings.map((ofMode) => ofMode[d]));
  const job = { places, edges, factors };
  return pooledOperator({
    rows: places.length,
    columns: couplings.length * rows.length,
    forward: (streams, samples) => pool.run(spreadModes, { ...job, streams, samples }, tiles),
    adjoint: (samples, streams) => pool.run(gatherModes, { ...job, streams, samples }, tiles),
    overwrites: true,
  });
}
