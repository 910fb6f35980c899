/** What each method costs a group. Each structure says what memory it takes, and this adds those up. */
import { total } from "../../../operators/algebra/vector.js";
import { batchBytes } from "../../../operators/convolution/moments/collector.js";
import { limitsFor } from "../../../operators/convolution/moments/moment-operator.js";
import {
  dataShape,
  type MomentLimits,
  momentBytes,
  weightShape,
} from "../../../operators/convolution/moments/moments.js";
import { ringsOf, samplingCost } from "../../../operators/convolution/sampling/grid.js";
import { type SeriesShape, seriesLength, unionOf } from "../../../operators/convolution/series/series.js";
import { momentGridSize, shareOfOrders, zonesOf } from "../../../operators/convolution/series/zones.js";
import type { AlmShape } from "../../../operators/sphere/alm.js";
import { skyShape } from "../../../operators/sphere/packing.js";
import { lowDegrees } from "../../../solvers/preconditioners/approximation.js";
import { beamBytes, type LayerShape } from "../../instrument/layers.js";
import { partsOf } from "../dataset/selection.js";
import type { Numerics } from "../numerics.js";
import { type Group, sharesNoise, streamedRows } from "../observations/groups.js";
import { passBytes, planOf } from "../observations/pass.js";
import { lengthOf } from "../observations/shares.js";
import type { RowBytes } from "../weighting/block.js";
import { weightingRowBytes } from "../weighting/weighting.js";
import { batchLength, batchRowBytes, blockReaderBytes, cutIntoBatches } from "./batches.js";
import { blockRowBytes } from "./blocks.js";
import { momentTermBytes } from "./moment-term.js";
import type { Keeping } from "./sample-term.js";
import { gridsFor } from "./samplers.js";
import { sketchBytes } from "./sketch.js";
import { thinnessOf } from "./thinned-sampler.js";
import { VISIT_ROW_BYTES, visitBytes } from "./visits.js";

export interface Cost {
  /** Bytes that are held from the pass to the end. */
  readonly held: number;
  /** Bytes that are needed for a while. Groups take turns, so only the largest counts. */
  readonly passing: number;
  /** Those of them that each solve needs for itself, when several go together. */
  readonly applying: number;
  /** On one core, for a typical number of iterations. */
  readonly nanoseconds: number;
}

const USUAL_ITERATIONS = 20;
/** Typically, in all of a run's solves. The first may take fewer. */
const iterationsOf = ({ later }: Numerics, ofFirst = USUAL_ITERATIONS): number =>
  ofFirst + USUAL_ITERATIONS * (later?.solves ?? 0) + (later?.iterations ?? 0) + (later?.visits ?? 0);

/** For a term whose iterations are left to a likeness or a sketch. */
export const besideStandIn = (numerics: Numerics): Numerics => ({
  ...numerics,
  later: numerics.later && { ...numerics.later, iterations: 0 },
});

/** The exact visits of a solve whose iterations use a sketch that is off by this share. */
const visitsBeside = (error: number): number => 1.5 + Math.log(1e-6) / Math.log(Math.max(1e-6, error));
const ERROR_OF_CELLS = 0.02;
/** Errors of different detectors' beams partly cancel. */
const ERROR_PER_SCATTER = 0.3;

/** Preconditioners need the coverage only roughly. */
export const COVERAGE_EPSILON = 1e-4;
/** To read, select, bin and sort one sample. */
const READING_NANOSECONDS = 150;
/** The same where it is thinned; and to interpolate it in time, either way. */
const THINNING_NANOSECONDS = 50;
const INTERPOLATION_NANOSECONDS = 10;

/** The moments that serve these layers. */
export function momentLimits(group: Group, layers: readonly SeriesShape[]): MomentLimits {
  return { ...limitsFor(unionOf(layers)), products: group.optics.products };
}

/** The moments that give a preconditioner its coverage, where no others are needed. */
export function coverageLimits(group: Group, [{ lmax }]: readonly SeriesShape[]): MomentLimits {
  return { lmax: Math.max(2, lmax), kmax: 2, orderStep: 2, products: group.optics.products };
}

/** The moments of the few degrees that are solved for densely. */
export function lowLimits<Limits extends MomentLimits>(limits: Limits, sky: AlmShape): Limits {
  const lmax = lowDegrees(sky);
  return { ...limits, lmax, kmax: Math.min(limits.kmax, lmax) };
}

/** What a pass leaves by either method: the low moments, with their term. */
function lowBytes(limits: MomentLimits): number {
  const low = lowLimits(limits, skyShape(limits.lmax, 1));
  return momentBytes(low) + momentTermBytes(low).held;
}

/** Those moments also give a solve its start, unless there are too many groups to keep them. */
export const keepsWhiteTerms = (groups: readonly Group[]): boolean => groups.length <= 8;

export const whiteTermBytes = (group: Group, layers: readonly SeriesShape[]): number =>
  momentTermBytes(coverageLimits(group, layers)).held;

function passNanoseconds(group: Group, limits: MomentLimits, epsilon: number): number {
  const { grid, slots, records, batch, band } = planOf(group, limits, epsilon);
  const batches = Math.ceil(records / batch);
  const spreading = batches * samplingCost(grid, slots, records / batches || 0);
  return spreading + (band ? THINNING_NANOSECONDS : READING_NANOSECONDS) * streamedRows(group);
}

/** The sums over degrees, there and back, which cost both methods the same in each iteration. */
function couplingNanoseconds(layers: readonly SeriesShape[]): number {
  return total(layers.map(({ lmax, orders }) => 0.5 * (orders.length + 2) * lmax ** 3));
}

function weightingNanoseconds(limits: MomentLimits): number {
  const share = shareOfOrders(zonesOf(limits.lmax, limits.kmax));
  const slots = (dataShape(limits).orders.length + weightShape(limits).orders.length / 2) / 2;
  return 2.5 * share * samplingCost({ size: momentGridSize(limits.lmax), width: 0 }, slots, 0);
}

export function costOfMoments(group: Group, layers: readonly LayerShape[], numerics: Numerics, threads: number): Cost {
  const { epsilon } = numerics;
  const limits = momentLimits(group, layers);
  const samples = streamedRows(group);
  const iterations = iterationsOf(numerics);
  const { held, making, applying } = momentTermBytes(limits);
  const records = samples > 0 ? batchBytes(planOf(group, limits, epsilon)) : 0;
  return {
    held: held + beamBytes(layers) + lowBytes(limits),
    passing: Math.max(passBytes(group, limits, epsilon, threads) - held, records + making, applying),
    applying,
    nanoseconds:
      passNanoseconds(group, limits, epsilon) +
      (iterations + 4) * weightingNanoseconds(limits) +
      iterations * couplingNanoseconds(layers),
  };
}

function bytesPerRow(group: Group, layers: readonly LayerShape[], { later }: Numerics): RowBytes {
  const parts = [
    batchRowBytes(group, layers.length, thinnessOf(group, layers)),
    blockRowBytes(group),
    weightingRowBytes(group.detectors),
    VISIT_ROW_BYTES,
    { kept: later?.rowBytes ?? 0, work: 0 },
  ];
  return { kept: total(parts.map(({ kept }) => kept)), work: total(parts.map(({ work }) => work)) };
}

/** Of a group's samples by themselves, visited in so many iterations. */
function costOfVisits(
  group: Group,
  layers: readonly LayerShape[],
  kept: number,
  iterations: number,
  numerics: Numerics,
  threads: number,
): Cost {
  const { lmax } = layers[0];
  const samples = streamedRows(group);
  const batch = Math.min(samples, batchLength(lmax));
  const thinness = thinnessOf(group, layers);
  const visited = batch * (thinness?.share ?? 1);
  const grids = gridsFor(layers, visited);

  const perRow = bytesPerRow(group, layers, numerics);
  const longest = cutIntoBatches(group, lmax).reduce((most, blocks) => Math.max(most, lengthOf(blocks)), 0);
  const series = 8 * 5 * total(layers.map(seriesLength));
  const rings = total(grids.map((grid, i) => visitBytes(ringsOf(grid, layers[i].orders.length), threads)));
  // A batch that is not kept is read while the one before is visited.
  const borrowed = kept < 1 ? 2 * longest * perRow.kept : 0;
  const visiting = series + rings + longest * perRow.work + borrowed + blockReaderBytes(group, threads);

  const batches = samples / batch || 0;
  const onSphere = batches * total(grids.map((grid, i) => samplingCost(grid, layers[i].orders.length, visited)));
  const visit = onSphere + (thinness ? INTERPOLATION_NANOSECONDS * samples : 0);
  const reading = READING_NANOSECONDS * samples * (1 + iterations * (1 - kept));
  return {
    held: kept * perRow.kept * lengthOf(group.own) + beamBytes(layers),
    passing: visiting,
    applying: series + rings,
    nanoseconds: iterations * (2 * visit + couplingNanoseconds(layers)) + reading,
  };
}

/** With a pass for the coverage, and perhaps a sketch. */
export function costOfSamples(
  group: Group,
  layers: readonly LayerShape[],
  { kept, isSketched }: Keeping,
  numerics: Numerics,
  threads: number,
): Cost {
  const coverage = coverageLimits(group, layers);
  const iterations = isSketched
    ? iterationsOf(besideStandIn(numerics), visitsBeside(ERROR_OF_CELLS))
    : iterationsOf(numerics);
  const visits = costOfVisits(group, layers, kept, iterations, numerics, threads);
  const sketch = isSketched ? sketchBytes(group, layers) : 0;
  // Groups that share noise are visited all at once.
  const atOnce = sharesNoise(group) ? visits.passing : 0;
  return {
    held: visits.held + atOnce + sketch + lowBytes(coverage),
    passing: Math.max(visits.passing - atOnce, passBytes(group, coverage, COVERAGE_EPSILON, threads)),
    applying: visits.applying,
    nanoseconds: visits.nanoseconds + passNanoseconds(group, coverage, COVERAGE_EPSILON),
  };
}

/** One beam's samples are too few to keep a pool busy, so several are visited at once. */
export const likenedTogether = (threads: number): number => Math.min(8, threads + 1);

/** Of a group that needs no pass, since a likeness has its detectors. Their beams `scatter` about their mean. */
export function costOfLikened(
  group: Group,
  layers: readonly LayerShape[],
  { kept }: Keeping,
  scatter: number,
  numerics: Numerics,
  threads: number,
): Cost {
  const iterations = iterationsOf(besideStandIn(numerics), visitsBeside(ERROR_PER_SCATTER * scatter));
  const cost = costOfVisits(group, layers, kept, iterations, numerics, threads);
  return { ...cost, passing: likenedTogether(threads) * cost.passing };
}

/** How many sets of terms a pass leaves: one, and one more for each part that it keeps apart. */
export function setsOf({ selection }: Group): number {
  const parts = partsOf(selection).length;
  return parts > 1 ? 1 + parts : 1;
}

/** Each part is held beside the whole. The pass fills a set of moments for each, and adds them up. */
export function withParts<Kind extends Cost>(cost: Kind, group: Group): Kind {
  const parts = partsOf(group.selection).length;
  return parts > 1 ? { ...cost, held: setsOf(group) * cost.held, passing: parts * cost.passing + cost.held } : cost;
}
