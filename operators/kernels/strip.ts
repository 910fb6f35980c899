import type { RingLayout } from "./meridians.js";
import { openRing } from "./ring.js";

/** The most samples that are visited at a time. */
export const SLAB = 32768;

/** One term in ψ, cos kψ and sin kψ, and the numbers of a record that multiply it. */
export interface Slot {
  readonly order: number;
  /** The record's value that is spread, from 0. Interpolation ignores it. */
  readonly value: number;
  /** Up to two more of its values. */
  readonly factors: readonly number[];
}

/** The table of assembly/footprints.ts. */
function slotTable(slots: readonly Slot[], spread: boolean): Int32Array {
  const scales = slots.map(({ value, factors }) => [...(spread ? [value] : []), ...factors]);
  const rows = slots.map(({ order }, i) => {
    const continues = i > 0 && order > slots[i - 1].order && scales[i].join() === scales[i - 1].join();
    const offsets = [0, 1, 2].map((j) => 24 + 8 * (scales[i][j] ?? 0));
    return [order, continues ? -1 : scales[i].length, ...offsets];
  });
  return Int32Array.from(rows.flat());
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
  /** Samples that are no more than so many cells apart are spread as one. Only 0 gives the exact transpose. */
  slack: number;
}

/** A window of `width` consecutive rings of the oversampled grid. */
export interface Strip {
  /** Where to put the samples before a visit. Interpolation leaves each one's result in its first number. */
  records: Float64Array;
  /** Brings a ring into the window, in place of the one `width` before it. */
  load(rings: Float64Array, ring: number): void;
  /** Adds a ring of the window to `rings`, and clears it. */
  drain(rings: Float64Array, ring: number): void;
  /** Interpolates or spreads samples whose window starts at `ring`. */
  visit(ring: number, count: number): void;
}

/** Takes over this thread's workspace. */
export function openStrip(
  { layout, width, polynomials, factors, slots, recordLength, slack }: StripJob,
  spread: boolean,
): Strip {
  const { size } = layout;
  const { kernels, views, at, lineBytes, synthesise, analyse } = openRing(layout, factors, {
    polynomials,
    slotTable: slotTable(slots, spread),
    footprints: 16 * (32 + 2 * slots.length),
    counts: size / 2,
    order: SLAB / 2 + 2,
    records: SLAB * recordLength,
    strip: 2 * slots.length * width * (size + width - 1),
  });
  const terms = polynomials.length / (4 * Math.ceil(width / 2));
  const rowOf = (ring: number): number => at.strip + 16 * slots.length * (ring % width);
  const firstLongitude = ((layout.firstRing % size) + size) % size;
  if (spread) views.strip.fill(0);
  return {
    records: views.records,
    load(rings, ring) {
      synthesise(rings, ring);
      kernels.fillRow(rowOf(ring), width, slots.length, at.values, lineBytes, size, firstLongitude);
    },
    drain(rings, ring) {
      kernels.drainRow(rowOf(ring), width, slots.length, at.values, lineBytes, size, firstLongitude, at.positions);
      const orders = analyse(at.values);
      const target = rings.subarray(ring * orders.length, (ring + 1) * orders.length);
      for (let i = 0; i < orders.length; i++) target[i] += orders[i];
    },
    visit(ring, count) {
      kernels.sortByLongitude(at.order, at.counts, size, at.records, 8 * recordLength, count);
      if (spread) kernels.gatherTwins(at.order, count, slack);
      kernels.visitSamples(
        at.strip,
        at.order,
        count,
        at.footprints,
        at.polynomials,
        terms,
        width,
        ring % width,
        at.slotTable,
        slots.length,
        Number(spread),
        slack,
      );
    },
  };
}
