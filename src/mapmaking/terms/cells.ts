/** A block at a lower rate, at which the sky is still resolved: each cell of consecutive rows is stood for by its middle sample. */
import type { Pace } from "../../../operators/convolution/paths/pace.js";
import type { ModulatedPointing } from "../../../operators/convolution/pointing.js";
import type { SeriesShape } from "../../../operators/convolution/series/series.js";
import { type SampleLayout, stretchesOf, weighIn } from "../../../operators/noise/layout.js";
import type { Detector } from "../detector.js";
import type { BlockLayout } from "../weighting/block.js";
import { baselineSamplesOf } from "../weighting/gain.js";
import type { Block } from "./blocks.js";

/** The layout's weights are the sums over each cell: of the block's own weights, or else of 1. */
export interface Cells extends BlockLayout {
  readonly stride: number;
  readonly areCounts: boolean;
  readonly pointing: Required<ModulatedPointing>;
}

/** A filter's reach, in cells, must not get too short. */
const LONGEST_STRIDE = 256;
/** Higher orders of a beam are too faint for their aliases to matter. */
const STRONG_ORDERS = 4;
/** An offset leaves of a slope only what the cells of its baseline resolve. With a prior, that matters little if it is short. */
const CELLS_OF_A_BASELINE = 8;
/** The steps between offsets have aliases, so cells are shorter there. */
const SHARE_BESIDE_STEPS = 0.6;

/** The rows of a cell: at most half a wavelength of degree lmax, and a whole fraction of a baseline or of a filter's reach. */
export function strideFor(detector: Detector, { step, turn }: Pace, { lmax, orders }: SeriesShape): number {
  const kmax = Math.min(STRONG_ORDERS, Math.max(...orders));
  const longest = Math.min(LONGEST_STRIDE, Math.PI / ((lmax - kmax) * step + kmax * turn));
  if (!detector.noise?.baseline) return 2 ** Math.floor(Math.log2(longest));
  const baseline = baselineSamplesOf(detector);
  const resolving = Math.ceil(baseline / (SHARE_BESIDE_STEPS * longest));
  const fewest = detector.noise.offsetPrior ? Math.ceil((CELLS_OF_A_BASELINE * baseline) / longest) : Infinity;
  return baseline / Math.max(resolving, Math.min(CELLS_OF_A_BASELINE, fewest));
}

/** The kept sample after the last one that lies before the row `limit`. */
function endOfCell(index: Uint32Array, first: number, end: number, limit: number): number {
  let next = Math.min(end, first + limit - index[first]);
  while (index[next - 1] >= limit) next--;
  return next;
}

/** Cells count from the start of each stretch, as baselines do. Those without a sample are left out. */
function cutIntoCells(layout: SampleLayout, stride: number): { layout: SampleLayout; middles: number[] } {
  const middles: number[] = [];
  const places: number[] = [];
  const sums: number[] = [];
  const breaks: number[] = [];
  for (const { first, end, origin } of stretchesOf(layout)) {
    const start = (places.at(-1) ?? -1) + 1;
    breaks.push(start);
    for (let from = first, to = first; from < end; from = to) {
      const cell = Math.floor((layout.index[from] - origin + 0.5) / stride);
      const limit = Math.max(layout.index[from] + 1, origin + Math.ceil((cell + 1) * stride - 0.5));
      to = endOfCell(layout.index, from, end, limit);
      middles.push((from + to) >> 1);
      places.push(Math.max(start + cell, (places.at(-1) ?? -1) + 1));
      sums.push(weighIn(layout.weight, from, to).sum);
    }
  }
  const index = Uint32Array.from(places);
  return { layout: { length: index.length, index, breaks, weight: Float64Array.from(sums) }, middles };
}

function picked(values: Float64Array, places: readonly number[]): Float64Array {
  const out = new Float64Array(places.length);
  for (let i = 0; i < out.length; i++) out[i] = values[places[i]];
  return out;
}

/** `pointing` is at the places where the block's model is evaluated. The result keeps no reference to either. */
export function cellsOf(block: Block, pointing: Required<ModulatedPointing>, stride: number): Cells {
  const { detector, observation, first, motion, columns } = block;
  const { layout, middles } = cutIntoCells(block.layout, stride);
  const visited = block.response ? middles.map((sample) => block.layout.index[sample]) : middles;
  const [theta, phi, psi] = [pointing.theta, pointing.phi, pointing.psi].map((angles) => picked(angles, visited));
  return {
    detector,
    observation,
    first,
    layout,
    motion,
    columns: Object.fromEntries(
      Object.entries(columns as Record<string, Float64Array>).map(([name, values]) => [name, picked(values, middles)]),
    ),
    stride,
    areCounts: !block.layout.weight,
    pointing: { theta, phi, psi, factors: pointing.factors.map((values) => picked(values, visited)) },
  };
}
