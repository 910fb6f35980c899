/**
 * Samples along smooth paths ↦ records at their nodes. The moments of the weights are those of Lᵀ·(w·c_j·c_k), and the data's
 * are those of Lᵀ·(w·d·c_j). So a record has a number for each product of factors, and then one for each factor.
 */
import type { Column } from "../../kernels/columns.js";
import { copyRun } from "../../kernels/copy.js";
import { openPathKernels, type PathKernels } from "../../kernels/paths.js";
import type { Allocator } from "../../parallel/shared-memory.js";
import { openGaps } from "../paths/links.js";
import {
  type Bandwidth,
  openAngles,
  pointingErrorFor,
  type Segment,
  samplesIn,
  segmentsOf,
  WORTHWHILE_SHARE,
} from "../paths/segments.js";
import { follow, hasKnots, rowsSpanned, type Track } from "../paths/track.js";
import { checkPointing } from "../pointing.js";
import { type RingGrid, sortOnThisThread } from "../sampling/sorted-samples.js";
import { type FactorProducts, factorCount, productsOf } from "./moments.js";
import { type Binning, openRunBinning, type RunSink } from "./pixel-runs.js";
import { badWeighting, LOT, type Recorded } from "./records.js";

export interface TrackedSamples extends Track {
  readonly signal: Float64Array;
  readonly weight: Float64Array;
  readonly factors: readonly Float64Array[];
  /** Messages count so many earlier samples. */
  readonly before: number;
}

export interface NodePlan {
  readonly grid: RingGrid;
  /** Of the weights' moments. */
  readonly band: Bandwidth;
  readonly products?: FactorProducts;
}

export const streamCount = (plan: Pick<NodePlan, "products">): number =>
  productsOf(plan).pairs.length + factorCount(plan);

function areEqual(a: ArrayLike<number>, b: ArrayLike<number>): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

function numbersOf({ route, rows }: Track): ArrayLike<number>[] {
  return hasKnots(route) ? [[route.length], route.rows, route.rotations] : [route.psi, route.theta, route.phi, rows];
}

/** The detectors of a pair often have one path, and then one set of nodes. */
function byPath(all: readonly TrackedSamples[]): TrackedSamples[][] {
  const bundles: TrackedSamples[][] = [];
  for (const samples of all) {
    const own = numbersOf(samples);
    const bundle = bundles.find(([first]) => numbersOf(first).every((values, i) => areEqual(values, own[i] ?? [])));
    if (bundle) bundle.push(samples);
    else bundles.push([samples]);
  }
  return bundles;
}

type Totals = { -readonly [Name in "samples" | "weightSum" | "power"]: number };

/** The sums over some detectors at each row of a segment. */
interface Streams {
  readonly hits: Column;
  /** w·c_j·c_k for each product, and then w·d·c_j for each factor. */
  readonly values: readonly Column[];
  /** Overwrites them, and returns the number of samples. */
  fill(bundle: readonly TrackedSamples[], segment: Segment): number;
}

function openStreams(plan: NodePlan, totals: Totals, { columns }: PathKernels): Streams {
  const { pairs } = productsOf(plan);
  const { zeros, ones } = columns;
  const values = columns.take(streamCount(plan));
  const [hits, ownHits, weight, signal, data] = columns.take(5);
  const factors = plan.products ? columns.take(factorCount(plan)) : [ones];
  const weighted = plan.products ? columns.take(factorCount(plan)) : [weight];

  function add(samples: TrackedSamples, segment: Segment, isFirst: boolean): number {
    const { from, to } = samplesIn(segment, samples.rows);
    const length = segment.end - segment.first;
    const hasGaps = to - from < length;
    function load(column: Column, given: Float64Array): Column {
      copyRun(column, given.subarray(from, to));
      if (hasGaps) openGaps(column, samples.rows.subarray(from, to), segment.first, length);
      return column;
    }
    const addTo = (sum: Column, a: Column, b: Column): Column =>
      columns.multiplyAdd(sum, a, b, isFirst ? zeros : sum, length);

    columns.multiplyAdd(data, load(weight, samples.weight), load(signal, samples.signal), zeros, length);
    totals.weightSum += columns.dot(weight, ones, length);
    totals.power += columns.dot(data, signal, length);
    if (hasGaps) openGaps(ownHits.fill(1, 0, to - from), samples.rows.subarray(from, to), segment.first, length);
    addTo(hits, hasGaps ? ownHits : ones, ones);
    for (const [j, given] of samples.factors.entries())
      columns.multiplyAdd(weighted[j], weight, load(factors[j], given), zeros, length);
    for (const [set, [j, k]] of pairs.entries()) addTo(values[set], weighted[j], factors[k]);
    for (const [j, factor] of factors.entries()) addTo(values[pairs.length + j], data, factor);
    return to - from;
  }

  return {
    hits,
    values,
    fill(bundle, segment) {
      const count = bundle.reduce((sum, samples, i) => sum + add(samples, segment, i === 0), 0);
      totals.samples += count;
      return count;
    },
  };
}

/** Throws at the first sample whose signal or weight is bad, if there is one. */
function checkValues({ signal, weight, before }: TrackedSamples): void {
  const bad = signal.findIndex((value, i) => !(weight[i] >= 0 && Math.abs(weight[i] * value) < Infinity));
  if (bad >= 0) throw badWeighting(before + bad, signal[bad], weight[bad]);
}

function hasNegative(values: Float64Array): boolean {
  for (let i = 0; i < values.length; i++) if (values[i] < 0) return true;
  return false;
}

/** The columns of the records before they are sorted. Only what they fill of them is ever touched. */
const unsorted: Float64Array[] = [];

/** Appends to the unsorted columns, from `count` on, the rows that have samples. Returns the new count. */
function appendSampled(given: readonly Column[], hits: Column, length: number, count: number): number {
  let next = count;
  for (const [c, values] of given.entries()) {
    const out = unsorted[c];
    next = count;
    for (let i = 0; i < length; i++) if (hits[i] > 0) out[next++] = values[i];
  }
  return next;
}

/** For at most LOT samples. With `binning`, the runs of their pixels go to `sink`. Takes over this thread's workspace. */
export function recordNodes(
  all: readonly TrackedSamples[],
  plan: NodePlan,
  memory: Allocator,
  bins?: { readonly binning: Binning; readonly sink: RunSink },
): Recorded {
  const totals = { samples: 0, weightSum: 0, power: 0 };
  const width = 3 + streamCount(plan);
  while (unsorted.length < width) unsorted.push(new Float64Array(LOT));
  for (const { route, before } of all) if (!hasKnots(route)) checkPointing(route, before);
  let count = 0;
  for (const bundle of byPath(all.filter(({ rows }) => rows.length > 0))) {
    const kernels = openPathKernels(streamCount(plan) + 2 * factorCount(plan));
    const arcs = follow(bundle[0], pointingErrorFor(plan.band), kernels);
    const streams = openStreams(plan, totals, kernels);
    const anglesOf = openAngles(kernels);
    const runsOf = bins && openRunBinning(bins.binning, productsOf(plan), kernels);
    for (const segment of segmentsOf(arcs, rowsSpanned(bundle[0]), plan.band)) {
      const { first, end, smooth } = segment;
      const samples = streams.fill(bundle, segment);
      if (samples === 0) continue;
      if (runsOf) bins.sink(runsOf(segment, streams.hits, streams.values));
      if (!smooth || smooth.nodes > (WORTHWHILE_SHARE * samples) / bundle.length) {
        count = appendSampled([...anglesOf({ first, end }), ...streams.values], streams.hits, end - first, count);
        continue;
      }
      kernels.interpolation.toNodes(streams.values, smooth.nodes, end - first);
      for (const [c, values] of [...anglesOf(segment), ...streams.values].entries())
        unsorted[c].set(values.subarray(0, smooth.nodes), count);
      count += smooth.nodes;
    }
  }
  if (!Number.isFinite(totals.power) || all.some(({ weight }) => hasNegative(weight))) all.forEach(checkValues);
  const [theta, phi, psi, value, ...others] = unsorted.slice(0, width).map((values) => values.subarray(0, count));
  return { ...sortOnThisThread(plan.grid, { theta, phi, psi }, memory, { value, others }), ...totals };
}
