/** The Gaussian that fits a source's image. It sets the radius and the resolution of the true fit. */
import { inverseOfNormal, timesVector } from "../../../operators/algebra/small-systems.js";
import { addScaled } from "../../../operators/algebra/vector.js";
import { GAUSSIAN_PARAMETERS, sizeOfStep, stepped } from "../../../operators/compact/gaussian.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import type { FlatGaussian } from "../../../operators/sphere/beam-flat-gaussian.js";
import { hasDrifts } from "../detector.js";
import type { Crossing } from "./crossing.js";
import { designOf, gaussianShapes, modelOf, recorded, unrecorded } from "./design.js";
import { addEquations, noEquations, type Weighed } from "./equations.js";

const MEDIAN_OF = 512;

export function medianOf(values: Float64Array): number {
  const count = Math.min(MEDIAN_OF, values.length);
  const some = new Float64Array(count).map((_, i) => values[Math.floor((i * values.length) / count)]);
  return some.sort()[count >> 1] ?? 0;
}

/** Less its median, unless the weights are blind to that anyway. */
function levelled({ block }: Crossing): Float64Array {
  const signal = block.signal as Float64Array;
  const median = hasDrifts(block.detector) ? 0 : medianOf(signal);
  return signal.map((value) => value - median);
}

/** Each pointing of one passage, with N⁻¹·d and the weight there, for a beam of height 1. */
interface Image {
  readonly x: Float64Array;
  readonly y: Float64Array;
  readonly pulls: Float64Array;
  readonly weights: Float64Array;
}

/** The median of a Gaussian's absolute value. */
const MEDIAN_DEVIATE = 0.6745;

async function imagesOf(crossing: Weighed, fluxes: readonly number[]): Promise<{ images: Image[]; level: number }> {
  const weighted = await crossing.weighting.forward(levelled(crossing));
  const pulls = await unrecorded(crossing, weighted);
  const weights = await unrecorded(crossing, crossing.weights);
  const images = crossing.passages.map(({ x, y, source }) => ({
    x,
    y,
    pulls: pulls.map((pull) => fluxes[source] * pull),
    weights: weights.map((weight) => fluxes[source] ** 2 * weight),
  }));
  // The differences of neighbours show the noise, whatever drifts.
  const steps = weighted
    .subarray(1)
    .map((value, i) => Math.abs(value - weighted[i]) / Math.sqrt(2 * crossing.weights[i]) || 0);
  return { images, level: (medianOf(steps) / MEDIAN_DEVIATE) ** 2 };
}

interface Square {
  readonly x: number;
  readonly y: number;
  readonly side: number;
}

interface Spot extends Square {
  readonly height: number;
  /** Its signal over the root of its weight. */
  readonly score: number;
}

const CELLS = 32;
/** Each cell has its samples' summed pull and weight, the strongest pull, and their number. */
const SUMS = 4;
/** So many samples make a spot, with the strongest left out in case it is a glitch. */
const FEWEST_IN_A_SPOT = 5;

function cellsIn(images: readonly Image[], { x: left, y: bottom, side }: Square): Float64Array {
  const cells = new Float64Array(SUMS * CELLS * CELLS);
  for (const { x, y, pulls, weights } of images) {
    for (let i = 0; i < x.length; i++) {
      const column = Math.floor(CELLS * ((x[i] - left) / side + 0.5));
      const row = Math.floor(CELLS * ((y[i] - bottom) / side + 0.5));
      if (column < 0 || column >= CELLS || row < 0 || row >= CELLS) continue;
      const at = SUMS * (row * CELLS + column);
      cells[at] += pulls[i];
      cells[at + 1] += weights[i];
      if (Math.abs(pulls[i]) > Math.abs(cells[at + 2])) cells[at + 2] = pulls[i];
      cells[at + 3]++;
    }
  }
  return cells;
}

/** In cells. */
const SPOT_SIDES = [1, 2, 3, 5, 8, 12];

function spotAt(cells: Float64Array, view: Square, row: number, column: number, count: number): Spot | undefined {
  let [pull, weight, strongest, samples] = [0, 0, 0, 0];
  for (let j = row; j < row + count; j++) {
    for (let at = SUMS * (j * CELLS + column), end = at + SUMS * count; at < end; at += SUMS) {
      pull += cells[at];
      weight += cells[at + 1];
      if (Math.abs(cells[at + 2]) > Math.abs(strongest)) strongest = cells[at + 2];
      samples += cells[at + 3];
    }
  }
  if (samples < FEWEST_IN_A_SPOT || !(weight > 0)) return undefined;
  const along = (cell: number): number => view.side * ((cell + count / 2) / CELLS - 0.5);
  const side = (view.side * count) / CELLS;
  const score = Math.abs(pull - strongest) / Math.sqrt(weight);
  return { x: view.x + along(column), y: view.y + along(row), side, height: pull / weight, score };
}

const ZOOM = 8;

/** The square in the view that stands out most. If that is small, it looks closer. */
function brightestSpot(images: readonly Image[], view: Square): Spot | undefined {
  const cells = cellsIn(images, view);
  let best: Spot | undefined;
  for (const count of SPOT_SIDES) {
    const step = Math.ceil(count / 3);
    for (let row = 0; row + count <= CELLS; row += step) {
      for (let column = 0; column + count <= CELLS; column += step) {
        const spot = spotAt(cells, view, row, column, count);
        if (spot && spot.score > (best?.score ?? 0)) best = spot;
      }
    }
  }
  if (!best || best.side > (2.5 * view.side) / CELLS) return best;
  const closer = brightestSpot(images, { ...best, side: (ZOOM * best.side) / 2 });
  return closer && closer.score > best.score ? closer : best;
}

/** A square of so many standard deviations has the most signal to noise, and its mean is this share of the peak. */
const SPOT = { side: 2.8, mean: 0.56 };

/** `level` is the noise's variance, in units of the weights. */
export async function firstGuess(
  crossings: readonly Weighed[],
  fluxes: readonly number[],
): Promise<{ gaussian: FlatGaussian; level: number } | undefined> {
  const all = await Promise.all(crossings.map((crossing) => imagesOf(crossing, fluxes)));
  const images = all.flatMap((each) => each.images);
  let farthest = 0;
  for (const { x, y } of images)
    for (let i = 0; i < x.length; i++) farthest = Math.max(farthest, Math.abs(x[i]), Math.abs(y[i]));
  const spot = brightestSpot(images, { x: 0, y: 0, side: 2 * farthest });
  if (!spot) return undefined;
  const variance = (spot.side / SPOT.side) ** 2;
  return {
    gaussian: [(2 * Math.PI * variance * spot.height) / SPOT.mean, variance, 0, 0, spot.x, spot.y],
    level: medianOf(Float64Array.from(all, ({ level }) => level)),
  };
}

const MOST_STEPS = 30;
const SMALL_STEP = 0.03;

/** By Gauss–Newton steps. `power` is the χ² that it explains; it is 0 if the steps do not settle. */
export async function fitGaussian(
  crossings: readonly Weighed[],
  fluxes: readonly number[],
  start: FlatGaussian,
  pool: WorkerPool,
): Promise<{ gaussian: FlatGaussian; power: number }> {
  const signals = crossings.map(levelled);
  let gaussian = start;
  for (let count = 0; count < MOST_STEPS; count++) {
    const equations = noEquations(GAUSSIAN_PARAMETERS);
    const [integral] = gaussian;
    for (const [c, crossing] of crossings.entries()) {
      const design = designOf(crossing, gaussianShapes(gaussian), fluxes);
      const target = async (columns: Float64Array): Promise<Float64Array> =>
        addScaled(
          await recorded(crossing, modelOf(design, columns, [-integral], crossing.pointing.theta.length)),
          1,
          signals[c],
        );
      if (design.rows.length > 0) await addEquations(equations, crossing, design, { target }, pool);
    }
    const step = timesVector(inverseOfNormal(equations.matrix), equations.rightHandSide);
    const isSmall = sizeOfStep(gaussian, step) < SMALL_STEP;
    gaussian = stepped(gaussian, step);
    if (isSmall) return { gaussian, power: gaussian[0] ** 2 * equations.matrix[0] };
  }
  return { gaussian, power: 0 };
}

const SECTORS = 24;

/** How far from the axis the samples reach in every direction, and how near they come. */
export function coverageOf(crossings: readonly Crossing[]): { reach: number; nearest: number } {
  const farthest = new Float64Array(SECTORS);
  const passages = crossings.flatMap((crossing) => crossing.passages);
  for (const { x, y } of passages) {
    for (let i = 0; i < x.length; i++) {
      const sector = Math.round(SECTORS * (Math.atan2(y[i], x[i]) / (2 * Math.PI) + 1)) % SECTORS;
      farthest[sector] = Math.max(farthest[sector], x[i] * x[i] + y[i] * y[i]);
    }
  }
  return { reach: Math.sqrt(Math.min(...farthest)), nearest: Math.min(...passages.map(({ nearest }) => nearest)) };
}
