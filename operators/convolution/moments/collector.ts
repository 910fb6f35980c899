/** Records ↦ moments. One type-1 non-uniform FFT collects every kind, so that they share the sort and the kernel's weights. */
import { vectorsIn } from "../../algebra/pooled-vectors.js";
import { total } from "../../algebra/vector.js";
import { ringBytes, ringLength, tileBytes } from "../../kernels/meridians.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { allocatorWithin, sharedVector } from "../../parallel/shared-memory.js";
import { checkShape } from "../../sphere/alm.js";
import { type Pace, visitsPerSample } from "../paths/pace.js";
import { type Bandwidth, WORTHWHILE_SHARE } from "../paths/segments.js";
import { interpolator } from "../sampling/bands.js";
import { chooseGrid, type Grid, ringsOf } from "../sampling/grid.js";
import { cellsOf } from "../sampling/sorted-samples.js";
import { ringTransform } from "../series/rings.js";
import { seriesLength } from "../series/series.js";
import { countOf, type SortedBatch } from "./batch.js";
import { batcher } from "./batching.js";
import { type BrightPart, putBack } from "./bright-part.js";
import { dataShape, emptyMoments, type MomentLimits, type Moments, weightShape } from "./moments.js";
import { nodeForm, type RecordForm, sampleForm } from "./record-forms.js";
import { LOT, type Recorded } from "./records.js";
import { tiersOf } from "./tiers.js";

export interface CollectionGoal extends MomentLimits {
  readonly epsilon: number;
  /** How many samples will come, at the most. */
  readonly samples: number;
  /** Of their paths. Without it, none is thinned. */
  readonly pace?: Pace;
}

export interface CollectionPlan {
  readonly limits: MomentLimits;
  readonly epsilon: number;
  readonly grid: Grid;
  readonly slots: number;
  /** About how many records will come, and how many a batch holds. */
  readonly records: number;
  readonly batch: number;
  readonly form: RecordForm;
  /** Of the weights' moments, if the records are of nodes. */
  readonly band?: Bandwidth;
}

export const weightBand = ({ lmax, kmax }: MomentLimits, epsilon: number): Bandwidth => ({
  lmax: 2 * lmax,
  kmax: 2 * kmax,
  epsilon,
  isProduct: true,
});

/** Each batch costs one set of FFTs, and its samples share loads where they share cells. */
export const LONGEST_BATCH = 20_000_000;

export function collectionPlan({
  lmax,
  kmax,
  orderStep,
  products,
  epsilon,
  samples,
  pace,
}: CollectionGoal): CollectionPlan {
  checkShape({ lmax, mmax: kmax, components: 1 });
  const limits = { lmax, kmax, orderStep, products };
  const slots = weightShape(limits).orders.length + dataShape(limits).orders.length;
  const band = weightBand(limits, epsilon);
  const share = pace ? visitsPerSample(pace, band) : 1;
  const isThinned = share <= WORTHWHILE_SHARE;
  const form = isThinned ? nodeForm(limits) : sampleForm(limits);
  const records = isThinned ? Math.ceil(share * samples) : samples;
  // The nodes of a batch take no more room than the weights' moments, which come to lie in it. So more of them need no more memory.
  const most = isThinned ? Math.max(LOT, seriesLength(weightShape(limits)) / form.columns) : LOT + 320 * lmax * lmax;
  const batch = Math.ceil(Math.max(1024, Math.min(samples, LONGEST_BATCH, most)));
  const grid = chooseGrid(2 * lmax, slots, Math.min(records, batch), epsilon, true);
  return { limits, epsilon, grid, slots, records, batch, form, band: isThinned ? band : undefined };
}

/** Of the records of one batch, in which the last moments may lie. */
export const batchBytes = ({ batch, form }: CollectionPlan): number => 8 * form.columns * batch;

/** A collector's rings, its workers' tiles of them, and its batch. */
export function collectorBytes(plan: CollectionPlan, threads: number): number {
  const layout = ringsOf(plan.grid, plan.slots);
  return ringBytes(layout) + tileBytes(layout, threads) + batchBytes(plan);
}

export interface CollectorOptions {
  /** For moments that serve only known beams: the strength of each order, over the strongest. Faint ones are summed less accurately. */
  readonly orderStrengths?: readonly number[];
  /** Looks at each batch before it is spread. */
  onBatch?(batch: SortedBatch): Promise<void>;
}

/** Await each call. */
export interface MomentCollector {
  /** Their memory may be reused as soon as this has settled. */
  add(segments: readonly Recorded[]): Promise<void>;
  /** The moments of all samples so far, in the arrays of an `earlier` result if that is given. More may be added afterwards. */
  moments(earlier?: Moments): Promise<Moments>;
  /** The same when no more will be added. Their weights may lie in the work space, which they then keep from being freed. */
  lastMoments(): Promise<Moments>;
  /** The number of records so far. */
  visits(): number;
}

export function momentCollector(plan: CollectionPlan, options: CollectorOptions, pool: WorkerPool): MomentCollector {
  const { limits, epsilon, grid, form } = plan;
  const shapes = [weightShape(limits), dataShape(limits)];
  const tiers = tiersOf(grid, shapes, epsilon, options.orderStrengths).map((tier) => {
    const inRecord = tier.slots.flatMap((places, i) => places.map((place) => form.slots[i][place]));
    const layout = ringsOf(tier.grid, inRecord.length);
    return { ...tier, inRecord, layout, rings: sharedVector(layout.rings * ringLength(layout)) };
  });
  const totals = { samples: 0, weightSum: 0, dataPower: 0 };
  let visits = 0;
  let bright: BrightPart | undefined;
  // Spreading reads before it writes, which on fresh memory costs two page faults; clearing it first costs one.
  const cleared = Promise.all(tiers.map(({ rings }) => vectorsIn(pool).clear(rings)));
  cleared.catch(() => {});

  const batches = batcher(form.columns * plan.batch, pool, async (segments) => {
    await cleared;
    const batch = { ...cellsOf(grid), segments };
    const listening = options.onBatch?.(batch);
    if (totals.samples === 0) bright = form.brightPartOf(batch);
    await listening;
    const power = total(segments.map((segment) => segment.power));
    totals.dataPower += bright ? await form.takeOff(bright, batch, power, pool) : power;
    totals.samples += total(segments.map(({ samples }) => samples));
    totals.weightSum += total(segments.map(({ weightSum }) => weightSum));
    visits += total(segments.map(countOf));
    for (const tier of tiers) await interpolator(tier.grid, tier.inRecord, segments, pool).spread(tier.rings);
  });

  async function momentsInto(moments: Moments): Promise<Moments> {
    await cleared;
    await batches.finish();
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
    visits: () => visits,
    moments: (earlier) => momentsInto(earlier ?? emptyMoments(limits, epsilon)),
    lastMoments() {
      const empty = emptyMoments(limits, epsilon);
      return momentsInto({ ...empty, weights: allocatorWithin(batches.records).vector(empty.weights.length) });
    },
  };
}
