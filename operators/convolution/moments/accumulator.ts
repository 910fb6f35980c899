import { setImmediate } from "node:timers/promises";
import { vectorsIn } from "../../algebra/pooled-vectors.js";
import { InputError, requireLength } from "../../errors.js";
import { ringLength } from "../../kernels/meridians.js";
import type { Slot } from "../../kernels/strip.js";
import { defaultPool, type WorkerPool } from "../../parallel/pool.js";
import { sharedVector } from "../../parallel/shared-memory.js";
import { checkShape } from "../../sphere/alm.js";
import type { Pointing } from "../pointing.js";
import { interpolator } from "../sampling/bands.js";
import { chooseGrid, DEFAULT_EPSILON, type Grid, ringsOf } from "../sampling/grid.js";
import { cellsOf, recordLengthOf, type SortedSamples, sortSamples } from "../sampling/sorted-samples.js";
import { ringTransform } from "../series/rings.js";
import { factorOf } from "../series/series.js";
import type { SortedBatch } from "./batch.js";
import { type BrightPart, brightPartOf, putBack, takeOff } from "./bright-part.js";
import {
  dataShape,
  emptyMoments,
  factorCount,
  type MomentLimits,
  type Moments,
  productsOf,
  weightShape,
} from "./moments.js";
import { tiersOf } from "./tiers.js";

export interface WeightedSamples extends Pointing {
  /** Default 0, which serves where only the coverage is wanted. */
  readonly signal?: Float64Array;
  /** Inverse variances. Default 1. */
  readonly weight?: Float64Array;
  /** Needed if the moments have `products`: each factor at every sample. */
  readonly factors?: readonly Float64Array[];
}

export interface AccumulatorOptions extends MomentLimits {
  epsilon?: number;
  /** About how many samples will come. It only tunes the grid and the buffers. */
  samples?: number;
  /** For moments that serve only known beams: the strength of each order, over the strongest. Faint ones are summed less accurately. */
  orderStrengths?: readonly number[];
  pool?: WorkerPool;
}

/** Collects moments from any number of samples, in memory that does not grow with them. Await each call. */
export interface MomentAccumulator {
  /** The arrays may be reused as soon as this has settled. */
  add(samples: WeightedSamples): Promise<void>;
  /** The moments of all samples so far, in the arrays of an `earlier` result if that is given. More may be added afterwards. */
  moments(earlier?: Moments): Promise<Moments>;
}

/** Each batch costs one set of FFTs, and its samples share loads where they share cells. */
const BATCH = 20_000_000;
/** A batch is sorted in segments of this many samples, while the next ones are read. */
const SEGMENT = 2 ** 19;

export interface AccumulationPlan {
  readonly grid: Grid;
  readonly slots: number;
  readonly batch: number;
  readonly segment: number;
  /** The numbers that each sample takes. */
  readonly columns: number;
}

export function accumulationPlan(options: AccumulatorOptions): AccumulationPlan {
  const { lmax, kmax, epsilon = DEFAULT_EPSILON, samples = BATCH } = options;
  checkShape({ lmax, mmax: kmax, components: 1 });
  const slots = weightShape(options).orders.length + dataShape(options).orders.length;
  const wanted = Math.ceil(Math.max(1024, Math.min(samples, BATCH, 2 ** 18 + 320 * lmax * lmax)));
  const segments = Math.ceil(wanted / SEGMENT);
  const segment = Math.ceil(wanted / segments);
  const batch = segments * segment;
  const columns = recordLengthOf(1 + (options.products ? factorCount(options) : 0));
  return { grid: chooseGrid(2 * lmax, slots, batch, epsilon, true), slots, batch, segment, columns };
}

/** So many segments may wait to be sorted. Many threads spread a batch about as fast as the next one is read. */
export function waitingSegments({ batch, segment }: AccumulationPlan, threads: number): number {
  return Math.min(batch / segment + 1, Math.max(3, 2 * threads));
}

/** A record holds the weight, the weighted signal, and then the factors. */
function slotsOf(limits: MomentLimits): Slot[][] {
  const [weights, data] = [weightShape(limits), dataShape(limits)];
  const { pairs } = productsOf(limits);
  const inRecord = (factors: readonly number[]): number[] =>
    limits.products ? factors.map((factor) => 2 + factor) : [];
  return [
    weights.orders.map((order, slot) => ({ order, value: 0, factors: inRecord(pairs[factorOf(weights, slot)]) })),
    data.orders.map((order, slot) => ({ order, value: 1, factors: inRecord([factorOf(data, slot)]) })),
  ];
}

/** Multiplies a signal by its weights, and returns Σ w and Σ w·d². `before` counts the earlier samples. */
function weigh(signal: Float64Array, weights: Float64Array, before: number): [number, number] {
  let sum = 0;
  let power = 0;
  for (let i = 0; i < signal.length; i++) {
    const w = weights[i];
    const d = signal[i];
    if (!(w >= 0 && Number.isFinite(w * d)))
      throw new InputError(
        `Sample ${before + i} has signal ${d} and weight ${w}; give finite values, and no negative weight.`,
      );
    signal[i] = w * d;
    sum += w;
    power += w * d * d;
  }
  return [sum, power];
}

/** One type-1 non-uniform FFT collects every kind of moment, so that they share the sort and the kernel's weights. */
export function momentAccumulator(
  options: AccumulatorOptions & { onBatch?(batch: SortedBatch): Promise<void> },
): MomentAccumulator {
  const { epsilon = DEFAULT_EPSILON, pool = defaultPool() } = options;
  const plan = accumulationPlan(options);
  const { grid, batch, segment, columns: columnCount } = plan;
  const shapes = [weightShape(options), dataShape(options)];
  const allSlots = slotsOf(options);
  const tiers = tiersOf(grid, shapes, epsilon, options.orderStrengths).map((tier) => {
    const inRecord = tier.slots.flatMap((places, i) => places.map((place) => allSlots[i][place]));
    const layout = ringsOf(tier.grid, inRecord.length);
    return { ...tier, inRecord, layout, rings: sharedVector(layout.rings * ringLength(layout)) };
  });
  const rooms = Array.from({ length: waitingSegments(plan, pool.threads) }, () => ({
    columns: Array.from({ length: columnCount }, () => sharedVector(segment)),
    vacated: Promise.resolve() as Promise<unknown>,
  }));
  const records = sharedVector(columnCount * batch);
  const totals = { samples: 0, weightSum: 0, dataPower: 0 };
  let bright: BrightPart | undefined;
  let isFirstBatch = true;
  let segments: SortedSamples[] = [];
  let batchPower = 0;
  let filled = 0;
  let segmentPower = 0;
  let queue: Promise<unknown> = Promise.resolve();

  /** The pool's work goes on in order, while more samples are added. A failure shows when a later step is awaited. */
  function enqueue(step: () => Promise<unknown>): Promise<unknown> {
    queue = queue.then(step);
    queue.catch(() => {});
    return queue;
  }

  async function spread(): Promise<void> {
    if (segments.length === 0) return;
    const sorted = { ...cellsOf(grid), segments };
    await options.onBatch?.(sorted);
    if (isFirstBatch) bright = brightPartOf(sorted, options.lmax);
    totals.dataPower += bright ? await takeOff(bright, sorted, pool) : batchPower;
    for (const tier of tiers) await interpolator(tier.grid, tier.inRecord, segments, pool).spread(tier.rings);
    isFirstBatch = false;
    segments = [];
    batchPower = 0;
  }

  async function sort([theta, phi, psi, value, ...others]: readonly Float64Array[], power: number): Promise<void> {
    const room = records.subarray(columnCount * segment * segments.length);
    segments.push(await sortSamples(grid, { theta, phi, psi }, room, pool, { value, others }));
    batchPower += power;
  }

  /** Hands the segment that is being filled to the pool, and waits until there is room for the next. */
  async function flush(): Promise<void> {
    if (filled === 0) return;
    const [room] = rooms.splice(0, 1);
    const columns = room.columns.map((column) => column.subarray(0, filled));
    const power = segmentPower;
    room.vacated = enqueue(() => sort(columns, power));
    enqueue(async () => segments.length * segment === batch && spread());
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
    for (const [index, angles] of [theta, phi, psi].entries()) columns[index].set(angles.subarray(start, end), filled);
    for (const [index, values] of factors.entries()) columns[5 + index].set(values.subarray(start, end), filled);
    const [weights, data] = columns.slice(3).map((column) => column.subarray(filled, filled + end - start));
    if (weight) weights.set(weight.subarray(start, end));
    else weights.fill(1);
    if (signal) data.set(signal.subarray(start, end));
    else data.fill(0);
    const [weightSum, dataPower] = weigh(data, weights, totals.samples);
    filled += end - start;
    totals.samples += end - start;
    totals.weightSum += weightSum;
    segmentPower += dataPower;
  }

  // Spreading reads before it writes, which on fresh memory costs two page faults; clearing it first costs one.
  for (const { rings } of tiers) enqueue(() => vectorsIn(pool).clear(rings));

  return {
    async add(samples) {
      const count = samples.theta.length;
      for (const name of ["phi", "psi", "signal", "weight"] as const)
        requireLength(name, samples[name] ?? samples.theta, count);
      requireLength("The list of factors", samples.factors ?? [], columnCount - 5);
      for (let start = 0, end = 0; start < count; start = end) {
        end = Math.min(count, start + segment - filled, start + 65536);
        append(samples, start, end);
        // Only a turn of the event loop starts the pool's next step.
        await (filled === segment ? flush() : setImmediate());
      }
    },
    async moments(earlier) {
      await flush();
      await enqueue(spread);
      const moments = earlier ?? emptyMoments(options, epsilon);
      for (const tier of tiers) {
        const { slots, layout, rings } = tier;
        for (const [i, places] of slots.entries()) {
          const { lmax, orders } = shapes[i];
          const part = { lmax, orders: places.map((place) => orders[place]) };
          const among = places.length < orders.length ? { slots: orders.length, places } : undefined;
          const transform = ringTransform(part, layout, pool, tier.grid.factors, i === 0 ? 0 : slots[0].length, among);
          if (places.length > 0) await transform.toSeries(rings, i === 0 ? moments.weights : moments.data);
        }
      }
      return bright ? putBack(bright, { ...moments, ...totals }) : { ...moments, ...totals };
    },
  };
}

/** The moments of samples that are in memory. */
export async function accumulateMoments(samples: WeightedSamples, options: AccumulatorOptions): Promise<Moments> {
  const accumulator = momentAccumulator({ samples: samples.theta.length, ...options });
  await accumulator.add(samples);
  return accumulator.moments();
}
