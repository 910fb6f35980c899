/** A group's samples in batches. A block is one detector's share of a span. As many as fit are kept, and the others are read again each time. */

import { blockDiagonal, identity } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { total } from "../../../operators/algebra/vector.js";
import { factorCount } from "../../../operators/convolution/moments/moments.js";
import type { ModulatedPointing } from "../../../operators/convolution/pointing.js";
import { planLengthOf } from "../../../operators/convolution/sampling/sampling.js";
import { collectIfGrown } from "../../../operators/parallel/garbage.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import {
  type Allocator,
  allocatorWithin,
  borrowScratch,
  FRESH_MEMORY,
  type Loan,
  withScratch,
} from "../../../operators/parallel/shared-memory.js";
import { Interrupted } from "../../data/interrupted.js";
import { partition } from "../../data/partition.js";
import { LONGEST_SPAN } from "../dataset/dataset.js";
import { isStreamed, type StreamedDetector } from "../detector.js";
import { type Group, streamedRows } from "../observations/groups.js";
import { type KeptSamples, keptByWorkers, keptSamples, readAheadBytes } from "../observations/kept-samples.js";
import { FEWEST_FOR_WORKERS } from "../observations/rounds.js";
import { joinShares, lengthOf, type Share, streamedShares } from "../observations/shares.js";
import type { Runtime } from "../runtime.js";
import type { RowBytes } from "../weighting/block.js";
import { type Block, type BlockRoom, loadBlock } from "./blocks.js";
import type { Sampler } from "./samplers.js";
import { type Thinness, thinnedLength } from "./thinned-sampler.js";
import type { Visited } from "./visits.js";

export interface Batch extends Visited {
  /** That of its shares. */
  readonly lot?: number;
  readonly blocks: readonly Block[];
  /** The model at those pointings ↦ the kept samples. Absent if they are the same. */
  readonly response?: LinearOperator;
  /** Of the kept samples. */
  readonly signal: Float64Array;
}

/** A batch that is not kept lasts only until the next one is asked for. */
export interface Batches extends AsyncIterable<Batch> {
  readonly areKept: boolean;
}

/** Looks at a block whenever it has been read, with the pointings at which its model is evaluated. */
export type BlockWatcher = (block: Block, pointing: Required<ModulatedPointing>) => void;

type Blocks = readonly Share<StreamedDetector>[];

const MOST_SPANS = 4;

/** Each batch costs the FFTs of the rings that it touches, which grow with lmax. */
export function batchLength(lmax: number): number {
  return Math.min(MOST_SPANS, Math.ceil((100 * lmax * lmax + 1) / LONGEST_SPAN)) * LONGEST_SPAN;
}

/** The spans of a few observations in turn, so that those with the same pointings meet in one batch. */
function spansInTurn(blocks: Blocks, lmax: number): Blocks[] {
  const together = batchLength(lmax) / LONGEST_SPAN;
  const observations = partition(blocks, ({ observation }) => [observation]);
  const spans = observations.flatMap((ofOne, i) =>
    partition(ofOne, ({ first }) => [first]).map((span) => ({ span, turn: Math.floor(i / together) })),
  );
  return spans.sort((a, b) => a.turn - b.turn || a.span[0].first - b.span[0].first).map(({ span }) => span);
}

/**
 * The detectors of a span stay in one batch, unless they are too many for any. How much is kept plays no part in this, so
 * the result does not depend on it.
 */
export function cutIntoBatches(group: Group, lmax: number): Blocks[] {
  const own = streamedShares(group.own);
  if (own.length > 0 && own.every(({ lot }) => lot !== undefined)) {
    const inTurn = own.toSorted(
      (a, b) => Number(a.lot) - Number(b.lot) || a.observation - b.observation || a.first - b.first,
    );
    return partition(inTurn, ({ lot }) => [lot]);
  }
  const spans = spansInTurn(own, lmax);
  const lots = spans.flatMap((span) => (lengthOf(span) <= batchLength(lmax) ? [span] : span.map((block) => [block])));
  const batches: Share<StreamedDetector>[][] = [];
  let room = 0;
  for (const lot of lots) {
    const length = lengthOf(lot);
    if (length > room || batches.length === 0) {
      batches.push([]);
      room = batchLength(lmax);
    }
    batches[batches.length - 1].push(...lot);
    room -= length;
  }
  return batches;
}

/** Reads each detector's blocks without a seek, and lets go of it after its last; or at once, if too many are open. */
interface BlockReader {
  load(share: Share<StreamedDetector>, room: BlockRoom): Promise<Block>;
  close(): Promise<void>;
}

function openBlocks(blocks: Blocks, group: Group, pool: WorkerPool, watch?: BlockWatcher): BlockReader {
  const open = new Map<StreamedDetector, { end: number; chunks: AsyncGenerator<KeptSamples> }>();
  function start({ detector, first }: Share<StreamedDetector>): { end: number; chunks: AsyncGenerator<KeptSamples> } {
    const own = blocks.filter((block) => block.detector === detector && block.first >= first);
    const [whole] = joinShares(own);
    const nextEdge = (row: number): number => own.find(({ end }) => end > row)?.end ?? whole.end;
    const areShared = streamedRows(group) >= FEWEST_FOR_WORKERS;
    return {
      end: whole.end,
      chunks: areShared ? keptByWorkers(whole, group, nextEdge, pool) : keptSamples(whole, group, nextEdge),
    };
  }
  return {
    async load(share, room) {
      const reader = open.get(share.detector) ?? start(share);
      open.set(share.detector, reader);
      const block = await loadBlock(share, reader.chunks, room, group, pool);
      watch?.(block, room);
      if (share.end === reader.end || open.size > MOST_SPANS) {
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

export const factorColumns = ({ optics }: Group): number => (optics.products ? factorCount(optics) : 0);

/** Of the chunks that the open readers hold ahead. */
export function blockReaderBytes(group: Group, threads: number): number {
  const streamed = group.detectors.filter(isStreamed);
  if (streamedRows(group) < FEWEST_FOR_WORKERS) return 0;
  return Math.min(streamed.length, MOST_SPANS + 1) * readAheadBytes(streamed[0], threads);
}

/** For one row of a batch: its signal and its part of so many plans, and its angles and factors while it is loaded and thinned. */
export function batchRowBytes(group: Group, plans: number, thinness?: Thinness): RowBytes {
  const factors = factorColumns(group);
  const ofPlans = plans * planLengthOf(factors);
  const located = thinness ? thinnedLength(ofPlans, factors, thinness) : ofPlans;
  return { kept: 8 * (1 + located), work: 8 * (3 + factors) * (thinness ? 2 + thinness.share : 1) };
}

function loadBatch(
  shares: Blocks,
  reader: BlockReader,
  group: Group,
  sampler: Sampler,
  memory: Allocator,
): Promise<Batch> {
  const rows = lengthOf(shares);
  const columnCount = 3 + factorColumns(group);
  return withScratch(columnCount * rows, async (scratch) => {
    const columns = (first: number, end: number): Float64Array[] =>
      Array.from({ length: columnCount }, (_, c) => scratch.subarray(c * rows + first, c * rows + end));
    const signal = memory.vector(rows);
    const blocks: Block[] = [];
    let visited = 0;
    let kept = 0;
    for (const share of shares) {
      const [theta, phi, psi, ...factors] = columns(visited, rows);
      const block = await reader.load(share, { theta, phi, psi, factors, signal: signal.subarray(kept), memory });
      blocks.push(block);
      visited += block.stretch.length;
      kept += block.layout.length;
    }
    const [theta, phi, psi, ...factors] = columns(0, visited);
    const responses = blocks.map((block) => block.response ?? identity(block.stretch.length));
    return {
      lot: shares[0].lot,
      blocks,
      located: await sampler.locate(
        { theta, phi, psi, factors },
        blocks.map(({ stretch }) => stretch),
        memory,
      ),
      visited,
      response: blocks.some((block) => block.response) ? blockDiagonal(...responses) : undefined,
      signal: signal.subarray(0, kept),
    };
  });
}

/** The first batches are kept once they have been read, up to `keptRows` rows. Each is read while the last is visited. */
export function openBatches(
  group: Group,
  sampler: Sampler,
  lmax: number,
  keptRows: number,
  runtime: Runtime,
  watch?: BlockWatcher,
): Batches {
  const { monitor, pool, signal } = runtime;
  const batches = cutIntoBatches(group, lmax);
  const rowsUpTo = (count: number): number => total(batches.slice(0, count).map(lengthOf));
  const fits = (i: number): boolean => rowsUpTo(i + 1) <= keptRows;
  const longest = batches.reduce((most, shares) => Math.max(most, lengthOf(shares) + shares.length), 0);
  // A row has its signal, its place in the block, perhaps its weight, and its part of each plan.
  const roomLength = Math.ceil(longest * (2.5 + sampler.keptLength(factorColumns(group))));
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
      const reader = openBlocks(batches.slice(start).flat(), group, pool, watch);
      const loans = new Map<number, Loan>();
      function load(i: number): Promise<Batch> {
        if (!fits(i)) loans.set(i, borrowScratch(roomLength));
        const room = loans.get(i)?.vector;
        const loading = loadBatch(batches[i], reader, group, sampler, room ? allocatorWithin(room) : FRESH_MEMORY);
        loading.catch(() => {});
        return loading;
      }
      let ahead = load(start);
      try {
        for (let i = start; i < batches.length; i++) {
          const batch = await ahead;
          if (fits(i)) kept[i] = batch;
          if (i + 1 < batches.length) ahead = load(i + 1);
          yield batch;
          loans.get(i)?.giveBack();
          loans.delete(i);
          if (!fits(i) || batches.length > 1) await collectIfGrown(pool);
          progress?.update(rowsUpTo(i + 1) / rowsUpTo(batches.length), `${rowsUpTo(i + 1)} samples`);
          if (progress && signal?.aborted) throw new Interrupted("Stopped while the samples were read.");
        }
      } finally {
        await ahead.catch(() => {});
        for (const loan of loans.values()) loan.giveBack();
        await reader.close();
      }
      progress?.end();
    },
  };
}
