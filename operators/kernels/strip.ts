import { greatestDivisor } from "../algebra/vector.js";
import { copyRun } from "./copy.js";
import { openWorkspace } from "./loader.js";
import type { RingLayout } from "./meridians.js";
import { openRing } from "./ring.js";

/** The most samples that are visited at a time. */
export const SLAB = 65536;

/** One term in ψ, cos kψ and sin kψ, and the numbers of a record that multiply it. */
export interface Slot {
  readonly order: number;
  /** The record's value that is spread, from 0. Interpolation ignores it. */
  readonly value: number;
  /** Up to two more of its values. */
  readonly factors: readonly number[];
}

/** The table of assembly/angle-terms.ts. */
function termTable(slots: readonly Slot[], spread: boolean): Int32Array {
  const step = greatestDivisor(slots.map(({ order }) => order)) || 1;
  const scales = slots.map(({ value, factors }) => [...(spread ? [value] : []), ...factors]);
  const runs: { steps: number; slots: number; scales?: number[] }[] = [];
  for (const [i, { order }] of slots.entries()) {
    const continues = i > 0 && order > slots[i - 1].order && scales[i].join() === scales[i - 1].join();
    const steps = continues ? (order - slots[i - 1].order) / step - 1 : order / step;
    if (continues && steps === 0) runs[runs.length - 1].slots++;
    else runs.push({ steps, slots: 1, scales: continues ? undefined : scales[i] });
  }
  const offsets = (places: number[] = []): number[] => [0, 1, 2].map((j) => 24 + 8 * (places[j] ?? 0));
  const rows = runs.flatMap((run) => [run.steps, run.slots, run.scales?.length ?? -1, ...offsets(run.scales)]);
  return Int32Array.from([step, runs.length, ...rows]);
}

export interface StripJob {
  layout: RingLayout;
  /** The interpolation kernel: its width in cells, and the polynomials of assembly/footprints.ts. */
  width: number;
  polynomials: Float64Array;
  /** A factor for each m. */
  factors: Float64Array;
  slots: readonly Slot[];
  recordLength: number;
  /** Samples that are no more than so many cells apart are twins, and count as lying at the first one's place. */
  slack: number;
  /** Whether each slab of records has been through `openArranger`. */
  isArranged: boolean;
}

/** A window of `width` consecutive rings of the oversampled grid. */
export interface Strip {
  /** Where to put the samples before a visit. Interpolation leaves each one's result in its first number. */
  records: Float64Array;
  /** Brings a ring into the window, in place of the one `width` before it. */
  load(rings: Float64Array, ring: number): void;
  /** Adds a ring of the window to `rings`, and clears it. */
  drain(rings: Float64Array, ring: number): void;
  /** Interpolates or spreads samples whose window starts at `ring`. Returns whether it found enough twins to pay. */
  visit(ring: number, count: number, seeksTwins: boolean): boolean;
}

/** Takes over this thread's workspace. */
export function openStrip(
  { layout, width, polynomials, factors, slots, recordLength, slack, isArranged }: StripJob,
  spread: boolean,
): Strip {
  const { size } = layout;
  const { kernels, views, at, lineBytes, synthesise, analyse } = openRing(layout, factors, {
    polynomials,
    termTable: termTable(slots, spread),
    footprints: 32 * (32 + 2 * slots.length),
    counts: size / 2,
    order: SLAB / 2 + 2,
    records: (SLAB + 1) * recordLength,
    links: Math.ceil(((SLAB + 1) * recordLength) / 8),
    strip: 2 * slots.length * width * (size + width - 1),
  });
  const terms = polynomials.length / (4 * Math.ceil(width / 2));
  const rowOf = (ring: number): number => at.strip + 16 * slots.length * (ring % width);
  const firstLongitude = ((layout.firstRing % size) + size) % size;
  const blank = views.records.subarray(SLAB * recordLength).fill(0);
  views.links.fill(0, Math.floor((SLAB * recordLength) / 8));
  if (spread) views.strip.fill(0);

  function listPlaces(count: number, seeksTwins: boolean): number {
    if (isArranged) return kernels.listArranged(at.order, count, at.links, at.records, 8 * recordLength, slack);
    kernels.sortByLongitude(at.order, at.counts, size, at.records, 8 * recordLength, count);
    return seeksTwins ? kernels.linkTwins(at.order, count, at.links, at.records, slack) : count;
  }

  return {
    records: views.records,
    load(rings, ring) {
      synthesise(rings, ring);
      kernels.fillRow(rowOf(ring), width, slots.length, at.values, lineBytes, size, firstLongitude);
    },
    drain(rings, ring) {
      kernels.drainRow(rowOf(ring), width, slots.length, at.values, lineBytes, size, firstLongitude, at.positions);
      const orders = analyse(at.values);
      const own = rings.subarray(ring * orders.length, (ring + 1) * orders.length);
      // The lines have been used up, and are longer than the orders.
      copyRun(views.values, own);
      kernels.addVectors(at.orders, at.values, orders.length);
      copyRun(own, orders);
    },
    visit(ring, count, seeksTwins) {
      const places = listPlaces(count, seeksTwins);
      kernels.visitSamples(
        at.strip,
        at.order,
        places,
        places < count ? at.links : 0,
        at.records,
        blank.byteOffset,
        at.footprints,
        at.polynomials,
        terms,
        width,
        ring % width,
        at.termTable,
        slots.length,
        Number(spread),
      );
      return places < 0.95 * count;
    },
  };
}

/**
 * Returns the function that puts up to SLAB records of one ring in the order of their visit, which spares every later
 * visit its sorting. Takes over this thread's workspace.
 */
export function openArranger(size: number, recordLength: number, slack: number): (records: Float64Array) => void {
  const length = SLAB * recordLength;
  const regions = { counts: size / 2, order: SLAB / 2, records: length, links: length / 8, arranged: length };
  const { kernels, views, at } = openWorkspace(regions);
  return (records) => {
    const count = records.length / recordLength;
    copyRun(views.records, records);
    kernels.sortByLongitude(at.order, at.counts, size, at.records, 8 * recordLength, count);
    const places = kernels.linkTwins(at.order, count, at.links, at.records, slack);
    kernels.arrangeRecords(at.arranged, at.order, places, at.links, at.records, 8 * recordLength);
    copyRun(records, views.arranged.subarray(0, records.length));
  };
}
