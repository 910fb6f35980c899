import { InputError, requireLength } from "../../errors.js";
import { ringLength } from "../../kernels/meridians.js";
import type { Slot } from "../../kernels/strip.js";
import { clearShared } from "../../parallel/clear.js";
import { defaultPool, type WorkerPool } from "../../parallel/pool.js";
import { sharedVector } from "../../parallel/shared-memory.js";
import { checkShape } from "../../sphere/alm.js";
import type { Pointing } from "../pointing.js";
import { interpolator } from "../sampling/bands.js";
import { chooseGrid, DEFAULT_EPSILON, type Grid, ringsOf } from "../sampling/grid.js";
import { recordLengthOf, type SortedSamples, sortSamples } from "../sampling/sorted-samples.js";
import { ringTransform } from "../series/rings.js";
import { factorOf } from "../series/series.js";
import { type BrightPart, brightPartOf, putBack, takeOff, type WeightedSignal } from "./bright-part.js";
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

/** Samples in shared memory, as they are about to be spread. `data` is weight times signal. */
export interface SortedBatch extends Pointing, WeightedSignal {}

/** Collects moments from any number of samples, in memory that does not grow with them. Await each call. */
export interface MomentAccumulator {
  /** The arrays may be reused as soon as this has settled. */
  add(samples: WeightedSamples): Promise<void>;
  /** The moments of all samples so far, in the arrays of an `earlier` result if that is given. More may be added afterwards. */
  moments(earlier?: Moments): Promise<Moments>;
}

/** Each batch costs one set of FFTs, and its samples share loads where they share cells. */
const BATCH = 10_000_000;

export interface AccumulationPlan {
  readonly grid: Grid;
  readonly slots: number;
  readonly batch: number;
  /** The numbers that each sample of a batch takes, once as they come and once sorted. */
  readonly columns: number;
}

export function accumulationPlan(options: AccumulatorOptions): AccumulationPlan {
  const { lmax, kmax, epsilon = DEFAULT_EPSILON, samples = BATCH } = options;
  checkShape({ lmax, mmax: kmax, components: 1 });
  const slots = weightShape(options).orders.length + dataShape(options).orders.length;
  const batch = Math.ceil(Math.max(1024, Math.min(samples, BATCH, 2 ** 18 + 160 * lmax * lmax)));
  const columns = recordLengthOf(1 + (options.products ? factorCount(options) : 0));
  return { grid: chooseGrid(2 * lmax, slots, batch, epsilon, true), slots, batch, columns };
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
  const { grid, batch, columns: columnCount } = accumulationPlan(options);
  const shapes = [weightShape(options), dataShape(options)];
  const allSlots = slotsOf(options);
  const tiers = tiersOf(grid, shapes, epsilon, options.orderStrengths).map((tier) => {
    const inRecord = tier.slots.flatMap((places, i) => places.map((place) => allSlots[i][place]));
    const layout = ringsOf(tier.grid, inRecord.length);
    return { ...tier, inRecord, layout, rings: sharedVector(layout.rings * ringLength(layout)) };
  });
  const columns = Array.from({ length: columnCount }, () => sharedVector(batch));
  const records = sharedVector(columnCount * batch);
  const totals = { samples: 0, weightSum: 0, dataPower: 0 };
  let bright: BrightPart | undefined;
  let filled = 0;
  let batchPower = 0;
  // Spreading reads before it writes, which on fresh memory costs two page faults; clearing it first costs one.
  let spreading: Promise<unknown> = Promise.all(tiers.map(({ rings }) => clearShared(rings, pool)));
  spreading.catch(() => {});

  async function spread(sorted: SortedSamples): Promise<void> {
    // Pointings that two detectors share often differ by rounding.
    for (const tier of tiers)
      await interpolator(tier.grid, tier.inRecord, sorted, pool, epsilon / 10).spread(tier.rings);
  }

  /** Returns once the batch is sorted, so that the next one is read while this one is spread. */
  async function flush(): Promise<void> {
    await spreading;
    if (filled === 0) return;
    const [theta, phi, psi, weight, data, ...factors] = columns.map((column) => column.subarray(0, filled));
    const samples = { theta, phi, psi, weight, data, factors };
    await options.onBatch?.(samples);
    if (filled === totals.samples) bright = brightPartOf(samples, options.lmax);
    totals.dataPower += bright ? await takeOff(bright, samples, pool) : batchPower;
    filled = 0;
    batchPower = 0;
    const sorted = await sortSamples(grid, samples, records, pool, { value: weight, others: [data, ...factors] });
    spreading = spread(sorted);
    // A failure is reported by the next flush; until then it must not count as unhandled.
    spreading.catch(() => {});
  }

  function append(
    { theta, phi, psi, signal, weight, factors = [] }: WeightedSamples,
    start: number,
    end: number,
  ): void {
    for (const [index, angles] of [theta, phi, psi].entries()) columns[index].set(angles.subarray(start, end), filled);
    for (const [index, values] of factors.entries()) columns[5 + index].set(values.subarray(start, end), filled);
    const [weights, data] = columns.slice(3);
    let weightSum = 0;
    let dataPower = 0;
    for (let i = start, at = filled; i < end; i++, at++) {
      const w = weight ? weight[i] : 1;
      const d = signal ? signal[i] : 0;
      if (!(w >= 0 && Number.isFinite(w * d))) {
        throw new InputError(
          `Sample ${totals.samples + i - start} has signal ${d} and weight ${w}; give finite values, and no negative weight.`,
        );
      }
      weights[at] = w;
      data[at] = w * d;
      weightSum += w;
      dataPower += w * d * d;
    }
    filled += end - start;
    totals.samples += end - start;
    totals.weightSum += weightSum;
    batchPower += dataPower;
  }

  return {
    async add(samples) {
      const count = samples.theta.length;
      for (const name of ["phi", "psi", "signal", "weight"] as const)
        requireLength(name, samples[name] ?? samples.theta, count);
      requireLength("The list of factors", samples.factors ?? [], columnCount - 5);
      for (let start = 0, end = 0; start < count; start = end) {
        end = Math.min(count, start + batch - filled, start + 65536);
        append(samples, start, end);
        if (filled === batch) await flush();
      }
    },
    async moments(earlier) {
      await flush();
      await spreading;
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
