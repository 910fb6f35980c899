/** The bytes of a file, gzipped or not. No file stays open between reads, so thousands can be in use at once. */
import { type BigIntStats, closeSync, fstatSync, openSync, read, readSync } from "node:fs";
import { stat } from "node:fs/promises";
import { pipeline, Readable } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { promisify } from "node:util";
import { createGunzip } from "node:zlib";
import { InputError } from "../../../operators/errors.js";
import { explained } from "../errors.js";
import { MAX_DECOMPRESSED_BYTES } from "../limits.js";
import type { Ledger } from "./ledger.js";

/** Fills `into` from `position` on, and gives the number of bytes, which is smaller only at the end of the file. */
export type ReadBytes = (into: Uint8Array, position: number) => Promise<number>;

export type Container = "fits" | "hdf5" | "npy" | "text";

/** A file has changed if any of these has. */
export type FileIdentity = Readonly<Record<"ino" | "size" | "mtimeNs", bigint>>;

export interface Source {
  readonly path: string;
  readonly identity: FileIdentity;
  readonly container: Container;
  readonly gzipped: boolean;
  /** Bytes on disk. */
  readonly size: number;
  /** Going backwards in a gzipped file starts it again, so take one reader for each forward pass. */
  reader(): ReadBytes;
  /** Leaves this thread free while the disk works, and may be called again meanwhile. Absent for a gzipped file. */
  readonly readInBackground?: ReadBytes;
  /** Shared with the other threads that have opened it. */
  readonly ledger?: Ledger;
  /** Throws if the file has changed since it was opened. Every read does so too. */
  requireUnchanged(): Promise<void>;
}

function requireSameFile(path: string, opened: FileIdentity, now: FileIdentity): void {
  if (now.ino === opened.ino && now.size === opened.size && now.mtimeNs === opened.mtimeNs) return;
  const change = now.ino !== opened.ino ? "was replaced" : now.size < opened.size ? "became shorter" : "changed";
  throw new InputError(`${path} ${change} while it was being read. Run again once nothing is writing to it.`);
}

/** One call of the system, which may give fewer bytes than `into` holds. */
type ReadSome = (descriptor: number, into: Uint8Array, position: number) => number | Promise<number>;

/** It spares a trip through the thread pool. */
const onThisThread: ReadSome = (descriptor, into, position) => readSync(descriptor, into, 0, into.length, position);

const inThreadPool: ReadSome = async (descriptor, into, position) =>
  (await promisify(read)(descriptor, into, 0, into.length, position)).bytesRead;

/** The wait at the start lets signals and timers run. */
async function readAt(
  path: string,
  opened: BigIntStats,
  readSome: ReadSome,
  into: Uint8Array,
  position: number,
): Promise<number> {
  await setImmediate();
  const descriptor = openSync(path, "r");
  try {
    let done = 0;
    for (let got = -1; got !== 0 && done < into.length; done += got) {
      got = await readSome(descriptor, into.subarray(done), position + done);
    }
    requireSameFile(path, opened, fstatSync(descriptor, { bigint: true }));
    return done;
  } finally {
    closeSync(descriptor);
  }
}

const BLOCK = 2 ** 18;

async function* blocksOf(read: ReadBytes): AsyncGenerator<Uint8Array> {
  for (let position = 0; ; position += BLOCK) {
    const block = Buffer.allocUnsafe(BLOCK);
    const got = await read(block, position);
    yield block.subarray(0, got);
    if (got < BLOCK) return;
  }
}

/** A place in the decompressed bytes: `block` starts at `start`, and `rest` follows it. */
interface Cursor {
  readonly file: ReadBytes;
  readonly rest: AsyncIterator<Uint8Array>;
  block: Uint8Array;
  start: number;
  busy: boolean;
}

/** A new reader carries on from here if it can, so that reading extension after extension is one pass, not many. */
let latest: Cursor[] = [];

function cursorBefore(file: ReadBytes, position: number, own: Cursor | undefined): Cursor {
  const usable = [...(own ? [own] : []), ...latest].filter((c) => c.file === file && !c.busy && c.start <= position);
  let cursor = usable.sort((a, b) => b.start - a.start)[0];
  if (!cursor) {
    const compressed = Readable.from(blocksOf(file), { objectMode: false });
    const stream = pipeline(compressed, createGunzip({ chunkSize: BLOCK }), () => {});
    cursor = { file, rest: stream[Symbol.asyncIterator](), block: new Uint8Array(0), start: 0, busy: false };
  }
  latest = [cursor, ...latest.filter((other) => other !== cursor)].slice(0, 12);
  return cursor;
}

function gunzipReader(path: string, file: ReadBytes): ReadBytes {
  let own: Cursor | undefined;
  return async (into, position) => {
    const cursor = cursorBefore(file, position, own);
    own = cursor;
    // A cursor that fails stays busy, and so is never used again.
    cursor.busy = true;
    let done = 0;
    while (true) {
      const from = position + done - cursor.start;
      const part = cursor.block.subarray(from, from + into.length - done);
      into.set(part, done);
      done += part.length;
      if (done === into.length) break;
      const next = await cursor.rest.next().catch((error) => {
        if (error instanceof InputError) throw error;
        throw new InputError(
          `${path}: the gzip data are damaged or cut short (${error.message}). Copy the file again.`,
        );
      });
      if (next.done) break;
      cursor.start += cursor.block.length;
      cursor.block = next.value;
      if (cursor.start > MAX_DECOMPRESSED_BYTES) {
        throw new InputError(`${path} decompresses to over ${MAX_DECOMPRESSED_BYTES / 2 ** 30} GiB. Run gunzip on it.`);
      }
    }
    cursor.busy = false;
    return done;
  };
}

const REFUSED: [signature: string, what: string][] = [
  ["PK\x03\x04", "a zip archive, as .npz and .xlsx files are. Unpack it, or export the table as CSV"],
  ["BZh", "compressed with bzip2. Decompress it first"],
  ["\xfd7zXZ", "compressed with xz. Decompress it first"],
  ["\x28\xb5\x2f\xfd", "compressed with zstd. Decompress it first"],
  ["\x1f\x8b", "gzipped twice. Run gunzip on it"],
  ["version https://git-lfs", "a Git LFS pointer, not the data. Run git lfs pull"],
];

function containerOf(path: string, head: string): Container {
  if (head === "") throw new InputError(`${path} is empty. Copy or write it again.`);
  const refused = REFUSED.find(([signature]) => head.startsWith(signature));
  if (refused) throw new InputError(`${path} is ${refused[1]}.`);
  if (head.startsWith("SIMPLE  =")) return "fits";
  if (head.startsWith("\x93NUMPY")) return "npy";
  // HDF5 lets a user block come first.
  return [0, 512, 1024, 2048].some((offset) => head.startsWith("\x89HDF\r\n\x1a\n", offset)) ? "hdf5" : "text";
}

/** The bytes at a place, one character each. */
export async function readLatin1(read: ReadBytes, position: number, length: number): Promise<string> {
  const bytes = Buffer.alloc(length);
  return bytes.toString("latin1", 0, await read(bytes, position));
}

/** Tells the format by content, never by name. It must still be the file that was opened `before`, if that is given. */
export async function openSource(path: string, before?: FileIdentity): Promise<Source> {
  const statOf = (): Promise<BigIntStats> => explained("read", path, stat(path, { bigint: true }));
  const found = await statOf();
  if (before) requireSameFile(path, before, found);
  if (!found.isFile()) {
    const what = found.isDirectory() ? "a folder. Give the files in it" : "a pipe or a device. Save it to a file";
    throw new InputError(`Cannot read ${path}: it is ${what}.`);
  }
  const [file, inBackground] = [onThisThread, inThreadPool].map(
    (readSome): ReadBytes =>
      (into, position) =>
        explained("read", path, readAt(path, found, readSome, into, position)),
  );
  const gzipped = (await readLatin1(file, 0, 2)) === "\x1f\x8b";
  const reader = (): ReadBytes => (gzipped ? gunzipReader(path, file) : file);
  const container = containerOf(path, await readLatin1(reader(), 0, 2056));
  const requireUnchanged = async (): Promise<void> => requireSameFile(path, found, await statOf());
  const readInBackground = gzipped ? undefined : inBackground;
  const identity = { ino: found.ino, size: found.size, mtimeNs: found.mtimeNs };
  return { path, identity, container, gzipped, size: Number(found.size), reader, readInBackground, requireUnchanged };
}

/** Gzip tells of damage only at its end, by when the bytes before have passed for a fault of another kind. */
export async function unlessDamaged<T>(source: Source, opening: Promise<T>): Promise<T> {
  try {
    return await opening;
  } finally {
    if (source.gzipped) await source.reader()(new Uint8Array(1), Number.MAX_SAFE_INTEGER - 1);
  }
}

/** Refuses a header that claims data up to byte `end` if the file is shorter, before anything is allocated for it. */
export async function requireBytes(source: Source, read: ReadBytes, place: string, end: number): Promise<void> {
  const holds = source.gzipped
    ? end <= MAX_DECOMPRESSED_BYTES && (await read(new Uint8Array(1), end - 1)) === 1
    : end <= source.size;
  if (holds) return;
  const actual = source.gzipped ? "ends sooner" : `has ${source.size}`;
  throw new InputError(
    `${place}: the header needs ${end} bytes, but the file ${actual}. It is truncated or damaged; copy or write it again.`,
  );
}

/** Fills `into` with bytes that were there when the file was opened. */
export async function readAll(path: string, read: ReadBytes, into: Uint8Array, position: number): Promise<void> {
  if ((await read(into, position)) === into.length) return;
  throw new InputError(`${path} became shorter while it was being read. Run again once nothing is writing to it.`);
}
