/** Reads a stretch of a file block by block. In a long pass the next blocks are fetched while the last is used. */
import { type ReadBytes, readAll, type Source } from "./source.js";

/** Gives the block that starts at `position`, which lasts until the next call. */
export type ReadBlock = (position: number) => Promise<Uint8Array>;

/** So many blocks in a row make a pass long. A look at the first rows of a file takes fewer. */
const LONG_PASS = 8;
const BLOCKS_AHEAD = 4;

/** Blocks have `blockBytes`, but none goes beyond the byte `end`. */
export function blockReader(source: Source, blockBytes: number, end: number): ReadBlock {
  const { path, readInBackground } = source;
  const read = source.reader();
  const spare: ArrayBuffer[] = [];
  let ahead: Promise<Uint8Array<ArrayBuffer>>[] = [];
  let last: { position: number; block: Uint8Array<ArrayBuffer> } | undefined;
  let inRow = 0;

  async function fetch(readBytes: ReadBytes, position: number): Promise<Uint8Array<ArrayBuffer>> {
    const block = new Uint8Array(spare.pop() ?? new ArrayBuffer(blockBytes), 0, Math.min(blockBytes, end - position));
    await readAll(path, readBytes, block, position);
    return block;
  }

  function fetchAfter(position: number, readBytes: ReadBytes): void {
    while (ahead.length < BLOCKS_AHEAD) {
      const next = position + (ahead.length + 1) * blockBytes;
      if (next >= end) return;
      const fetching = fetch(readBytes, next);
      // A failure is reported when the block is asked for, and it may never be.
      fetching.catch(() => {});
      ahead.push(fetching);
    }
  }

  return async (position) => {
    const follows = last !== undefined && position === last.position + blockBytes;
    if (last) spare.push(last.block.buffer);
    last = undefined;
    if (!follows) ahead = [];
    inRow = follows ? inRow + 1 : 1;
    const fetching = ahead.shift() ?? fetch(read, position);
    if (readInBackground && inRow >= LONG_PASS) fetchAfter(position, readInBackground);
    last = { position, block: await fetching };
    return last.block;
  };
}
