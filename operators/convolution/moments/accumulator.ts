import { vectorsIn } from "../../algebra/pooled-vectors.js";
import { ringBytes, ringLength, tileBytes } from "../../kernels/meridians.js";
import type { Slot } from "../../kernels/strip.js";
import { defaultPool, type WorkerPool } from "../../parallel/pool.js";
import { allocatorWithin, sharedVector } from "../../parallel/shared-memory.js";
import { checkShape } from "../../sphere/alm.js";
import { interpolator } from "../sampling/bands.js";
import { chooseGrid, DEFAULT_EPSILON, ringsOf } from "../sampling/grid.js";
import { recordLengthOf } from "../sampling/sorted-samples.js";
import { ringTransform } from "../series/rings.js";
import { factorOf } from "../series/series.js";
import type { SortedBatch } from "./batch.js";
import { type BatchLayout, batcher, type WeightedSamples, waitingSegments } from "./batching.js";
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
  /** The same when no more will be added. Their weights may lie in the work space, which they then keep from being freed. */
  lastMoments(): Promise<Moments>;
}

/** Each batch costs one set of FFTs, and its samples share loads where they share cells. */
const BATCH = 20_000_000;
/** A batch is sorted in segments of this many samples, while the next ones are read. */
const SEGMENT = 2 ** 18;

export function accumulationPlan(options: AccumulatorOptions): BatchLayout & { slots: number } {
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

/** An accumulator's rings, its workers' tiles of them, and the records of a batch and of the segments that wait. */
export function accumulatorBytes(options: AccumulatorOptions, threads: number): number {
  const plan = accumulationPlan(options);
  const { grid, slots, batch, segment, columns } = plan;
  const records = batch + segment * (1 + waitingSegments(plan, threads));
  const layout = ringsOf(grid, slots);
  return ringBytes(layout) + tileBytes(layout, threads) + 8 * columns * records;
}

/** Of the records of one batch, in which the last moments may lie. */
export function recordBytes(options: AccumulatorOptions): number {
  const { batch, columns } = accumulationPlan(options);
  return 8 * columns * batch;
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

/** One type-1 non-uniform FFT collects every kind of moment, so that they share the sort and the kernel's weights. */
export function momentAccumulator(
  options: AccumulatorOptions & { onBatch?(batch: SortedBatch): Promise<void> },
): MomentAccumulator {
  const { epsilon = DEFAULT_EPSILON, pool = defaultPool() } = options;
  const plan = accumulationPlan(options);
  const { grid } = plan;
  const shapes = [weightShape(options), dataShape(options)];
  const allSlots = slotsOf(options);
  const tiers = tiersOf(grid, shapes, epsilon, options.orderStrengths).map((tier) => {
    const inRecord = tier.slots.flatMap((places, i) => places.map((place) => allSlots[i][place]));
    const layout = ringsOf(tier.grid, inRecord.length);
    return { ...tier, inRecord, layout, rings: sharedVector(layout.rings * ringLength(layout)) };
  });
  let bright: BrightPart | undefined;
  let isFirstBatch = true;
  let dataPower = 0;
  // Spreading reads before it writes, which on fresh memory costs two page faults; clearing it first costs one.
  const cleared = Promise.all(tiers.map(({ rings }) => vectorsIn(pool).clear(rings)));
  cleared.catch(() => {});

  const batches = batcher(plan, pool, async (batch, power) => {
    await cleared;
    const listening = options.onBatch?.(batch);
    if (isFirstBatch) bright = brightPartOf(batch, options.lmax);
    await listening;
    isFirstBatch = false;
    dataPower += bright ? await takeOff(bright, batch, pool) : power;
    for (const tier of tiers) await interpolator(tier.grid, tier.inRecord, batch.segments, pool).spread(tier.rings);
  });

  async function momentsInto(moments: Moments): Promise<Moments> {
    await cleared;
    const totals = { ...(await batches.finish()), dataPower };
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
  }

  return {
    add: batches.add,
    moments: (earlier) => momentsInto(earlier ?? emptyMoments(options, epsilon)),
    lastMoments() {
      const empty = emptyMoments(options, epsilon);
      return momentsInto({ ...empty, weights: allocatorWithin(batches.records).vector(empty.weights.length) });
    },
  };
}

/** The moments of samples that are in memory. */
export async function accumulateMoments(samples: WeightedSamples, options: AccumulatorOptions): Promise<Moments> {
  const accumulator = momentAccumulator({ samples: samples.theta.length, ...options });
  await accumulator.add(samples);
  return accumulator.moments();
}
