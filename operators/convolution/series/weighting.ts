import { type LinearOperator, pooledOperator } from "../../algebra/operator.js";
import { type RingLayout, type RingZone, ringLength } from "../../kernels/meridians.js";
import { openWeigher, type WeighedFunction, type WeightGrid, type ZonedLayout } from "../../kernels/ring-weights.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { withScratch } from "../../parallel/shared-memory.js";
import { defineTask } from "../../parallel/task.js";
import { ringTransform } from "./rings.js";
import { type SeriesShape, seriesLength } from "./series.js";

const RINGS_PER_PIECE = 4;

export function ringPieces({ rings }: RingLayout): number {
  return Math.ceil(rings / RINGS_PER_PIECE);
}

export function ringsOfPiece({ rings }: RingLayout, piece: number): number[] {
  const first = piece * RINGS_PER_PIECE;
  return Array.from({ length: Math.min(RINGS_PER_PIECE, rings - first) }, (_, i) => first + i);
}

/** Rings from pole to pole, on a grid of `size` points round each circle. */
export function poleToPole({ lmax, orders }: SeriesShape, size: number): RingLayout {
  return { size, firstRing: 0, rings: size / 2 + 1, lmax, slots: orders.length };
}

/** Does the rings of a piece that lie in each zone, with what `open` gave for that zone. */
export function byZone(
  layout: ZonedLayout,
  open: (zone: number) => (rings: number[]) => void,
): (piece: number) => void {
  let current: { zone: number; work: (rings: number[]) => void } | undefined;
  return (piece) => {
    const all = ringsOfPiece(layout, piece);
    for (const [zone, { first, end }] of layout.zones.entries()) {
      const own = all.filter((ring) => ring >= first && ring < end);
      if (own.length === 0) continue;
      if (current?.zone !== zone) current = { zone, work: open(zone) };
      current.work(own);
    }
  };
}

export interface WeighJob {
  layout: ZonedLayout;
  functions: readonly WeighedFunction[];
  grid: WeightGrid;
  rings: Float64Array;
}

export const weighRings = defineTask(import.meta.url, "weighRings", ({ layout, functions, grid, rings }: WeighJob) =>
  byZone(layout, (zone) => {
    const weigh = openWeigher(layout, zone, functions, grid);
    return (own) => {
      for (const ring of own) weigh(rings, ring);
    };
  }),
);

/** The operator on series that evaluates them on rings, lets `weigh` change those in place, and transposes back. */
export function throughRings(
  shape: SeriesShape,
  layout: RingLayout,
  pool: WorkerPool,
  weigh: (rings: Float64Array) => Promise<void>,
): LinearOperator {
  const { toRings, toSeries } = ringTransform(shape, layout, pool);
  const apply = (series: Float64Array, out: Float64Array): Promise<void> =>
    withScratch(layout.rings * ringLength(layout), async (rings) => {
      await toRings(series, rings);
      await weigh(rings);
      await toSeries(rings, out);
    });
  return pooledOperator({
    rows: seriesLength(shape),
    columns: seriesLength(shape),
    forward: apply,
    adjoint: apply,
    overwrites: true,
  });
}

/** Weights on a grid of `size` points round each meridian. */
export interface ZonedGrid extends WeightGrid {
  readonly size: number;
  readonly zones: readonly RingZone[];
}

/** The grid's rings, for series of this shape. */
export function layoutOn(grid: ZonedGrid, shape: SeriesShape): ZonedLayout {
  const zones = grid.zones.map((zone) => ({ ...zone, lmax: Math.min(zone.lmax, shape.lmax) }));
  return { ...poleToPole(shape, grid.size), zones };
}

/** Multiplication by weights on a grid in (θ, φ, ψ), as a symmetric operator on the series of skies seen through beams. */
export function gridWeighting(
  shape: SeriesShape,
  functions: readonly WeighedFunction[],
  grid: ZonedGrid,
  pool: WorkerPool,
): LinearOperator {
  const layout = layoutOn(grid, shape);
  return throughRings(shape, layout, pool, (rings) =>
    pool.run(weighRings, { layout, functions, grid, rings }, ringPieces(layout)),
  );
}
