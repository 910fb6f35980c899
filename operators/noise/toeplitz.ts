/**
 * T: convolution of each stretch of a timeline with an even kernel, by overlap-save.
 *
 * A stretch is continued by its mirror image at both ends. T is then diagonal in the stretch's cosine basis, with the
 * kernel's response as its eigenvalues: it is positive semi-definite if that is, and the ends make no steps.
 */

import { type LinearOperator, pooledOperator } from "../algebra/operator.js";
import { copyStrided, total } from "../algebra/vector.js";
import { BLOCKS_AT_ONCE, blockResponse, openBlockFilter } from "../kernels/block-filter.js";
import { copyRun } from "../kernels/copy.js";
import type { WorkerPool } from "../parallel/pool.js";
import { withScratch } from "../parallel/shared-memory.js";
import { defineTask } from "../parallel/task.js";
import { shareIndices } from "./layout.js";

export interface Kernel {
  /** It is zero beyond this lag. */
  readonly reach: number;
  /** Its `evenTransform` at the length of a block. */
  readonly response: Float64Array;
}

/** The numbers that describe a block: its stretch's start and end, and its own. */
const FIELDS = 4;

/** The blocks of all stretches that have one kernel. */
interface BlockJob {
  reach: number;
  /** As `openBlockFilter` takes it. */
  response: Float64Array;
  table: Uint32Array;
  input: Float64Array;
  out: Float64Array;
  removeOffsets: boolean;
  /** What each block's output has left of its stretch's offset, as a sum. */
  sums: Float64Array;
}

/** Fills `block` with the mirrored stretch, starting at its sample `from`. */
function loadBlock(stretch: Float64Array, from: number, block: Float64Array): void {
  if (from >= 0 && from + block.length <= stretch.length) {
    copyRun(block, stretch.subarray(from, from + block.length));
    return;
  }
  const { length } = stretch;
  const period = 2 * length;
  for (let filled = 0, t = ((from % period) + period) % period; filled < block.length; ) {
    const count = Math.min(block.length - filled, (t < length ? length : period) - t);
    if (t < length) copyStrided(block, filled, 1, stretch, t, 1, count);
    else copyStrided(block, filled, 1, stretch, period - 1 - t, -1, count);
    filled += count;
    t = (t + count) % period;
  }
}

/** Where the block's stretch starts and ends, and where it does itself. */
interface Bounds {
  readonly stretchStart: number;
  readonly stretchEnd: number;
  readonly start: number;
  readonly end: number;
}

function boundsOf(table: Uint32Array, block: number): Bounds {
  const at = FIELDS * block;
  return { stretchStart: table[at], stretchEnd: table[at + 1], start: table[at + 2], end: table[at + 3] };
}

function subtract(values: Float64Array, offset: number): void {
  for (let t = 0, { length } = values; t < length; t++) values[t] -= offset;
}

/** If offsets are removed, a block that is a whole stretch loses its own at once. */
export const convolveTask = defineTask(import.meta.url, "convolveTask", (job: BlockJob) => {
  const { table, reach, input, out, sums, removeOffsets } = job;
  const { blocks, run } = openBlockFilter(job.response);
  return (piece) => {
    const first = piece * BLOCKS_AT_ONCE;
    const used = Math.min(BLOCKS_AT_ONCE, sums.length - first);
    for (let i = used; i < BLOCKS_AT_ONCE; i++) blocks[i].fill(0);
    for (let i = 0; i < used; i++) {
      const { stretchStart, stretchEnd, start } = boundsOf(table, first + i);
      loadBlock(input.subarray(stretchStart, stretchEnd), start - stretchStart - reach, blocks[i]);
    }
    run();
    for (let i = 0; i < used; i++) {
      const { stretchStart, stretchEnd, start, end } = boundsOf(table, first + i);
      const useful = blocks[i].subarray(reach, reach + end - start);
      const sum = removeOffsets ? total(useful) : 0;
      const isWhole = useful.length === stretchEnd - stretchStart;
      if (isWhole && removeOffsets) subtract(useful, sum / useful.length);
      sums[first + i] = isWhole ? 0 : sum;
      copyRun(out, useful, start);
    }
  };
});

/** Here `sums` holds the offset to take from each block. */
export const subtractTask = defineTask(import.meta.url, "subtractTask", ({ table, out, sums }: BlockJob) => (block) => {
  const { start, end } = boundsOf(table, block);
  if (sums[block] !== 0) subtract(out.subarray(start, end), sums[block]);
});

/** Replaces each block's sum by its stretch's mean. */
function spreadMeans({ table, sums }: BlockJob): void {
  for (let first = 0, end = 0; first < sums.length; first = end) {
    const { stretchStart, stretchEnd } = boundsOf(table, first);
    let sum = 0;
    while (end < sums.length && table[FIELDS * end] === stretchStart) sum += sums[end++];
    sums.fill(sum / (stretchEnd - stretchStart), first, end);
  }
}

/** A streamed solve asks for the same kernels in every block. */
const responses = new WeakMap<Float64Array, Float64Array>();

function atEveryFrequency(even: Float64Array): Float64Array {
  const known = responses.get(even);
  if (known) return known;
  const size = 2 * (even.length - 1);
  const transform = new Float64Array(2 * size);
  for (let j = 0; j < size; j++) transform[2 * j] = even[Math.min(j, size - j)];
  const response = blockResponse(transform);
  responses.set(even, response);
  return response;
}

/** T for stretches that follow one another. `removeOffsets` sets the eigenvalue of each one's constant to 0. */
export function mirroredToeplitz(
  stretches: { length: number; kernel: Kernel }[],
  removeOffsets: boolean,
  pool: WorkerPool,
): LinearOperator {
  const rows = new Map<Kernel, number[]>(stretches.map(({ kernel }) => [kernel, []]));
  let size = 0;
  for (const { length, kernel } of stretches) {
    const step = 2 * (kernel.response.length - 1 - kernel.reach);
    const end = size + length;
    for (let start = size; start < end; start += step)
      rows.get(kernel)?.push(size, end, start, Math.min(start + step, end));
    size = end;
  }
  const jobs = [...rows].map(([{ reach, response }, table]) => ({
    reach,
    response: atEveryFrequency(response),
    table: shareIndices(table),
    removeOffsets,
  }));
  async function apply(input: Float64Array, out: Float64Array): Promise<void> {
    for (const blocks of jobs) {
      await withScratch(blocks.table.length / FIELDS, async (sums) => {
        const job = { ...blocks, input, out, sums };
        await pool.run(convolveTask, job, Math.ceil(sums.length / BLOCKS_AT_ONCE));
        if (sums.every((sum) => sum === 0)) return;
        spreadMeans(job);
        await pool.run(subtractTask, job, sums.length);
      });
    }
  }
  return pooledOperator({ rows: size, columns: size, forward: apply, adjoint: apply, overwrites: true });
}
