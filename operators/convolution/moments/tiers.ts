/**
 * The moments of a high order in ψ meet only the faint orders of a beam, and need that much less accuracy. Those that
 * need about the same form a tier, which is spread with a kernel of its own width, from the same sorted samples.
 */
import { total } from "../../algebra/vector.js";
import { type Grid, narrowGrid, samplingCost } from "../sampling/grid.js";
import type { SeriesShape } from "../series/series.js";

export interface Tier {
  readonly grid: Grid;
  /** For each series, the slots that are in this tier. */
  readonly slots: readonly (readonly number[])[];
}

/** The errors of many faint orders add up. */
const CAUTION = 3;
const COARSEST = 1e-2;
/** What a tier costs each sample besides its spreading: another copy and another sort. */
const TIER_NANOSECONDS = 80;

/** The largest product of two strengths whose orders add up to `order`, or differ by it. */
function strengthOfProducts(strengths: readonly number[], order: number): number {
  return Math.max(
    ...strengths.map((own, k) => own * Math.max(strengths[Math.abs(order - k)] ?? 0, strengths[order + k] ?? 0)),
  );
}

function subsetsOf<T>(items: readonly T[]): T[][] {
  return items.reduce<T[][]>((subsets, item) => subsets.flatMap((subset) => [subset, [...subset, item]]), [[]]);
}

/** The quickest tiers for the moments of the weights and of the data. `strengths` gives that of each beam order, up to 1. */
export function tiersOf(
  grid: Grid,
  [weights, data]: readonly SeriesShape[],
  epsilon: number,
  strengths?: readonly number[],
): Tier[] {
  const grids = new Map([[grid.width, grid]]);
  function widthFor(strength: number): number {
    const allowed = Math.min(COARSEST, epsilon / (CAUTION * strength));
    const narrow = allowed > epsilon ? narrowGrid(grid, allowed, true) : grid;
    grids.set(narrow.width, narrow);
    return narrow.width;
  }
  const needed = [
    weights.orders.map((order) => widthFor(strengths ? strengthOfProducts(strengths, order) : 1)),
    data.orders.map((order) => widthFor(strengths?.[order] ?? 1)),
  ];
  function tiersWith(narrower: readonly number[]): Tier[] {
    const widths = [grid.width, ...narrower];
    const given = needed.map((all) => all.map((least) => Math.min(...widths.filter((width) => width >= least))));
    return widths.map((width) => ({
      grid: grids.get(width) as Grid,
      slots: given.map((all) => [...all.keys()].filter((slot) => all[slot] === width)),
    }));
  }
  const costOf = (tiers: readonly Tier[]): number =>
    total(
      tiers.map(
        ({ grid: { width }, slots }) => TIER_NANOSECONDS + samplingCost({ size: 1, width }, slots.flat().length, 1),
      ),
    );
  const choices = subsetsOf([...grids.keys()].slice(1)).map(tiersWith);
  return choices.reduce((best, next) => (costOf(next) < costOf(best) ? next : best));
}
