/** Templates' columns that are functions of one number at each sample. They are made anew, a tile at a time, whenever they are applied. */
import { type LinearOperator, pooledOperator } from "../algebra/operator.js";
import { type Column, type ColumnAlgebra, TILE_ROWS } from "../kernels/columns.js";
import { copyRun } from "../kernels/copy.js";
import { openPathKernels } from "../kernels/paths.js";
import type { WorkerPool } from "../parallel/pool.js";
import { toShared, withScratch } from "../parallel/shared-memory.js";
import { defineTask } from "../parallel/task.js";
import { shareIndices } from "./layout.js";

/** Returns the function that gives the first `size` functions of some numbers in turn. Each lasts until the next is asked for. */
type Family = (columns: ColumnAlgebra, size: number) => (x: Column, count: number) => Iterable<Column>;

const FAMILIES = {
  /** cos x, sin x, cos 2x, … */
  harmonics(columns, size) {
    const [cosine, sine] = columns.take(2);
    return function* (x, count) {
      for (let n = 1; 2 * n <= size; n++) {
        columns.unitCircle(cosine, sine, x, n, count);
        yield* [cosine, sine];
      }
    };
  },
  /** P_0(x), P_1(x), … */
  legendre(columns, size) {
    const [product, ...inTurn] = columns.take(4);
    return function* (x, count) {
      let before = columns.zeros;
      let last = columns.ones;
      yield last;
      for (let n = 1; n < size; n++) {
        columns.multiplyAdd(product, x, last, columns.zeros, count);
        const next = columns.combine(inTurn[n % 3], [(2 * n - 1) / n, (1 - n) / n], [product, before], count);
        before = last;
        last = next;
        yield next;
      }
    };
  },
} satisfies Record<string, Family>;

export interface FamilyOnSets {
  readonly family: keyof typeof FAMILIES;
  /** The number of functions. Each set has its own amplitudes of them. */
  readonly size: number;
  /** Set s has the samples edges[s] … edges[s + 1] − 1. */
  readonly edges: readonly number[];
  /** At each sample. */
  readonly x: Float64Array;
}

interface TileJob extends Omit<FamilyOnSets, "edges"> {
  /** Tile t has the samples starts[t] … starts[t + 1] − 1, of the set sets[t]. */
  readonly starts: Uint32Array;
  readonly sets: Uint32Array;
  readonly samples: Float64Array;
  /** By set; or, for the transpose, by tile. */
  readonly amplitudes: Float64Array;
}

const TILES_OF_A_PIECE = 16;

interface Tile {
  readonly tile: number;
  readonly samples: Float64Array;
  readonly functions: Iterable<Column>;
}

function openTiles(job: TileJob, columns: ColumnAlgebra): (piece: number) => Iterable<Tile> {
  const functionsOf = FAMILIES[job.family](columns, job.size);
  const [x] = columns.take(1);
  return function* (piece) {
    const end = Math.min(job.sets.length, TILES_OF_A_PIECE * (piece + 1));
    for (let tile = TILES_OF_A_PIECE * piece; tile < end; tile++) {
      const samples = job.samples.subarray(job.starts[tile], job.starts[tile + 1]);
      copyRun(x, job.x.subarray(job.starts[tile], job.starts[tile + 1]));
      yield { tile, samples, functions: functionsOf(x, samples.length) };
    }
  };
}

export const sumColumns = defineTask(import.meta.url, "sumColumns", (job: TileJob) => {
  const { columns } = openPathKernels();
  const tilesOf = openTiles(job, columns);
  const [sum] = columns.take(1);
  return (piece) => {
    for (const { tile, samples, functions } of tilesOf(piece)) {
      let at = job.size * job.sets[tile];
      sum.fill(0);
      for (const values of functions) columns.scaleAdd(sum, job.amplitudes[at++], values, sum, samples.length);
      copyRun(samples, sum.subarray(0, samples.length));
    }
  };
});

export const projectOnColumns = defineTask(import.meta.url, "projectOnColumns", (job: TileJob) => {
  const { columns } = openPathKernels();
  const tilesOf = openTiles(job, columns);
  const [given] = columns.take(1);
  return (piece) => {
    for (const { tile, samples, functions } of tilesOf(piece)) {
      let at = job.size * tile;
      copyRun(given, samples);
      for (const values of functions) job.amplitudes[at++] = columns.dot(given, values, samples.length);
    }
  };
});

/** F: the amplitudes, set after set, ↦ samples. */
export function familyColumns({ family, size, edges, x }: FamilyOnSets, pool: WorkerPool): LinearOperator {
  const starts: number[] = [];
  const sets: number[] = [];
  for (let set = 0; set + 1 < edges.length; set++) {
    for (let start = edges[set]; start < edges[set + 1]; start += TILE_ROWS) {
      starts.push(start);
      sets.push(set);
    }
  }
  const rows = edges[edges.length - 1];
  const job = { family, size, x: toShared(x), starts: shareIndices([...starts, rows]), sets: shareIndices(sets) };
  const pieces = Math.ceil(sets.length / TILES_OF_A_PIECE);
  return pooledOperator({
    rows,
    columns: size * (edges.length - 1),
    forward: (amplitudes, samples) => pool.run(sumColumns, { ...job, amplitudes, samples }, pieces),
    adjoint: (samples, out) =>
      withScratch(size * sets.length, async (amplitudes) => {
        await pool.run(projectOnColumns, { ...job, amplitudes, samples }, pieces);
        out.fill(0);
        for (const [tile, set] of sets.entries())
          for (let j = 0; j < size; j++) out[size * set + j] += amplitudes[size * tile + j];
      }),
    overwrites: true,
  });
}
