/** Samples as they come ↦ sorted batches. The pool sorts each segment, and uses each batch, while more are added. */
import { setImmediate } from "node:timers/promises";
import { InputError, requireLength } from "../../errors.js";
import { copyRun } from "../../kernels/copy.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { allocatorWithin, sharedVector } from "../../parallel/shared-memory.js";
import type { Pointing } from "../pointing.js";
import type { Grid } from "../sampling/grid.js";
import { cellsOf, type SortedSamples, sortSamples } from "../sampling/sorted-samples.js";
import { DATA, FACTORS, type SortedBatch, WEIGHT } from "./batch.js";

export interface WeightedSamples extends Pointing {
  /** Default 0, which serves where only the coverage is wanted. */
  readonly signal?: Float64Array;
  /** Inverse variances. Default 1. */
  readonly weight?: Float64Array;
  /** Needed if the moments have `products`: each factor at every sample. */
  readonly factors?: readonly Float64Array[];
}

export interface BatchLayout {
  readonly grid: Grid;
  /** The samples of a batch: a whole number of segments. */
  readonly batch: number;
  readonly segment: number;
  /** The numbers that each sample takes. */
  readonly columns: number;
}

/** So many segments may wait to be sorted. Many threads spread a batch about as fast as the next one is read. */
export function waitingSegments({ batch, segment }: BatchLayout, threads: number): number {
  return Math.min(batch / segment + 1, Math.max(3, 2 * threads));
}

/** Writes the weighted signal to `data`, and Σ w and Σ w·d² to `sums`. Returns where it stopped, at the first bad sample or the end. */
function weigh(data: Float64Array, signal: Float64Array, weights: Float64Array, sums: Float64Array): number {
  let weightSum = 0;
  let power = 0;
  let i = 0;
  for (; i < data.length; i++) {
    const w = weights[i];
    const value = signal[i];
    const weighted = w * value;
    if (!(w >= 0 && Math.abs(weighted) < Infinity)) break;
    weightSum += w;
    power += weighted * value;
    data[i] = weighted;
  }
  sums[0] = weightSum;
  sums[1] = power;
  return i;
}

/** Await each call. A failure in the pool shows in a later one. */
export interface Batcher {
  add(samples: WeightedSamples): Promise<void>;
  /** Ends the batch, and waits until it has been used. Gives the number of all samples so far, and the sum of their weights. */
  finish(): Promise<{ samples: number; weightSum: number }>;
  /** The memory of a batch, which is idle from `finish` until more samples are added. */
  readonly records: Float64Array;
}

/** `use` gets each batch with its Σ w·d², one at a time. */
export function batcher(
  layout: BatchLayout,
  pool: WorkerPool,
  use: (batch: SortedBatch, power: number) => Promise<void>,
): Batcher {
  const { grid, batch, segment, columns: columnCount } = layout;
  const rooms = Array.from({ length: waitingSegments(layout, pool.threads) }, () => ({
    columns: Array.from({ length: columnCount }, () => sharedVector(segment)),
    vacated: Promise.resolve() as Promise<unknown>,
  }));
  const records = sharedVector(columnCount * batch);
  const totals = { samples: 0, weightSum: 0 };
  let segments: SortedSamples[] = [];
  let batchPower = 0;
  let filled = 0;
  let segmentPower = 0;
  let queue: Promise<unknown> = Promise.resolve();

  function enqueue(step: () => Promise<unknown>): Promise<unknown> {
    queue = queue.then(step);
    queue.catch(() => {});
    return queue;
  }

  async function useBatch(): Promise<void> {
    if (segments.length > 0) await use({ ...cellsOf(grid), segments }, batchPower);
    segments = [];
    batchPower = 0;
  }

  async function sort(
    [theta, phi, psi, value, ...others]: readonly Float64Array[],
    power: number,
    before: number,
  ): Promise<void> {
    const room = allocatorWithin(records.subarray(columnCount * segment * segments.length));
    segments.push(await sortSamples(grid, { theta, phi, psi }, room, pool, { value, others }, before));
    batchPower += power;
  }

  /** Hands the segment that is being filled to the pool, and waits until there is room for the next. */
  async function flush(): Promise<void> {
    if (filled === 0) return;
    const [room] = rooms.splice(0, 1);
    const columns = room.columns.map((column) => column.subarray(0, filled));
    const power = segmentPower;
    const before = totals.samples - filled;
    room.vacated = enqueue(() => sort(columns, power, before));
    enqueue(async () => segments.length * segment === batch && useBatch());
    rooms.push(room);
    filled = 0;
    segmentPower = 0;
    await rooms[0].vacated;
  }

  function append(
    { theta, phi, psi, signal, weight, factors = [] }: WeightedSamples,
    start: number,
    end: number,
  ): void {
    const [{ columns }] = rooms;
    for (const [index, angles] of [theta, phi, psi].entries())
      copyRun(columns[index], angles.subarray(start, end), filled);
    for (const [index, values] of factors.entries())
      copyRun(columns[FACTORS + index], values.subarray(start, end), filled);
    const [weights, data] = [WEIGHT, DATA].map((place) => columns[place].subarray(filled, filled + end - start));
    if (weight) copyRun(weights, weight.subarray(start, end));
    else weights.fill(1);
    const own = signal?.subarray(start, end) ?? data.fill(0);
    const sums = new Float64Array(2);
    const bad = weigh(data, own, weights, sums);
    if (bad < data.length)
      throw new InputError(
        `Sample ${totals.samples + bad} has signal ${own[bad]} and weight ${weights[bad]}; give finite values, and no negative weight.`,
      );
    const [weightSum, dataPower] = sums;
    filled += end - start;
    totals.samples += end - start;
    totals.weightSum += weightSum;
    segmentPower += dataPower;
  }

  return {
    records,
    async add(samples) {
      const count = samples.theta.length;
      for (const name of ["phi", "psi", "signal", "weight"] as const)
        requireLength(name, samples[name] ?? samples.theta, count);
      requireLength("The list of factors", samples.factors ?? [], columnCount - FACTORS);
      for (let start = 0, end = 0; start < count; start = end) {
        end = Math.min(count, start + segment - filled, start + 65536);
        append(samples, start, end);
        // Only a turn of the event loop starts the pool's next step.
        await (filled === segment ? flush() : setImmediate());
      }
    },
    async finish() {
      await flush();
      await enqueue(useBatch);
      return { ...totals };
    },
  };
}
