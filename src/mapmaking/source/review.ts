/** What a fit leaves of the samples: its noise, the model's error, and how much more some further shapes would explain. */
import { addScaled, dot, total } from "../../../operators/algebra/vector.js";
import { basisOf, compactBasis } from "../../../operators/compact/basis.js";
import { peakOf } from "../../../operators/compact/gaussian.js";
import { type Octave, octavePowers } from "../../../operators/noise/octaves.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { withScratch } from "../../../operators/parallel/shared-memory.js";
import {
  columnOf,
  compactShapes,
  designOf,
  envelopeOf,
  gathered,
  modelOf,
  recorded,
  type Shapes,
  unrecorded,
} from "./design.js";
import { type Weighed, whiteWeightsOf } from "./equations.js";
import type { CoreSamples } from "./model-error.js";
import { addOutskirts, blankOutskirts, gainOfMean, meanOf, type Outskirts, outskirtsOf } from "./outskirts.js";
import { addToPicture, blankPicture, type ResidualPicture } from "./picture.js";
import type { Scan } from "./scan.js";
import { extrasOf, weighedUnder } from "./solving.js";
import type { Model, Solution } from "./state.js";

/** Each further shape's Σ f·u, Σ w·f² and Σ (f·u)², where u = N⁻¹·r. */
type Scores = Record<"pulls" | "weights" | "scatters", Float64Array>;

/** The factors by which a basis grows in a round. */
export const GROWTH = { wavenumber: 1.2, radius: 1.25, orders: 2 };

/** Two rings, each with the orders up to 2. */
function ringShapes(inner: number, radius: number): Shapes {
  const middle = (inner + radius) / 2;
  return {
    size: 10,
    inner,
    radius,
    fields: 1,
    through: () => (x, y, out) => {
      const r = Math.sqrt(x * x + y * y);
      const at = r < middle ? 0 : 5;
      out.fill(0);
      out[at] = 1;
      out[at + 1] = x / r;
      out[at + 2] = y / r;
      out[at + 3] = (x * x - y * y) / (r * r);
      out[at + 4] = (2 * x * y) / (r * r);
    },
  };
}

/** Only the longest waves of a higher order are tried, since a beam has most of it there. */
const WAVES_OF_AN_ORDER = 3;

function trialsOf({ extent: { radius, kmax, wavenumber } }: Model): Record<keyof typeof GROWTH, Shapes> {
  const { functions } = compactBasis(radius, kmax + GROWTH.orders, GROWTH.wavenumber * wavenumber);
  const finer = functions.filter(({ order, zero }) => order <= kmax && zero > wavenumber * radius);
  const higher = functions.filter(({ order }, f) => order > kmax && functions[f - WAVES_OF_AN_ORDER]?.order !== order);
  return {
    wavenumber: compactShapes(basisOf(radius, finer), 1),
    orders: compactShapes(basisOf(radius, higher), 1),
    radius: ringShapes(radius, GROWTH.radius * radius),
  };
}

export interface Review {
  readonly samples: number;
  readonly chiSquare: number;
  /** Before the fit takes its own. */
  readonly degreesOfFreedom: number;
  /** The mean of w·r² away from the source, less any drifts that the weights know of. */
  readonly outerLevel: number;
  readonly core: CoreSamples;
  readonly scores: Record<keyof typeof GROWTH, Scores>;
  /** The χ² that one constant for each span would explain beyond the radius, and their number. */
  readonly offsets: { readonly gain: number; readonly count: number };
  readonly outskirts: Outskirts;
  /** By the index of each timestream, for each span: of the residual, and of what the weights leave of it. */
  readonly octaves: ReadonlyMap<number, { readonly raw: Octave[]; readonly filtered: Octave[] }[]>;
  readonly picture: ResidualPicture;
}

/** Shares of the image's peak. The lower it is, the less of the model's error is in the residual. */
const TIERS = [1e-4, 1e-2, Infinity];
const FEWEST_OUTER = 200;
const MOST_CORE_SAMPLES = 2 ** 16;

async function residualOf(
  crossing: Weighed,
  model: Model,
  { basis, values }: Solution,
  pool: WorkerPool,
): Promise<Float64Array> {
  const design = designOf(crossing, compactShapes(basis, model.fields), model.fluxes);
  const fitted = await withScratch(design.size * design.rows.length, async (columns) =>
    modelOf(design, design.fill(columns.fill(0)), values, crossing.pointing.theta.length),
  );
  const residual = addScaled((crossing.block.signal as Float64Array).slice(), -1, await recorded(crossing, fitted));
  for (const [e, extra] of (await extrasOf(crossing, model, pool)).entries())
    addScaled(residual, -values[design.size + e], extra);
  return residual;
}

function addScores(
  scores: Scores,
  crossing: Weighed,
  shapes: Shapes,
  model: Model,
  [pulls, weights]: Float64Array[],
): Promise<void> {
  const design = designOf(crossing, shapes, model.fluxes);
  const pull = gathered(pulls, design);
  const weight = gathered(weights, design);
  return withScratch(design.size * design.rows.length, async (columns) => {
    design.fill(columns.fill(0));
    for (let j = 0; j < design.size; j++) {
      const column = columnOf(columns, design, j);
      let [sum, ofWeights, ofSquares] = [0, 0, 0];
      for (let n = 0; n < column.length; n++) {
        sum += column[n] * pull[n];
        ofWeights += column[n] * column[n] * weight[n];
        ofSquares += (column[n] * pull[n]) ** 2;
      }
      scores.pulls[j] += sum;
      scores.weights[j] += ofWeights;
      scores.scatters[j] += ofSquares;
    }
  });
}

/** The mean of some powers, in the farthest tier that has enough of them. */
function outerLevelOf(tiers: readonly { power: number; count: number }[]): number {
  const { power, count } = tiers.find((tier) => tier.count >= FEWEST_OUTER) ?? tiers[tiers.length - 1];
  return power / count;
}

export async function review(model: Model, solution: Solution, scan: Scan, pool: WorkerPool): Promise<Review> {
  const trials = trialsOf(model);
  const blank = ({ size }: Shapes): Scores => ({
    pulls: new Float64Array(size),
    weights: new Float64Array(size),
    scatters: new Float64Array(size),
  });
  const scores = { wavenumber: blank(trials.wavenumber), radius: blank(trials.radius), orders: blank(trials.orders) };
  const sums = { samples: 0, chiSquare: 0, degreesOfFreedom: 0 };
  const tiers = TIERS.map(() => ({ power: 0, count: 0 }));
  const outskirts = blankOutskirts();
  const offsets = { gain: 0, count: 0 };
  const core: CoreSamples = [];
  const octaves = new Map<number, { raw: Octave[]; filtered: Octave[] }[]>();
  const picture = blankPicture(model);
  const peak = Math.abs(peakOf(model.gaussian)) * Math.max(...model.fluxes.map(Math.abs));

  for await (const given of scan.within(trials.radius.radius)) {
    const crossing = await weighedUnder(given, model, pool);
    const { block, weighting, weights } = crossing;
    const residual = await residualOf(crossing, model, solution, pool);
    const weighted = await weighting.forward(residual);
    const filtered = weighted.map((value, i) => value / weights[i] || 0);
    sums.samples += residual.length;
    sums.chiSquare += dot(residual, weighted);
    sums.degreesOfFreedom += weighting.degreesOfFreedom;

    const own = whiteWeightsOf(given);
    const [image, slope] = await envelopeOf(crossing, model.gaussian, model.fluxes);
    for (let i = 0; i < own.length; i++) {
      const power = own[i] * filtered[i] ** 2;
      for (let tier = TIERS.length - 1; tier >= 0 && Math.abs(image[i]) < TIERS[tier] * peak; tier--) {
        tiers[tier].power += weights[i] * filtered[i] ** 2;
        tiers[tier].count++;
      }
      if (image[i] !== 0 && core.length < 3 * MOST_CORE_SAMPLES)
        core.push(power, own[i] * image[i] ** 2, own[i] * slope[i] ** 2);
    }

    const atPointings = [await unrecorded(crossing, weighted), await unrecorded(crossing, weights)];
    for (const name of ["wavenumber", "radius", "orders"] as const)
      await addScores(scores[name], crossing, trials[name], model, atPointings);
    const ofCrossing = outskirtsOf(crossing, model.extent.radius, atPointings);
    addOutskirts(outskirts, ofCrossing);
    offsets.gain += gainOfMean(ofCrossing);
    offsets.count++;
    addToPicture(picture, crossing, model, atPointings);

    const layout = { ...block.layout, weight: weights.map((weight, i) => (weight > own[i] / 2 ? own[i] : 0)) };
    const raw = octavePowers(residual, layout);
    // The beam takes up an offset within the radius, and the step at the rim is no drift.
    const levelled = addScaled(filtered, -meanOf(ofCrossing), await recorded(crossing, ofCrossing.isBeyond));
    const ofSpan = { raw, filtered: octavePowers(levelled, layout) };
    octaves.set(block.detector.index, [...(octaves.get(block.detector.index) ?? []), ofSpan]);
  }
  return {
    ...sums,
    outerLevel: outerLevelOf(tiers),
    core,
    scores,
    offsets,
    outskirts,
    octaves,
    picture,
  };
}

/** The χ² that some shapes would gain, if each were fitted alone; and their number. Uneven noise does not raise it. */
export function gainOf({ pulls, weights, scatters }: Scores, level: number): { gain: number; count: number } {
  const gains = pulls.map((pull, j) => pull ** 2 / Math.max(level * weights[j], scatters[j]) || 0);
  return { gain: total(gains), count: weights.filter(Boolean).length };
}

/** The octaves of several spans as one. */
export function joinOctaves(all: readonly (readonly Octave[])[]): Octave[] {
  const joined = new Map<number, Octave>();
  for (const { width, count, power, weight } of all.flat()) {
    const before = joined.get(width) ?? { count: 0, power: 0, weight: 0 };
    joined.set(width, {
      width,
      count: before.count + count,
      power: before.power + power,
      weight: before.weight + weight,
    });
  }
  return [...joined.values()].sort((a, b) => a.width - b.width);
}
