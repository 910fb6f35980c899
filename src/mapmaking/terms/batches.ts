/** A group's samples in batches of whole blocks. As many as fit are kept, and the others are read again each time. */
import { blockDiagonal, identity } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { total } from "../../../operators/algebra/vector.js";
import { factorCount } from "../../../operators/convolution/moments/moments.js";
import { sharedVector, withScratch } from "../../../operators/parallel/shared-memory.js";
import type { Context } from "../context.js";
import type { StreamedDetector } from "../detector.js";
import type { Group } from "../observations/groups.js";
import { type KeptSamples, keptSamples } from "../observations/kept-samples.js";
import { joinShares, LONGEST_BLOCK, lengthOf, type Share, streamedShares } from "../observations/shares.js";
import { Interrupted } from "../resuming.js";
import { type Block, type BlockRoom, loadBlock } from "./blocks.js";
import type { Located, Sampler } from "./samplers.js";

export interface Batch {
  readonly blocks: readonly Block[];
  readonly located: Located;
  /** The number of pointings at which the model is evaluated. */
  readonly visited: number;
  /** The model at those pointings ↦ the kept samples. Absent if they are the same. */
  readonly response?: LinearOperator;
  /** Of the kept samples. */
  readonly signal: Float64Array;
}

export interface Batches extends AsyncIterable<Batch> {
  readonly areKept: boolean;
}

type Blocks = readonly Share<StreamedDetector>[];

/** Each batch costs the FFTs of the rings that it touches, which grow with lmax. */
export function batchLength(lmax: number): number {
  return Math.min(4, Math.ceil((100 * lmax * lmax + 1) / LONGEST_BLOCK)) * LONGEST_BLOCK;
}

/** The blocks of a few detectors in turn, so that those with the same pointings meet in one batch. */
function inTurn(blocks: Blocks, lmax: number): Blocks {
  const together = batchLength(lmax) / LONGEST_BLOCK;
  const turns = new Map(
    [...new Set(blocks.map(({ detector }) => detector))].map((detector, i) => [detector, Math.floor(i / together)]),
  );
  return blocks.toSorted((a, b) => Number(turns.get(a.detector)) - Number(turns.get(b.detector)) || a.first - b.first);
}

/** How much is kept plays no part in this, so the result does not depend on it. */
export function cutIntoBatches(group: Group, lmax: number): Blocks[] {
  const batches: Share<StreamedDetector>[][] = [];
  let room = 0;
  for (const block of inTurn(streamedShares(group.own), lmax)) {
    const length = lengthOf([block]);
    if (length > room || batches.length === 0) {
      batches.push([]);
      room = batchLength(lmax);
    }
    batches[batches.length - 1].push(block);
    room -= length;
  }
  return batches;
}

/** Reads each detector's blocks without a seek, and lets go of it after its last. */
interface BlockReader {
  load(share: Share<StreamedDetector>, room: BlockRoom): Promise<Block>;
  close(): Promise<void>;
}

function openBlocks(blocks: Blocks, { optics }: Group, context: Context): BlockReader {
  const open = new Map<StreamedDetector, { end: number; chunks: AsyncGenerator<KeptSamples> }>();
  function start({ detector, first }: Share<StreamedDetector>): { end: number; chunks: AsyncGenerator<KeptSamples> } {
    const own = blocks.filter((block) => block.detector === detector && block.first >= first);
    const [whole] = joinShares(own);
    return {
      end: whole.end,
      chunks: keptSamples(
        whole,
        optics,
        context,
        own.map(({ end }) => end),
      ),
    };
  }
  return {
    async load(share, room) {
      const reader = open.get(share.detector) ?? start(share);
      open.set(share.detector, reader);
      const block = await loadBlock(share, reader.chunks, room, optics, context);
      if (share.end === reader.end) {
        open.delete(share.detector);
        await reader.chunks.return(undefined);
      }
      return block;
    },
    async close() {
      for (const { chunks } of open.values()) await chunks.return(undefined);
    },
  };
}

function loadBatch(shares: Blocks, reader: BlockReader, { optics }: Group, sampler: Sampler): Promise<Batch> {
  const rows = lengthOf(shares);
  const columnCount = 3 + (optics.products ? factorCount(optics) : 0);
  return withScratch(columnCount * rows, async (scratch) => {
    const columns = (first: number, end: number): Float64Array[] =>
      Array.from({ length: columnCount }, (_, c) => scratch.subarray(c * rows + first, c * rows + end));
    const signal = sharedVector(rows);
    const blocks: Block[] = [];
    let [visited, kept] = [0, 0];
    for (const share of shares) {
      const [theta, phi, psi, ...factors] = columns(visited, rows);
      const block = await reader.load(share, { theta, phi, psi, factors, signal: signal.subarray(kept) });
      blocks.push(block);
      visited += block.visited;
      kept += block.layout.length;
    }
    const [theta, phi, psi, ...factors] = columns(0, visited);
    const responses = blocks.map((block) => block.response ?? identity(block.visited));
    return {
      blocks,
      located: await sampler.locate({ theta, phi, psi, factors }),
      visited,
      response: blocks.some((block) => block.response) ? blockDiagonal(...responses) : undefined,
      signal: signal.subarray(0, kept),
    };
  });
}

/** The first batches are kept once they have been read, up to `keptRows` rows. */
export function openBatches(group: Group, sampler: Sampler, lmax: number, keptRows: number, context: Context): Batches {
  const { monitor, pool, signal } = context;
  const batches = cutIntoBatches(group, lmax);
  const rowsUpTo = (count: number): number => total(batches.slice(0, count).map(lengthOf));
  const fits = (i: number): boolean => rowsUpTo(i + 1) <= keptRows;
  const kept: Batch[] = [];
  let isFirstReading = true;
  return {
    areKept: rowsUpTo(batches.length) <= keptRows,
    async *[Symbol.asyncIterator]() {
      const start = kept.length;
      yield* kept.slice();
      if (start === batches.length) return;
      const progress = isFirstReading ? monitor.start("Reading samples") : undefined;
      isFirstReading = false;
      const reader = openBlocks(batches.slice(start).flat(), group, context);
      const load = (i: number): Promise<Batch> => loadBatch(batches[i], reader, group, sampler);
      let ahead: Promise<Batch> | undefined;
      try {
        for (let i = start; i < batches.length; i++) {
          const isKept = fits(i);
          if (isKept) kept[i] = await (ahead ?? load(i));
          // A batch that will be kept anyway is read while the pool visits the one before.
          ahead = isKept && i + 1 < batches.length && fits(i + 1) ? load(i + 1) : undefined;
          ahead?.catch(() => {});
          yield isKept ? kept[i] : await load(i);
          if (!isKept || batches.length > 1) await pool.collect();
          progress?.update(rowsUpTo(i + 1) / rowsUpTo(batches.length), `${rowsUpTo(i + 1)} samples`);
          if (progress && signal?.aborted) throw new Interrupted("Stopped while the samples were read.");
        }
      } finally {
        await ahead?.catch(() => {});
        await reader.close();
      }
      progress?.end();
    },
  };
}
