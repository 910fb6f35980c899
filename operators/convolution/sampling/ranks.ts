/**
 * Between the order in which samples came and their order by ring. A ring's samples lie all over the timestream, so to
 * fetch them one by one would miss the cache every time. Going through the timestream instead keeps one place for each ring.
 */
import type { WorkerPool } from "../../parallel/pool.js";
import { withScratch } from "../../parallel/shared-memory.js";
import { defineTask } from "../../parallel/task.js";

interface RankJob {
  ranks: Uint32Array;
  samples: Float64Array;
  ranked: Float64Array;
}

const PIECE = 2 ** 18;

export const rankPiece = defineTask(import.meta.url, "rankPiece", ({ ranks, samples, ranked }: RankJob) => (piece) => {
  for (let i = piece * PIECE, end = Math.min(i + PIECE, ranks.length); i < end; i++) ranked[ranks[i]] = samples[i];
});

export const unrankPiece = defineTask(
  import.meta.url,
  "unrankPiece",
  ({ ranks, samples, ranked }: RankJob) =>
    (piece) => {
      for (let i = piece * PIECE, end = Math.min(i + PIECE, ranks.length); i < end; i++) samples[i] = ranked[ranks[i]];
    },
);

type Use = (ranked: Float64Array) => Promise<void>;

/** Lends the shared `samples` in the order of their ranks. */
export function readByRank(ranks: Uint32Array, samples: Float64Array, pool: WorkerPool, read: Use): Promise<void> {
  return withScratch(ranks.length, async (ranked) => {
    await pool.run(rankPiece, { ranks, samples, ranked }, Math.ceil(ranks.length / PIECE));
    await read(ranked);
  });
}

/** Overwrites the shared `samples` with what `write` gives in the order of their ranks. */
export function writeByRank(ranks: Uint32Array, samples: Float64Array, pool: WorkerPool, write: Use): Promise<void> {
  return withScratch(ranks.length, async (ranked) => {
    await write(ranked);
    await pool.run(unrankPiece, { ranks, samples, ranked }, Math.ceil(ranks.length / PIECE));
  });
}
