/** What each method costs a group, in memory and in time. */
import { total } from "../../../operators/algebra/vector.js";
import { accumulationPlan } from "../../../operators/convolution/moments/accumulator.js";
import { waitingSegments } from "../../../operators/convolution/moments/batching.js";
import { limitsFor } from "../../../operators/convolution/moments/moment-operator.js";
import {
  dataShape,
  factorCount,
  type MomentLimits,
  weightShape,
} from "../../../operators/convolution/moments/moments.js";
import { ringsOf, samplingCost } from "../../../operators/convolution/sampling/grid.js";
import { recordLengthOf } from "../../../operators/convolution/sampling/sorted-samples.js";
import { type SeriesShape, seriesLength, unionOf } from "../../../operators/convolution/series/series.js";
import { poleToPole } from "../../../operators/convolution/series/weighting.js";
import { momentGridSize, pointsIn, shareOfOrders, zonesOf } from "../../../operators/convolution/series/zones.js";
import { type RingLayout, ringLength } from "../../../operators/kernels/meridians.js";
import { pixelCount } from "../../../operators/sphere/healpix.js";
import { BIN_SUMS } from "../../data/accumulated.js";
import { respondsInTime } from "../../instrument/instrument.js";
import type { LayerShape } from "../../instrument/layers.js";
import type { Context } from "../context.js";
import { isCorrelated, isStreamed } from "../detector.js";
import type { Group } from "../observations/groups.js";
import { lengthOf, wholeOf } from "../observations/shares.js";
import { batchLength, cutIntoBatches } from "./batches.js";
import { gridsFor } from "./samplers.js";

export interface Cost {
  /** Bytes that are held from the pass to the end. */
  readonly held: number;
  /** Bytes that are needed for a while. Groups take turns, so only the largest counts. */
  readonly passing: number;
  /** On one core, for a typical number of iterations. */
  readonly nanoseconds: number;
}

/** Typically, in all of a run's solves. */
const iterationsOf = ({ later }: Context): number => 20 * (1 + (later?.solves ?? 0));
/** Preconditioners need the coverage only roughly. */
export const COVERAGE_EPSILON = 1e-4;
/** To read, select, bin and sort one sample. */
const READING_NANOSECONDS = 150;

const ringBytes = (layout: RingLayout): number => 8 * layout.rings * ringLength(layout);

/** Each worker holds a few columns of all rings, and a few whole rings. */
const workerBytes = ({ size, slots }: RingLayout, threads: number): number => 450 * threads * size * slots;

/** The rows of all processes that are not stored as moments. */
export const streamedRows = (group: Group): number => lengthOf(group.detectors.filter(isStreamed).map(wholeOf));

/** The moments that serve these layers. */
export function momentLimits(group: Group, layers: readonly SeriesShape[]): MomentLimits {
  return { ...limitsFor(unionOf(layers)), products: group.optics.products };
}

/** The moments that give a preconditioner its coverage, where no others are needed. */
export function coverageLimits(group: Group, [{ lmax }]: readonly SeriesShape[]): MomentLimits {
  return { lmax: Math.max(2, lmax), kmax: 2, orderStep: 2, products: group.optics.products };
}

/** Those moments also give a solve its start, unless there are too many groups to keep them. */
export const keepsWhiteTerms = (groups: readonly Group[]): boolean => groups.length <= 8;

function gridBytes(limits: MomentLimits): number {
  const points = total(zonesOf(limits.lmax, limits.kmax).map(pointsIn));
  return 8 * (2 * weightShape(limits).orders.length * points + seriesLength(dataShape(limits)));
}

export const whiteTermBytes = (group: Group, layers: readonly SeriesShape[]): number =>
  gridBytes(coverageLimits(group, layers));

/** What a pass needs, with the moments that it leaves. */
export function passBytes(limits: MomentLimits, samples: number, epsilon: number, threads: number): number {
  const moments = 8 * (seriesLength(weightShape(limits)) + seriesLength(dataShape(limits)));
  if (samples === 0) return 2 * moments;
  const plan = accumulationPlan({ ...limits, samples, epsilon });
  const { grid, slots, batch, segment, columns } = plan;
  const rows = batch + segment * (1 + waitingSegments(plan, threads));
  const layout = ringsOf(grid, slots);
  return moments + ringBytes(layout) + workerBytes(layout, threads) + 8 * columns * rows;
}

function passNanoseconds(limits: MomentLimits, samples: number, epsilon: number): number {
  const { grid, slots, batch } = accumulationPlan({ ...limits, samples, epsilon });
  return Math.ceil(samples / batch) * samplingCost(grid, slots, batch) + READING_NANOSECONDS * samples;
}

/** The sums over degrees, there and back, which cost both methods the same. */
function couplingNanoseconds(layers: readonly SeriesShape[], context: Context): number {
  return iterationsOf(context) * total(layers.map(({ lmax, orders }) => 0.5 * (orders.length + 2) * lmax ** 3));
}

/** The runtime with its workers' own memory, and the binned maps. */
export function baseBytes({ pool }: Context, lmax: number, nside: number): number {
  return 2 ** 27 + pool.threads * (2 ** 25 + 2 ** 15 * lmax) + 8 * (3 * BIN_SUMS.length + 7) * pixelCount(nside);
}

/** The solver's vectors, the coverage and the preconditioner all grow as lmax². */
export const solverBytes = (lmax: number): number => 1100 * (lmax + 1) ** 2;

export function costOfMoments(group: Group, layers: readonly LayerShape[], context: Context): Cost {
  const { epsilon, pool } = context;
  const limits = momentLimits(group, layers);
  const [weights, data] = [weightShape(limits), dataShape(limits)];
  const size = momentGridSize(limits.lmax);
  const samples = streamedRows(group);
  const held = gridBytes(limits);
  // While the grid is made from the moments, their values on its rings are held too.
  const share = shareOfOrders(zonesOf(limits.lmax, limits.kmax));
  const making = 8 * seriesLength(weights) + share * ringBytes(poleToPole(weights, size));
  // The rings in single precision take half as much again.
  const iterating = 1.5 * share * ringBytes(poleToPole(data, size)) + 8 * 6 * seriesLength(data);
  const iteration =
    2.5 * share * samplingCost({ size, width: 0 }, (data.orders.length + weights.orders.length / 2) / 2, 0);
  return {
    held,
    passing: Math.max(passBytes(limits, samples, epsilon, pool.threads) - held, making, iterating),
    nanoseconds:
      passNanoseconds(limits, samples, epsilon) +
      (iterationsOf(context) + 4) * iteration +
      couplingNanoseconds(layers, context),
  };
}

/** For one row of a batch: the bytes that it keeps, and those that it needs while it is read or visited. */
export function bytesPerRow(
  { detectors, optics }: Group,
  layers: readonly LayerShape[],
): { kept: number; work: number } {
  const has = (column: "weight" | "time"): boolean =>
    detectors.filter(isStreamed).some(({ data }) => data.columns.includes(column));
  const factors = optics.products ? factorCount(optics) : 0;
  const correlated = detectors.some(({ noise }) => isCorrelated(noise));
  const templates = Math.max(...detectors.map((detector) => detector.templates?.length ?? 0));
  const records = (8 * recordLengthOf(factors) + 4) * layers.length;
  return {
    kept: records + 12 + 24 * templates + (has("weight") ? 8 : 0) + (correlated ? 4 + (has("weight") ? 8 : 0) : 0),
    work:
      8 * (3 + factors) +
      32 +
      (has("time") ? 8 : 0) +
      (correlated ? 16 : 0) +
      (templates > 0 ? 48 : 0) +
      (detectors.some(respondsInTime) ? 96 : 0),
  };
}

/** With the share `kept` of this process's rows in memory, and the rest read again in every iteration. */
export function costOfSamples(group: Group, layers: readonly LayerShape[], kept: number, context: Context): Cost {
  const { lmax } = layers[0];
  const samples = streamedRows(group);
  const batch = Math.min(samples, batchLength(lmax));
  const grids = gridsFor(layers, batch);
  const layouts = grids.map((grid, i) => ringsOf(grid, layers[i].orders.length));
  const perRow = bytesPerRow(group, layers);
  const longest = cutIntoBatches(group, lmax).reduce((most, blocks) => Math.max(most, lengthOf(blocks)), 0);
  const series = 8 * 5 * total(layers.map(seriesLength));
  const rings = total(layouts.map((layout) => 2 * ringBytes(layout) + workerBytes(layout, context.pool.threads)));
  const visiting = series + rings + longest * (perRow.work + (kept < 1 ? 2 * perRow.kept : 0));
  const coverage = coverageLimits(group, layers);
  const visit = total(
    grids.map((grid, i) => (samples / batch || 0) * samplingCost(grid, layers[i].orders.length, batch)),
  );
  const reading = READING_NANOSECONDS * samples * (1 + iterationsOf(context) * (1 - kept));
  return {
    held: kept * perRow.kept * lengthOf(group.own),
    passing: Math.max(visiting, passBytes(coverage, samples, COVERAGE_EPSILON, context.pool.threads)),
    nanoseconds:
      passNanoseconds(coverage, samples, COVERAGE_EPSILON) +
      2 * iterationsOf(context) * visit +
      reading +
      couplingNanoseconds(layers, context),
  };
}

/** A split holds each part beside the whole, and its pass fills two sets of moments and adds them up. */
export function withParts<Kind extends Cost>(cost: Kind, { isSplit }: Context): Kind {
  return isSplit ? { ...cost, held: 3 * cost.held, passing: 2 * cost.passing + cost.held } : cost;
}
