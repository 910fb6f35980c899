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
 * Returns the function that multiplies two rings of a zone by the grid's weights, in place; or one, if it is given twice.
 * Takes over the workspace.
 */
export function openPairedWeigher(
  layout: ZonedLayout,
  index: number,
  functions: readonly WeighedFunction[],
  grid: WeightGrid,
): (rings: Float64Array, first: number, second: number) => void {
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
    first: Math.max(RUN, length),
    second: Math.max(RUN, length),
  });

  function loadWeights(first: Float64Array, second: Float64Array): void {
    for (let start = 0; start < views.weights.length; start += RUN) {
      const end = Math.min(start + RUN, views.weights.length);
      copyRun(views.first, first.subarray(start, end));
      copyRun(views.second, second.subarray(start, end));
      kernels.pairUp(at.weights + 8 * start, at.first, at.second, end - start, grid.unit);
    }
  }

  return (rings, first, second) => {
    const [one, other] = [first, second].map((ring) => rings.subarray(ring * ringLength(layout)).subarray(0, length));
    copyRun(views.first, one);
    copyRun(views.second, other);
    const unit = Math.max(kernels.unitOf(at.first, length), kernels.unitOf(at.second, length));
    kernels.pairUp(at.orders, at.first, at.second, length, unit);
    kernels.synthesisePairedRings(at.values, lineBytes, at.orders, slots, lmax, at.twiddles, at.plan, at.positions);
    loadWeights(weightsOfRing(grid, layout, index, first), weightsOfRing(grid, layout, index, second));
    weighLines(kernels.weighPairedRings, at, size, grid.points, functions.length);
    kernels.analysePairedRings(at.weighted, lineBytes, at.orders, slots, lmax, at.twiddles, at.plan);
    kernels.separate(at.orders, at.first, at.second, length, unit * grid.unit);
    copyRun(one, views.first.subarray(0, length));
    copyRun(other, views.second.subarray(0, length));
  };
}
