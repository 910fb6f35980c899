/** The samples of a share that count, with their angles, for work that the main thread leads. */
import type { StoredAngles } from "../../../operators/convolution/paths/track.js";
import { copyRun } from "../../../operators/kernels/copy.js";
import { PATH_ROWS } from "../../../operators/kernels/paths.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import {
  type Allocator,
  allocatorWithin,
  borrowScratch,
  type Loan,
} from "../../../operators/parallel/shared-memory.js";
import { defineTask } from "../../../operators/parallel/task.js";
import type { Samples } from "../../data/timestream.js";
import type { StreamedDetector } from "../detector.js";
import { rowsOf } from "./rows/chunks.js";
import { type Feed, fetchRows, fileFeeder, inTurn, isReadAnywhere, passOn } from "./rows/feeds.js";
import { type Buffers, buffers, type KeptRows, keepRows, type Rows } from "./rows/keeping.js";
import { type Reading, type RowRules, rulesOf } from "./rows/rules.js";
import type { Share } from "./shares.js";

export interface KeptSamples extends Omit<KeptRows, "route">, StoredAngles {
  /** The whole chunk, as it was read. */
  readonly chunk: Samples;
  /** Where the chunk starts and ends in the timestream. */
  readonly start: number;
  readonly end: number;
}

function keep(rows: Rows, rules: RowRules, buffer: Buffers): KeptSamples {
  const { route, ...kept } = keepRows(rows, rules, buffer);
  const { start, chunk } = rows;
  return { ...kept, ...(route as StoredAngles), chunk: chunk as Samples, start, end: start + chunk.signal.length };
}

/** Nothing of a dropped sample gets past this, but for `chunk`. A chunk's arrays are overwritten by the next one. */
export async function* keptSamples(
  share: Share<StreamedDetector>,
  reading: Reading,
  nextEdge?: (row: number) => number,
): AsyncGenerator<KeptSamples> {
  const rules = rulesOf(share.detector, reading);
  const buffer = buffers();
  for await (const rows of rowsOf(share, reading, nextEdge)) yield keep(rows, rules, buffer);
}

/** A copy of nested records and lists, with each of their arrays in shared memory once. */
function inSharedMemory<Value>(value: Value, memory: Allocator, copies = new Map<unknown, unknown>()): Value {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => inSharedMemory(item, memory, copies)) as Value;
  if (!ArrayBuffer.isView(value)) {
    const entries = Object.entries(value).map(([name, item]) => [name, inSharedMemory(item, memory, copies)]);
    return Object.fromEntries(entries);
  }
  if (!copies.has(value)) {
    const values = value as unknown as Float64Array;
    const { buffer, byteOffset } = memory.vector(Math.ceil(values.byteLength / 8));
    const copy = new (values.constructor as Float64ArrayConstructor)(buffer, byteOffset, values.length);
    if (values instanceof Float64Array) copyRun(copy, values);
    else copy.set(values);
    copies.set(value, copy);
  }
  return copies.get(value) as Value;
}

const WORKER_BUFFERS = buffers();

interface ChunkJob {
  feed: Feed;
  rules: RowRules;
  room: Float64Array;
}

async function readAndKeep({ feed, rules, room }: ChunkJob): Promise<{ kept: KeptSamples; warnings: string[] }> {
  const warnings: string[] = [];
  const kept = keep(await fetchRows(feed, warnings), rules, WORKER_BUFFERS);
  return { kept: inSharedMemory(kept, allocatorWithin(room)), warnings };
}

export const keepChunk = defineTask(
  import.meta.url,
  "keepChunk",
  (job: ChunkJob) => () => inTurn(() => readAndKeep(job)),
);

/** The columns of a chunk as it was read, and as they are kept with the weights, the places, the dipole and up to five factors. */
const keptLength = ({ data }: StreamedDetector): number => PATH_ROWS * (2 * (3 + data.columns.length) + 8);

/** So many chunks are under way. */
const chunksAhead = (threads: number): number => threads + 1;

/** For one reader that keeps the workers busy. */
export const readAheadBytes = (detector: StreamedDetector, threads: number): number =>
  8 * keptLength(detector) * chunksAhead(threads);

/** The same as `keptSamples`. The workers read, decode and select the chunks ahead, if they can. */
export async function* keptByWorkers(
  share: Share<StreamedDetector>,
  reading: Reading,
  nextEdge: (row: number) => number,
  pool: WorkerPool,
): AsyncGenerator<KeptSamples> {
  const { detector, end } = share;
  if (pool.threads === 0 || !isReadAnywhere(detector, reading)) return yield* keptSamples(share, reading, nextEdge);
  const rules = rulesOf(detector, reading);
  const feeder = fileFeeder(detector, false, pool);
  const ahead: { loan: Loan; reading: Promise<{ kept: KeptSamples; warnings: string[] }[]> }[] = [];
  try {
    for (let row = share.first; row < end || ahead.length > 0; ) {
      while (row < end && ahead.length < chunksAhead(pool.threads)) {
        const loan = borrowScratch(keptLength(detector));
        const feed = await feeder.next(
          row,
          Math.min(end, nextEdge(row), row + PATH_ROWS),
          allocatorWithin(loan.vector),
        );
        ahead.push({ loan, reading: pool.map(keepChunk, { feed, rules, room: loan.vector }, 1) });
        ahead[ahead.length - 1].reading.catch(() => {});
        row = feed.end;
      }
      const [{ kept, warnings }] = await ahead[0].reading;
      passOn(warnings, detector.data);
      yield kept;
      ahead.shift()?.loan.giveBack();
    }
  } finally {
    await Promise.allSettled(ahead.map((chunk) => chunk.reading));
    for (const { loan } of ahead) loan.giveBack();
  }
}
