/** Templates' columns that are functions of one number at each sample. They are made anew, a tile at a time, whenever they are applied. */
import { type LinearOperator, pooledOperator } from "../algebra/operator.js";
import { addRun } from "../algebra/vector.js";
import { type Column, type ColumnAlgebra, openColumns, TILE_ROWS } from "../kernels/columns.js";
import { copyRun } from "../kernels/copy.js";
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
  /** Run r has the samples starts[r] … starts[r + 1] − 1, of the set sets[r]. */
  readonly starts: Uint32Array;
  readonly sets: Uint32Array;
  /** Tile t has the runs tiles[t] … tiles[t + 1] − 1. */
  readonly tiles: Uint32Array;
  readonly samples: Float64Array;
  /** By set; or, for the transpose, by run. */
  readonly amplitudes: Float64Array;
}

const TILES_OF_A_PIECE = 32;
/** A family's own, its numbers, and the samples. */
const COLUMNS = 4 + 2;

interface Tile {
  readonly firstRun: number;
  readonly endRun: number;
  readonly samples: Float64Array;
  readonly functions: Iterable<Column>;
}

function openTiles(job: TileJob, columns: ColumnAlgebra): (piece: number) => Iterable<Tile> {
  const { tiles, starts } = job;
  const functionsOf = FAMILIES[job.family](columns, job.size);
  const [x] = columns.take(1);
  return function* (piece) {
    const end = Math.min(tiles.length - 1, TILES_OF_A_PIECE * (piece + 1));
    for (let tile = TILES_OF_A_PIECE * piece; tile < end; tile++) {
      const firstRun = tiles[tile];
      const endRun = tiles[tile + 1];
      const samples = job.samples.subarray(starts[firstRun], starts[endRun]);
      copyRun(x, job.x.subarray(starts[firstRun], starts[endRun]));
      yield { firstRun, endRun, samples, functions: functionsOf(x, samples.length) };
    }
  };
}

export const sumColumns = defineTask(import.meta.url, "sumColumns", (job: TileJob) => {
  const { size, starts, sets, amplitudes } = job;
  const columns = openColumns(COLUMNS);
  const tilesOf = openTiles(job, columns);
  const [sum] = columns.take(1);
  return (piece) => {
    for (const { firstRun, endRun, samples, functions } of tilesOf(piece)) {
      const origin = starts[firstRun];
      let term = 0;
      copyRun(sum, columns.zeros);
      for (const values of functions) {
        for (let run = firstRun; run < endRun; run++)
          columns.addWithin(
            sum,
            amplitudes[size * sets[run] + term],
            values,
            starts[run] - origin,
            starts[run + 1] - origin,
          );
        term++;
      }
      copyRun(samples, sum.subarray(0, samples.length));
    }
  };
});

export const projectOnColumns = defineTask(import.meta.url, "projectOnColumns", (job: TileJob) => {
  const { size, starts, amplitudes } = job;
  const columns = openColumns(COLUMNS);
  const tilesOf = openTiles(job, columns);
  const [given] = columns.take(1);
  return (piece) => {
    for (const { firstRun, endRun, samples, functions } of tilesOf(piece)) {
      const origin = starts[firstRun];
      let term = 0;
      copyRun(given, samples);
      for (const values of functions) {
        for (let run = firstRun; run < endRun; run++)
          amplitudes[size * run + term] = columns.dotWithin(
            given,
            values,
            starts[run] - origin,
            starts[run + 1] - origin,
          );
        term++;
      }
    }
  };
});

/** A long set is cut into runs, and short ones share a tile. */
function cutIntoTiles(edges: readonly number[]): Pick<TileJob, "starts" | "sets" | "tiles"> {
  const starts: number[] = [];
  const sets: number[] = [];
  const tiles: number[] = [];
  for (let set = 0, endOfTile = 0; set + 1 < edges.length; set++) {
    for (let start = edges[set]; start < edges[set + 1]; start += TILE_ROWS) {
      if (Math.min(edges[set + 1], start + TILE_ROWS) > endOfTile) {
        tiles.push(starts.length);
        endOfTile = start + TILE_ROWS;
      }
      starts.push(start);
      sets.push(set);
    }
  }
  return {
    starts: shareIndices([...starts, edges[edges.length - 1]]),
    sets: shareIndices(sets),
    tiles: shareIndices([...tiles, sets.length]),
  };
}

/** F: the amplitudes, set after set, ↦ samples. */
export function familyColumns({ family, size, edges, x }: FamilyOnSets, pool: WorkerPool): LinearOperator {
  const job = { family, size, x: toShared(x), ...cutIntoTiles(edges) };
  const { sets, tiles } = job;
  const pieces = Math.ceil((tiles.length - 1) / TILES_OF_A_PIECE);
  return pooledOperator({
    rows: edges[edges.length - 1],
    columns: size * (edges.length - 1),
    forward: (amplitudes, samples) => pool.run(sumColumns, { ...job, amplitudes, samples }, pieces),
    adjoint: (samples, out) =>
      withScratch(size * sets.length, async (amplitudes) => {
        await pool.run(projectOnColumns, { ...job, amplitudes, samples }, pieces);
        out.fill(0);
        for (let run = 0; run < sets.length; run++) addRun(out, size * sets[run], 1, amplitudes, size * run, size);
      }),
    overwrites: true,
  });
}
