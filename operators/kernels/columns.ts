/** Columns of numbers in this thread's kernel memory, and arithmetic on their first `count` entries. */
import { type Kernels, openWorkspace } from "./loader.js";

/** The most rows that are worked on at a time. They then stay in the cache. */
export const TILE_ROWS = 2048;

/** Kernels work in eights. An odd number of cache lines spreads columns over the cache's sets. */
export const COLUMN_LENGTH = TILE_ROWS + 8;

/** A view of kernel memory, with room for seven more numbers after those in use. */
export type Column = Float64Array;

export interface ColumnAlgebra {
  readonly zeros: Column;
  readonly ones: Column;
  /** So many more, one after the other. They hold leftovers. */
  take(count: number): Column[];
  /** out[i] = start + i·step */
  ramp(out: Column, start: number, step: number, count: number): Column;
  /** out = a·b + c */
  multiplyAdd(out: Column, a: Column, b: Column, c: Column, count: number): Column;
  /** out = factor·b + c */
  scaleAdd(out: Column, factor: number, b: Column, c: Column, count: number): Column;
  /** out = Σ_j weights[j]·columns[j] */
  combine(out: Column, weights: readonly number[], columns: readonly Column[], count: number): Column;
  dot(a: Column, b: Column, count: number): number;
  /** out += factor·b, in the rows first … end − 1 alone. */
  addWithin(out: Column, factor: number, b: Column, first: number, end: number): void;
  dotWithin(a: Column, b: Column, first: number, end: number): number;
  /** Of `multiple` times each angle. */
  unitCircle(cosines: Column, sines: Column, angles: Column, multiple: number, count: number): void;
}

/** The numbers that so many columns take, with the zeros and the ones. */
export const columnsLength = (count: number): number => (2 + count) * COLUMN_LENGTH;

export function columnAlgebra(kernels: Kernels, room: Float64Array): ColumnAlgebra {
  let used = 0;
  function takeOne(): Column {
    used += COLUMN_LENGTH;
    if (used > room.length) throw new Error("More columns are taken than were asked for.");
    return room.subarray(used - COLUMN_LENGTH, used);
  }
  const zeros = takeOne().fill(0);
  const ones = takeOne().fill(1);
  const scaleAdd: ColumnAlgebra["scaleAdd"] = (out, factor, b, c, count) => {
    kernels.scaleAdd(out.byteOffset, factor, b.byteOffset, c.byteOffset, count);
    return out;
  };
  return {
    zeros,
    ones,
    take: (count) => Array.from({ length: count }, takeOne),
    ramp(out, start, step, count) {
      kernels.ramp(out.byteOffset, start, step, count);
      return out;
    },
    multiplyAdd(out, a, b, c, count) {
      kernels.multiplyAdd(out.byteOffset, a.byteOffset, b.byteOffset, c.byteOffset, count);
      return out;
    },
    scaleAdd,
    combine(out, weights, columns, count) {
      let sum = zeros;
      for (let j = 0; j < weights.length; j++) {
        if (weights[j] !== 0) sum = scaleAdd(out, weights[j], columns[j], sum, count);
      }
      return sum === zeros ? out.fill(0, 0, count) : out;
    },
    dot: (a, b, count) => kernels.dotColumns(a.byteOffset, b.byteOffset, count),
    addWithin(out, factor, b, first, end) {
      kernels.addColumn(out.byteOffset + 8 * first, factor, b.byteOffset + 8 * first, end - first);
    },
    dotWithin: (a, b, first, end) =>
      kernels.dotColumns(a.byteOffset + 8 * first, b.byteOffset + 8 * first, end - first),
    unitCircle(cosines, sines, angles, multiple, count) {
      kernels.unitCircle(cosines.byteOffset, sines.byteOffset, angles.byteOffset, multiple, count);
    },
  };
}

/** With room for so many columns. Takes over this thread's workspace. */
export function openColumns(count: number): ColumnAlgebra {
  const { kernels, views } = openWorkspace({ columns: columnsLength(count) });
  return columnAlgebra(kernels, views.columns);
}
