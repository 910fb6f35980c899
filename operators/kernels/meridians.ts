import { copyRun } from "./copy.js";
import { fftPlan } from "./fft.js";
import { type Kernels, openWorkspace } from "./loader.js";
import { type Encoding, plain } from "./paired.js";

/** Orders m are transformed in blocks of this many. */
export const MERIDIAN_BLOCK = 8;

/** The rings first … end − 1, which have `size` longitudes and no order above `lmax`. */
export interface RingZone {
  readonly first: number;
  readonly end: number;
  readonly lmax: number;
  readonly size: number;
}

/** Rings at θ = 2π·(firstRing + j)/size, held as [ring][m ≤ lmax][slot][4]. */
export interface RingLayout {
  readonly size: number;
  readonly firstRing: number;
  readonly rings: number;
  readonly lmax: number;
  readonly slots: number;
  /** In order. Their higher orders are neither written nor read. By default all rings are alike. */
  readonly zones?: readonly RingZone[];
}

export function ringLength({ lmax, slots }: Pick<RingLayout, "lmax" | "slots">): number {
  return 4 * slots * (lmax + 1);
}

export const ringBytes = (layout: RingLayout): number => 8 * layout.rings * ringLength(layout);

/** Each worker holds a few columns of all rings, and a few whole rings. */
export const tileBytes = ({ size, slots }: RingLayout, threads: number): number => 450 * threads * size * slots;

export interface MeridianJob {
  layout: RingLayout;
  rings: Float64Array;
  /** [m][n][slot][4]. For analysis it may have a lower lmax than the rings, and only their slots from `firstSlot` on. */
  series: Float64Array;
  lmax: number;
  orders: readonly number[];
  firstSlot: number;
  /** For analysis into a series that has other slots too: their number, and the places of these among them. */
  among?: { readonly slots: number; readonly places: readonly number[] };
  /** A factor for each frequency n. */
  factors: Float64Array;
}

/** The two kernels of one precision, and how they take the FFT's constants. */
export interface MeridianKernels {
  readonly synthesise: keyof Kernels;
  readonly analyse: keyof Kernels;
  readonly encode: Encoding;
}

const DOUBLE: MeridianKernels = { synthesise: "synthesiseMeridians", analyse: "analyseMeridians", encode: plain };

/** Copies terms to their places in a series that has more slots, from its term number `first` on. */
function interleave(
  terms: Float64Array,
  series: Float64Array,
  first: number,
  among: NonNullable<MeridianJob["among"]>,
): void {
  const places = Int32Array.from(among.places, (place) => 4 * place);
  for (let from = 0, start = 4 * among.slots * first; from < terms.length; start += 4 * among.slots) {
    for (let slot = 0; slot < places.length; slot++) {
      const to = start + places[slot];
      for (let q = 0; q < 4; q++) series[to + q] = terms[from++];
    }
  }
}

/** The FFTs in θ, for one block of m at a time. Takes over this thread's workspace. */
export function openMeridians(
  job: MeridianJob,
  chosen: MeridianKernels = DOUBLE,
): Record<"synthesise" | "analyse", (block: number) => void> {
  const { layout, rings, series, lmax, orders, firstSlot, factors } = job;
  const seriesRun = 4 * orders.length * (lmax + 1);
  const ringRun = 4 * layout.slots;
  const blockRun = MERIDIAN_BLOCK * ringRun;
  // An odd number of cache lines between rings spreads them over the cache's sets.
  const ringStride = blockRun + 8;
  const { kernels, views, at } = openWorkspace({
    ...fftPlan(layout.size, chosen.encode),
    factors,
    work: 4 * layout.size,
    series: MERIDIAN_BLOCK * seriesRun,
    rings: layout.rings * ringStride,
  });

  function transform(kernel: typeof kernels.analyseMeridians, count: number, first: number, end: number): void {
    for (let pair = 0; pair < count; pair += 2) {
      for (const [slot, order] of orders.entries()) {
        const [even, odd] = order % 2 === 0 ? [pair, pair + 1] : [pair + 1, pair];
        const onRings = at.rings + 8 * ringStride * first + 32 * (firstSlot + slot);
        const inSeries = at.series + 32 * slot;
        kernel(
          onRings + 8 * ringRun * even,
          onRings + 8 * ringRun * odd,
          8 * ringStride,
          inSeries + 8 * seriesRun * even,
          inSeries + 8 * seriesRun * odd,
          32 * orders.length,
          lmax,
          layout.firstRing + first,
          end - first,
          at.factors,
          at.work,
          at.plan,
          at.positions,
        );
      }
    }
  }

  const countOf = (block: number): number => Math.min(MERIDIAN_BLOCK, lmax + 1 - MERIDIAN_BLOCK * block);
  const placeOf = (block: number, ring: number): number => ring * ringLength(layout) + block * blockRun;

  function ringsWith(block: number): [first: number, end: number] {
    const zones = layout.zones?.filter((zone) => zone.lmax >= MERIDIAN_BLOCK * block);
    return zones ? [zones[0].first, zones[zones.length - 1].end] : [0, layout.rings];
  }

  return {
    synthesise(block) {
      const [count, start] = [countOf(block), block * MERIDIAN_BLOCK * seriesRun];
      copyRun(views.series.fill(0, count * seriesRun), series.subarray(start, start + count * seriesRun));
      const [first, end] = ringsWith(block);
      transform(kernels[chosen.synthesise], count, first, end);
      for (let ring = first; ring < end; ring++) {
        rings.set(views.rings.subarray(ring * ringStride, ring * ringStride + count * ringRun), placeOf(block, ring));
      }
    },
    analyse(block) {
      const count = countOf(block);
      const [first, end] = ringsWith(block);
      if (count < MERIDIAN_BLOCK) views.rings.fill(0);
      for (let ring = first; ring < end; ring++) {
        views.rings.set(
          rings.subarray(placeOf(block, ring), placeOf(block, ring) + count * ringRun),
          ring * ringStride,
        );
      }
      transform(kernels[chosen.analyse], count, first, end);
      const result = views.series.subarray(0, count * seriesRun);
      if (job.among) interleave(result, series, block * MERIDIAN_BLOCK * (lmax + 1), job.among);
      else copyRun(series, result, block * MERIDIAN_BLOCK * seriesRun);
    },
  };
}
