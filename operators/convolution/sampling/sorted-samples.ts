import { requireInteger, requireLength } from "../../errors.js";
import { copyRun } from "../../kernels/copy.js";
import { openArranger, SLAB } from "../../kernels/strip.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { type Allocator, sharedIndices } from "../../parallel/shared-memory.js";
import { defineTask } from "../../parallel/task.js";
import { badSample, type Pointing } from "../pointing.js";
import type { Grid } from "./grid.js";

/** Samples in the order of the ring at which their window starts. They serve any kernel whose width has the same parity. */
export interface SortedSamples {
  /** For each sample: its place in θ and φ, in cells; ψ; its value, or else its rank; and any further columns. */
  readonly records: Float64Array;
  readonly recordLength: number;
  /** Where each ring's records start, and where the last one's end. */
  readonly starts: Uint32Array;
  /** Of each sample as it came: its place in the order by ring and time. Absent if the records hold values. */
  readonly ranks?: Uint32Array;
  /** Whether they are in order of longitude too. Otherwise those of a ring are in the order in which they came. */
  readonly isArranged?: boolean;
}

/** What a record holds after the angles. All are in shared memory. */
export interface RecordColumns {
  /** Absent if the records are to hold the samples' ranks in its place. */
  readonly value?: Float64Array;
  readonly others?: readonly Float64Array[];
}

export const recordLengthOf = (otherColumns: number): number => 4 + otherColumns;

/** A typed array holds no more numbers than this. */
const LONGEST_ARRAY = 2 ** 32 - 1;

interface SortJob {
  pointing: Pointing;
  columns: RecordColumns;
  size: number;
  width: number;
  perPiece: number;
  before: number;
  /** [piece][ring]: first a count, then the place of the piece's first record. */
  places: Uint32Array;
  records: Float64Array;
  ranks?: Uint32Array;
}

const ringCount = (size: number): number => size / 2 + 1;

/** A window of odd width is centred on a cell, and one of even width on an edge. */
const ringShift = (width: number): number => (width % 2) / 2;

function countRings({ pointing, size, width, before }: SortJob, first: number, end: number): Uint32Array {
  const { theta } = pointing;
  const counts = new Uint32Array(ringCount(size));
  const scale = size / (2 * Math.PI);
  const shift = ringShift(width);
  for (let i = first; i < end; i++) {
    if (!(theta[i] >= 0 && theta[i] <= Math.PI)) throw badSample(pointing, i, before);
    counts[(theta[i] * scale + shift) | 0]++;
  }
  return counts;
}

/** `places` has the next of each ring. */
function place(job: SortJob, first: number, end: number, places: Uint32Array): void {
  const { pointing, columns, size, width, records, ranks } = job;
  const { theta, phi, psi } = pointing;
  const { value, others = [] } = columns;
  const scale = size / (2 * Math.PI);
  const shift = ringShift(width);
  const recordLength = recordLengthOf(others.length);
  for (let i = first; i < end; i++) {
    const row = theta[i] * scale + shift;
    let column = phi[i] * scale + shift;
    if (!(column >= 0 && column < size) || !Number.isFinite(psi[i])) {
      if (!Number.isFinite(column + psi[i])) throw badSample(pointing, i, job.before);
      column -= size * Math.floor(column / size);
      if (!(column >= 0 && column < size)) column = 0;
    }
    const rank = places[row | 0]++;
    if (ranks) ranks[i] = rank;
    const at = recordLength * rank;
    records[at] = row;
    records[at + 1] = column;
    records[at + 2] = psi[i];
    records[at + 3] = value ? value[i] : rank;
    for (let j = 0; j < others.length; j++) records[at + 4 + j] = others[j][i];
  }
}

const endOf = ({ pointing, perPiece }: SortJob, piece: number): number =>
  Math.min((piece + 1) * perPiece, pointing.theta.length);

export const countByRing = defineTask(import.meta.url, "countByRing", (job: SortJob) => (piece) => {
  job.places.set(countRings(job, piece * job.perPiece, endOf(job, piece)), piece * ringCount(job.size));
});

export const placeByRing = defineTask(import.meta.url, "placeByRing", (job: SortJob) => (piece) => {
  const rings = ringCount(job.size);
  place(job, piece * job.perPiece, endOf(job, piece), job.places.slice(piece * rings, (piece + 1) * rings));
});

/** What a sort must know of a grid. */
export type RingGrid = Pick<Grid, "size" | "width">;

function sortJob(
  { size, width }: RingGrid,
  { theta, phi, psi }: Pointing,
  memory: Allocator,
  columns: RecordColumns,
  before: number,
): Omit<SortJob, "perPiece" | "places"> {
  const count = theta.length;
  const recordLength = recordLengthOf(columns.others?.length ?? 0);
  requireInteger("The number of samples in one operator", count, 0, Math.floor(LONGEST_ARRAY / recordLength));
  requireLength("phi", phi, count);
  requireLength("psi", psi, count);
  const records = memory.vector(recordLength * count);
  const ranks = columns.value ? undefined : memory.indices(count);
  return { pointing: { theta, phi, psi }, columns, size, width, before, records, ranks };
}

/** Turns the job's counts into places, and gives the samples as they will lie once they have been placed. */
function withPlaces({ size, places, records, ranks, columns }: SortJob): SortedSamples {
  const rings = ringCount(size);
  const starts = new Uint32Array(rings + 1);
  for (let ring = 0, next = 0; ring < rings; ring++) {
    for (let at = ring; at < places.length; at += rings) {
      const here = places[at];
      places[at] = next;
      next += here;
    }
    starts[ring + 1] = next;
  }
  return { records, recordLength: recordLengthOf(columns.others?.length ?? 0), starts, ranks };
}

/** A counting sort into records that come from `memory`. All arrays must be in shared memory. */
export async function sortSamples(
  grid: RingGrid,
  pointing: Pointing,
  memory: Allocator,
  pool: WorkerPool,
  columns: RecordColumns = {},
): Promise<SortedSamples> {
  const count = pointing.theta.length;
  const perPiece = Math.max(2 ** 15, Math.ceil(count / 128));
  const pieces = Math.ceil(count / perPiece);
  const places = sharedIndices(pieces * ringCount(grid.size));
  const job = { ...sortJob(grid, pointing, memory, columns, 0), perPiece, places };
  await pool.run(countByRing, job, pieces);
  const sorted = withPlaces(job);
  await pool.run(placeByRing, job, pieces);
  return sorted;
}

let nearby = new Float64Array(0);

/** Records that are scattered into memory that is in the cache, and then copied, arrive sooner. */
const IN_CACHE: Allocator = {
  vector(length) {
    if (nearby.length < length) nearby = new Float64Array(length);
    return nearby.subarray(0, length);
  },
  indices: (length) => new Uint32Array(length),
};

/** The same for a few samples, in arrays anywhere. Messages count `before` earlier samples. */
export function sortOnThisThread(
  grid: RingGrid,
  pointing: Pointing,
  memory: Allocator,
  columns: RecordColumns,
  before = 0,
): SortedSamples {
  const places = new Uint32Array(ringCount(grid.size));
  const job = { ...sortJob(grid, pointing, IN_CACHE, columns, before), perPiece: pointing.theta.length, places };
  countByRing.start(job)(0);
  const sorted = withPlaces(job);
  placeByRing.start(job)(0);
  const records = memory.vector(job.records.length);
  copyRun(records, job.records);
  return { ...sorted, records };
}

const RINGS_PER_PIECE = 8;

export const arrangeRings = defineTask(
  import.meta.url,
  "arrangeRings",
  ({ records, recordLength, starts, size, slack }: SortedSamples & Pick<Grid, "size" | "slack">) => {
    const arrange = openArranger(size, recordLength, slack);
    return (piece) => {
      const end = Math.min(ringCount(size), RINGS_PER_PIECE * (piece + 1));
      for (let ring = RINGS_PER_PIECE * piece; ring < end; ring++) {
        for (let first = starts[ring]; first < starts[ring + 1]; first += SLAB)
          arrange(records.subarray(recordLength * first, recordLength * Math.min(first + SLAB, starts[ring + 1])));
      }
    };
  },
);

/** With fewer samples to a ring, sorting them is a small part of a visit. */
const CROWDED_RING = 500;

/** Sorts each ring's samples by longitude too, which pays if they are visited more than once. */
export async function arrangeSamples(
  { size, slack }: Grid,
  sorted: SortedSamples,
  pool: WorkerPool,
): Promise<SortedSamples> {
  const rings = ringCount(size);
  if (sorted.starts[rings] < CROWDED_RING * rings) return sorted;
  await pool.run(arrangeRings, { ...sorted, size, slack }, Math.ceil(rings / RINGS_PER_PIECE));
  return { ...sorted, isArranged: true };
}

/** θ and φ of a record are `cell`·(its first or second number − `shift`). */
export function cellsOf({ size, width }: Pick<Grid, "size" | "width">): { cell: number; shift: number } {
  return { cell: (2 * Math.PI) / size, shift: ringShift(width) };
}
