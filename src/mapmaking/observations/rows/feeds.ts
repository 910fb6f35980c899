/** How a worker comes by up to PATH_ROWS rows of a detector: it reads them from their file, or is handed them. */
import { copyRun } from "../../../../operators/kernels/copy.js";
import { PATH_ROWS } from "../../../../operators/kernels/paths.js";
import { collectYoungGarbage } from "../../../../operators/parallel/collect-garbage.js";
import type { WorkerPool } from "../../../../operators/parallel/pool.js";
import { type Allocator, isShared } from "../../../../operators/parallel/shared-memory.js";
import type { Task } from "../../../../operators/parallel/task.js";
import { importTasks } from "../../../../operators/parallel/task-modules.js";
import { warnOfFile, withFileWarnings } from "../../../data/file-warnings.js";
import { type Reopening, shortcutsOf } from "../../../data/shortcuts.js";
import { type SamplesWithColumns, sliceSamples, type Timestream } from "../../../data/timestream.js";
import { VELOCITY_COLUMNS } from "../../../data/velocity.js";
import type { Span } from "../../dataset/dataset.js";
import type { StreamedDetector } from "../../detector.js";
import type { Share } from "../shares.js";
import { rowsOf } from "./chunks.js";
import type { Rows } from "./keeping.js";
import { missingSignal, type Reading, supplementer } from "./rules.js";

/** A pool without workers takes the timestream itself. */
type Source = Reopening | { readonly chunks: Timestream["chunks"] };

export type Feed = Rows | (Span & { readonly source: Source; readonly wantsKnots: boolean });

async function timestreamOf(source: Source): Promise<Pick<Timestream, "chunks">> {
  if ("chunks" in source) return source;
  const task = (await importTasks(source.module))[source.name] as Task<unknown, Promise<Timestream>>;
  return task.start(source.args)(source.index);
}

/** On any thread. What a worker finds amiss in the file is added to `warnings`, for `passOn`. */
export async function fetchRows(feed: Feed, warnings: string[]): Promise<Rows> {
  if ("chunk" in feed) return feed;
  const { source, first, end, wantsKnots } = feed;
  const data = await timestreamOf(source);
  const knotted = wantsKnots ? shortcutsOf(data).knotted : undefined;
  async function read(): Promise<Rows> {
    for await (const chunk of (knotted ?? data.chunks)(first, end)) {
      const own = "knots" in chunk ? chunk : sliceSamples(chunk, 0, end - first);
      return { chunk: own as Rows["chunk"], start: first };
    }
    throw new Error(`A file that was opened with ${end} rows or more has no row ${first}.`);
  }
  return "chunks" in source ? read() : withFileWarnings((warning) => warnings.push(warning), read);
}

let latest: Promise<unknown> = Promise.resolve();

/** Work that fetches rows takes turns on each thread, so that the arrays of one are all garbage before the next begins. */
export function inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
  const done = latest.then(work);
  latest = done.then(collectYoungGarbage, () => {});
  return done;
}

const passedOn = new WeakMap<Timestream["chunks"], Set<string>>();

/** Each worker that reads a file may find the same fault in it. */
export function passOn(warnings: readonly string[], { chunks }: Timestream): void {
  for (const warning of warnings) {
    const known = passedOn.get(chunks) ?? new Set();
    if (!known.has(warning)) warnOfFile(warning);
    passedOn.set(chunks, known.add(warning));
  }
}

/** Gives a share's rows in order. */
export interface Feeder {
  /** Up to the row `end`, and at most PATH_ROWS; fewer if the timestream ends early. Copies go into `memory`. */
  next(first: number, end: number, memory: Allocator): Promise<Feed & Span>;
  close(): Promise<unknown>;
}

/** Whether any thread can read any of its rows. */
export const isReadAnywhere = (detector: StreamedDetector, reading: Reading): boolean =>
  Boolean(shortcutsOf(detector.data).reopening) && !supplementer(detector, reading);

export function fileFeeder({ data }: StreamedDetector, wantsKnots: boolean, pool: WorkerPool): Feeder {
  if (!data.columns.includes("signal")) throw missingSignal(data.name);
  const source = pool.threads === 0 ? { chunks: data.chunks } : (shortcutsOf(data).reopening as Reopening);
  return { next: async (first, end) => ({ source, first, end, wantsKnots }), close: async () => {} };
}

/** All that a pass looks at. */
const HANDED = ["theta", "phi", "psi", "signal", "weight", "flag", "time", "hwp"] as const;

/** The numbers that a handed row takes, at the most. */
export const handedLength = ({ modulation, data }: StreamedDetector): number =>
  HANDED.length +
  VELOCITY_COLUMNS.filter((column) => data.columns.includes(column)).length +
  (modulation?.beams.length ?? 0);

type Columns = Record<string, Float64Array | Uint8Array>;

function columnsOf({ chunk, parts, factors = [] }: Rows): Columns {
  const named = [...HANDED, ...VELOCITY_COLUMNS].map((name) => [name, (chunk as SamplesWithColumns)[name]] as const);
  const all = [...named, ["parts", parts] as const, ...factors.map((values, j) => [`${j}`, values] as const)];
  return Object.fromEntries(all.filter(([, values]) => values)) as Columns;
}

function rowsIn({ parts, ...columns }: Columns, start: number): Rows {
  const isFactor = ([name]: [string, unknown]): boolean => /^\d/.test(name);
  const factors = Object.entries(columns).filter(isFactor);
  const chunk = Object.fromEntries(Object.entries(columns).filter((entry) => !isFactor(entry)));
  const own = factors.length > 0 ? factors.map(([, values]) => values) : undefined;
  return { chunk, start, parts, factors: own } as unknown as Rows;
}

function roomFor(name: string, length: number, memory: Allocator): Columns[string] {
  if (name !== "flag" && name !== "parts") return memory.vector(length);
  const { buffer, byteOffset } = memory.vector(Math.ceil(length / 8));
  return new Uint8Array(buffer, byteOffset, length).fill(0);
}

/** Reads on this thread. Its feeds must be asked for at every PATH_ROWS rows from the share's first. */
export function handFeeder(share: Share<StreamedDetector>, reading: Reading): Feeder {
  const nextEdge = (row: number): number => row + PATH_ROWS - ((row - share.first) % PATH_ROWS);
  const reader = rowsOf(share, reading, nextEdge);
  const isLasting = shortcutsOf(share.detector.data).areLasting && !supplementer(share.detector, reading);
  async function next(first: number, end: number, memory: Allocator): Promise<Feed & Span> {
    const copies: Columns = {};
    let row = first;
    while (row < end) {
      const { done, value: rows } = await reader.next();
      if (done) break;
      const columns = columnsOf(rows);
      const { length } = rows.chunk.signal;
      if (length === end - first && isLasting && Object.values(columns).every(isShared))
        return { ...rowsIn(columns, first), first, end };
      for (const [name, values] of Object.entries(columns)) {
        copies[name] ??= roomFor(name, end - first, memory);
        const copy = copies[name];
        if (copy instanceof Float64Array) copyRun(copy, values as Float64Array, row - first);
        else copy.set(values, row - first);
      }
      row += length;
    }
    const filled = Object.entries(copies).map(([name, values]) => [name, values.subarray(0, row - first)]);
    return { ...rowsIn(Object.fromEntries(filled), first), first, end: row };
  }
  return { next, close: () => reader.return(undefined) };
}
