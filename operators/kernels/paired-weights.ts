/** The weighting of ring-weights.ts in single precision, which does two rings in the time of one. */
import { copyRun } from "./copy.js";
import { fftPlan } from "./fft.js";
import { openWorkspace } from "./loader.js";
import { ringLength } from "./meridians.js";
import { paired } from "./paired.js";
import { lineLength, ringTwiddles } from "./ring.js";
import {
  type WeighedFunction,
  type WeightGrid,
  weighingRegions,
  weighLines,
  weightsOfRing,
  type ZonedLayout,
} from "./ring-weights.js";

/** Weights come in runs of this many, which stay in the cache until they are floats. */
const RUN = 8192;

/**
 * Returns the function that multiplies a pair of a zone's rings (see paired-meridians.ts) by the grid's weights over their
 * unit, in place. Takes over the workspace.
 */
export function openPairedWeigher(
  layout: ZonedLayout,
  index: number,
  functions: readonly WeighedFunction[],
  grid: WeightGrid,
): (pairs: Float64Array, pair: number) => void {
  const { slots } = layout;
  const zone = layout.zones[index];
  const { size, lmax } = zone;
  const length = ringLength({ lmax, slots });
  const lineBytes = 8 * lineLength(size);
  const { kernels, views, at } = openWorkspace({
    ...weighingRegions(slots, size, functions, grid, paired),
    ...fftPlan(size / 2, paired),
    twiddles: ringTwiddles(zone, new Float64Array(lmax + 1).fill(1)).map(paired),
    orders: length,
    values: slots * lineLength(size),
    first: RUN,
    second: RUN,
  });

  function loadWeights(pair: number): void {
    const first = weightsOfRing(grid, layout, index, 2 * pair);
    const isBeyondPole = 2 * pair + 1 === layout.rings;
    const second = isBeyondPole ? new Float64Array(first.length) : weightsOfRing(grid, layout, index, 2 * pair + 1);
    for (let start = 0; start < views.weights.length; start += RUN) {
      const end = Math.min(start + RUN, views.weights.length);
      copyRun(views.first, first.subarray(start, end));
      copyRun(views.second, second.subarray(start, end));
      kernels.pairUp(at.weights + 8 * start, at.first, at.second, end - start, grid.unit);
    }
  }

  return (pairs, pair) => {
    const own = pairs.subarray(pair * ringLength(layout)).subarray(0, length);
    copyRun(views.orders, own);
    kernels.synthesisePairedRings(at.values, lineBytes, at.orders, slots, lmax, at.twiddles, at.plan, at.positions);
    loadWeights(pair);
    weighLines(kernels.weighPairedRings, at, size, grid.points, functions.length);
    kernels.analysePairedRings(at.weighted, lineBytes, at.orders, slots, lmax, at.twiddles, at.plan);
    copyRun(own, views.orders);
  };
}
