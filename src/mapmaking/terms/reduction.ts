/** All that the data say, after one pass: a term of χ² for each group, and what preconditioners and reports want. */

import { total } from "../../../operators/algebra/vector.js";
import { addCoverage, type Coverage, emptyCoverage } from "../../../operators/convolution/moments/coverage.js";
import {
  addMoments,
  factorCount,
  factorSums,
  type MomentLimits,
  type Moments,
  requireMoments,
} from "../../../operators/convolution/moments/moments.js";
import { InputError } from "../../../operators/errors.js";
import type { AlmShape } from "../../../operators/sphere/alm.js";
import { lowDegrees } from "../../../solvers/preconditioners/approximation.js";
import { type Bins, momentLimitsOf } from "../../data/accumulated.js";
import type { LayerShape } from "../../instrument/layers.js";
import { strongest } from "../../instrument/layers.js";
import { binningNside, type Context } from "../context.js";
import { type Detector, isStored, isWeighted, whiteWeightOf } from "../detector.js";
import { addBins, emptyBins } from "../observations/binning.js";
import { type Group, instrumentOf } from "../observations/groups.js";
import { accumulateGroup } from "../observations/pass.js";
import { lengthOf } from "../observations/shares.js";
import { requireDistinct } from "../observations/signatures.js";
import { passStage } from "../resuming.js";
import { batchLength, openBatches } from "./batches.js";
import { COVERAGE_EPSILON, coverageLimits, keepsWhiteTerms, momentLimits, streamedRows } from "./costs.js";
import { announceMethods, type Choice, chooseMethods, type SolveMethod } from "./method.js";
import { momentTerm } from "./moment-term.js";
import { sampleTerm } from "./sample-term.js";
import { gridSampler, gridsFor, ringSetSampler } from "./samplers.js";
import type { Term } from "./term.js";

export interface ReducedGroup {
  readonly term: Term;
  /** Of the white weights, up to the few degrees that are solved for densely. */
  readonly lowMoments: Moments;
  /** For a term that visits its samples: the same with white noise, from the rough moments that gave its coverage. */
  readonly white?: { readonly term: Term; readonly limits: MomentLimits };
}

/** Only `own` is this process's; the rest is summed over all processes. */
export interface ReducedData {
  readonly groups: readonly Group[];
  readonly own: readonly ReducedGroup[];
  /** The highest degree that every term serves. */
  readonly lmax: number;
  readonly methods: SolveMethod[];
  /** Whether there are terms that visit their samples, and all of them have a white one. */
  readonly hasWhiteTerms: boolean;
  /** Bytes, as estimated beforehand. */
  readonly memory: number;
  /** By group, Σ w·c_j·c_k with the white weights. */
  readonly factorSums: readonly number[][][];
  readonly samples: number;
  /** Whether all weights are inverse variances. */
  readonly weighted: boolean;
  readonly coverage: Coverage;
  /** Of the hits alone, to twice the degree. */
  readonly fineCoverage: Coverage;
  readonly bins: Bins;
}

export interface Reduction {
  /** The degrees that will be solved for. The layers may go a margin beyond. */
  readonly shape: AlmShape;
  /** By group. */
  readonly layers: readonly (readonly LayerShape[])[];
  /** Whether the run has made a pass before, whose checkpoints this one must not replace. */
  readonly isRepeat?: boolean;
}

/** Above this many bytes, the work space of one stage is returned before the next takes its own. */
const LARGE = 2 ** 26;

export function directTerm(group: Group, layers: readonly LayerShape[], keptRows: number, context: Context): Term {
  const { lmax } = layers[0];
  const rows = streamedRows(group);
  const sampler = group.geometry
    ? ringSetSampler(rows)
    : gridSampler(gridsFor(layers, Math.min(rows, batchLength(lmax))), context.pool);
  return sampleTerm({ group, lmax, sampler, context, batches: openBatches(group, sampler, lmax, keptRows, context) });
}

function requireStoredMoments(groups: readonly Group[], layers: Reduction["layers"]): void {
  for (const group of groups) {
    for (const { data } of group.detectors) {
      if (isStored(data)) requireMoments(momentLimitsOf(data), momentLimits(group, layers[group.index]), data.name);
    }
  }
}

/** Goes through the data once. */
export async function reduceData(
  groups: readonly Group[],
  reduction: Reduction,
  context: Context,
): Promise<ReducedData> {
  const { shape, layers, isRepeat } = reduction;
  const { communicator, detectors, pool, epsilon } = context;
  const nside = binningNside(context, shape.lmax);
  requireStoredMoments(groups, layers);
  const plan = chooseMethods(groups, layers, nside, context);
  announceMethods(plan, context);
  const coverage = emptyCoverage(shape.lmax, shape.components);
  const fineCoverage = emptyCoverage(2 * shape.lmax, 1);
  const bins = emptyBins(nside);
  const sums = groups.map(({ optics }) => new Float64Array(factorCount(optics) ** 2));
  const samples = new Float64Array(1);
  const signatures: number[] = [];
  const own: ReducedGroup[] = [];

  // A function of its own, so that the group's moments are garbage once it returns.
  async function reduceGroup(group: Group, { method, kept, passing }: Choice): Promise<void> {
    const ownLayers = layers[group.index];
    const stage = passStage(group.index, isRepeat ? shape.lmax : undefined, communicator);
    const orderStrengths = strongest(ownLayers.map(({ strengths }) => strengths));
    const pass =
      method === "moments"
        ? { limits: momentLimits(group, ownLayers), leastLmax: shape.lmax, epsilon, orderStrengths, nside, stage }
        : { limits: coverageLimits(group, ownLayers), epsilon: COVERAGE_EPSILON, nside, stage };
    const { moments, ...rest } = await accumulateGroup(group, pass, context);
    if (passing > LARGE) await pool.trim();
    const responses = group.optics.responses(instrumentOf(group));
    for (const each of [coverage, fineCoverage]) addCoverage(each, moments, responses);
    addBins(bins, rest.bins);
    for (const signature of rest.signatures) signatures.push(signature);
    sums[group.index].set(factorSums(moments).flat());
    samples[0] += moments.samples;
    const lmax = lowDegrees(shape);
    own.push({
      term:
        method === "moments"
          ? await momentTerm(group, moments, pool)
          : directTerm(group, ownLayers, kept * lengthOf(group.own), context),
      white:
        method === "direct" && keepsWhiteTerms(groups)
          ? { term: await momentTerm(group, moments, pool), limits: pass.limits }
          : undefined,
      lowMoments: addMoments([moments], { ...moments, lmax, kmax: Math.min(moments.kmax, lmax) }),
    });
  }

  for (const group of groups.filter((each) => each.own.length > 0)) {
    await reduceGroup(group, plan.choices[group.index]);
    if (plan.choices[group.index].passing > LARGE) await pool.trim();
  }
  requireDistinct(signatures, communicator);
  for (const values of [...sums, samples, coverage.series, fineCoverage.series, bins.sums]) communicator.sum(values);
  if (samples[0] === 0) {
    throw new InputError(
      `No sample of ${detectors[0].data.name} is left: all are flagged, masked or of zero weight. Check the flags and the mask.`,
    );
  }
  const square = (values: Float64Array, size = Math.sqrt(values.length)): number[][] =>
    Array.from({ length: size }, (_, row) => [...values.subarray(row * size, (row + 1) * size)]);
  return {
    groups,
    own,
    lmax: own.reduce((least, { term }) => Math.min(least, term.lmax), layers[0][0].lmax),
    methods: plan.choices.map(({ method }) => method),
    hasWhiteTerms: keepsWhiteTerms(groups) && plan.choices.some(({ method }) => method === "direct"),
    memory: plan.bytes,
    factorSums: sums.map((values) => square(values)),
    samples: samples[0],
    weighted: detectors.every(isWeighted),
    coverage,
    fineCoverage,
    bins,
  };
}

/** The same samples with other noise. No pass is repeated: the coverage and the bins keep their first weights. */
export function withNoise(data: ReducedData, change: (detector: Detector) => Detector, { unit }: Context): ReducedData {
  const weightOf = (detector: Detector): number => detector.data.length * whiteWeightOf(detector, unit);
  const ratios = data.groups.map(({ detectors }) => {
    const hasWeights = detectors.some(({ data: each }) => !isStored(each) && each.columns.includes("weight"));
    return hasWeights ? 1 : total(detectors.map(change).map(weightOf)) / total(detectors.map(weightOf));
  });
  return {
    ...data,
    hasWhiteTerms: false,
    own: data.own.map(({ term, lowMoments }) => {
      const scaled = (values: Float64Array): Float64Array => values.map((value) => ratios[term.group.index] * value);
      const dataPower = ratios[term.group.index] * lowMoments.dataPower;
      return {
        term: term.samples?.withNoise(change) ?? term,
        lowMoments: { ...lowMoments, weights: scaled(lowMoments.weights), data: scaled(lowMoments.data), dataPower },
      };
    }),
    factorSums: data.factorSums.map((matrix, i) => matrix.map((row) => row.map((value) => ratios[i] * value))),
    weighted: data.groups.every(({ detectors }) => detectors.map(change).every(isWeighted)),
  };
}
