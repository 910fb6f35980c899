/** All that the data say, after one pass: a term of χ² for each group, and what preconditioners and reports want. */

import { vectorsIn } from "../../../operators/algebra/pooled-vectors.js";
import { total } from "../../../operators/algebra/vector.js";
import { addCoverage, type Coverage, emptyCoverage } from "../../../operators/convolution/moments/coverage.js";
import {
  addMoments,
  factorCount,
  factorSums,
  type MomentLimits,
  type Moments,
  requireMoments,
  sumOfAlike,
} from "../../../operators/convolution/moments/moments.js";
import { InputError } from "../../../operators/errors.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import type { AlmShape } from "../../../operators/sphere/alm.js";
import { lowDegrees } from "../../../solvers/preconditioners/approximation.js";
import { type Bins, momentLimitsOf } from "../../data/accumulated.js";
import type { LayerShape } from "../../instrument/layers.js";
import { strongest } from "../../instrument/layers.js";
import { binningNside, type Context } from "../context.js";
import { type Detector, isStored, isWeighted, PARTS, whiteWeightOf } from "../detector.js";
import { addBins, emptyBins } from "../observations/binning.js";
import { type Group, instrumentOf } from "../observations/groups.js";
import { accumulateGroup, type Reduced } from "../observations/pass.js";
import { lengthOf } from "../observations/shares.js";
import { distinctSignatures } from "../observations/signatures.js";
import { passStage } from "../resuming.js";
import { batchLength, openBatches } from "./batches.js";
import { COVERAGE_EPSILON, coverageLimits, keepsWhiteTerms, momentLimits, streamedRows } from "./costs.js";
import { announceMethods, type Choice, type Choices, chooseMethods, type SolveMethod } from "./method.js";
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
  /** The same for each part of a split. */
  readonly parts?: readonly ReducedData[];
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

/** Collects what the passes leave of each group, for all samples or for one part of a split. */
interface Collector {
  /** It may take over the bins. */
  add(group: Group, limits: MomentLimits, accumulated: Reduced): Promise<void>;
  /** Sums over the processes. */
  finish(): ReducedData;
}

function collector(groups: readonly Group[], { shape, layers }: Reduction, plan: Choices, context: Context): Collector {
  const { communicator, detectors, pool, part } = context;
  const coverage = emptyCoverage(shape.lmax, shape.components);
  const fineCoverage = emptyCoverage(2 * shape.lmax, 1);
  let bins: Bins | undefined;
  const sums = groups.map(({ optics }) => new Float64Array(factorCount(optics) ** 2));
  const samples = new Float64Array(1);
  const own: ReducedGroup[] = [];
  const square = (values: Float64Array, size = Math.sqrt(values.length)): number[][] =>
    Array.from({ length: size }, (_, row) => [...values.subarray(row * size, (row + 1) * size)]);
  return {
    async add(group, limits, { moments, bins: ownBins }) {
      const { method, kept } = plan.choices[group.index];
      const responses = group.optics.responses(instrumentOf(group));
      for (const each of [coverage, fineCoverage]) await addCoverage(each, moments, pool, responses);
      bins = bins ? addBins(bins, ownBins) : ownBins;
      sums[group.index].set(factorSums(moments).flat());
      samples[0] += moments.samples;
      const lmax = lowDegrees(shape);
      const isDirect = method === "direct";
      own.push({
        term: isDirect
          ? directTerm(group, layers[group.index], kept * lengthOf(group.own), context)
          : await momentTerm(group, moments, pool),
        white:
          isDirect && keepsWhiteTerms(groups) ? { term: await momentTerm(group, moments, pool), limits } : undefined,
        lowMoments: addMoments([moments], { ...moments, lmax, kmax: Math.min(moments.kmax, lmax) }),
      });
    },
    finish() {
      bins ??= emptyBins(binningNside(context, shape.lmax));
      for (const values of [...sums, samples, coverage.series, fineCoverage.series, bins.sums])
        communicator.sum(values);
      if (samples[0] === 0) {
        throw new InputError(
          part
            ? `Part ${part} of the split has no sample. Check the flags and the mask, or give another --split.`
            : `No sample of ${detectors[0].data.name} is left: all are flagged, masked or of zero weight. Check the flags and the mask.`,
        );
      }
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
    },
  };
}

async function sumOfParts([first, second]: readonly Reduced[], { pool }: Context): Promise<Reduced> {
  if (!second) return first;
  const sums = await vectorsIn(pool).add(sharedVector(first.bins.sums.length), first.bins.sums, second.bins.sums);
  return { moments: await sumOfAlike(first.moments, second.moments, pool), bins: { ...first.bins, sums } };
}

/** Goes through the data once. */
export async function reduceData(
  groups: readonly Group[],
  reduction: Reduction,
  context: Context,
): Promise<ReducedData> {
  const { shape, layers, isRepeat } = reduction;
  const { communicator, pool, epsilon } = context;
  const nside = binningNside(context, shape.lmax);
  requireStoredMoments(groups, layers);
  const plan = chooseMethods(groups, layers, nside, context);
  announceMethods(plan, context);
  if (!isRepeat && context.detectors.length > 1) await distinctSignatures(groups, context);
  const whole = collector(groups, reduction, plan, context);
  const parts = (context.isSplit ? PARTS : []).map((part) => collector(groups, reduction, plan, { ...context, part }));

  // A function of its own, so that the group's moments are garbage once it returns.
  async function reduceGroup(group: Group, { method, passing }: Choice): Promise<void> {
    const ownLayers = layers[group.index];
    const stage = passStage(group.index, isRepeat ? shape.lmax : undefined, communicator);
    const orderStrengths = strongest(ownLayers.map(({ strengths }) => strengths));
    const pass =
      method === "moments"
        ? { limits: momentLimits(group, ownLayers), leastLmax: shape.lmax, epsilon, orderStrengths, nside, stage }
        : { limits: coverageLimits(group, ownLayers), epsilon: COVERAGE_EPSILON, nside, stage };
    const accumulated = await accumulateGroup(group, { ...pass, isBrief: true }, context);
    if (passing > LARGE) await pool.trim();
    await whole.add(group, pass.limits, await sumOfParts(accumulated, context));
    for (const [i, part] of parts.entries()) await part.add(group, pass.limits, accumulated[i]);
  }

  for (const group of groups.filter((each) => each.own.length > 0)) {
    await reduceGroup(group, plan.choices[group.index]);
    if (plan.choices[group.index].passing > LARGE) await pool.trim();
  }
  return { ...whole.finish(), parts: context.isSplit ? parts.map((part) => part.finish()) : undefined };
}

/** The same samples with other noise. No pass is repeated: the coverage and the bins keep their first weights. */
export function withNoise(data: ReducedData, change: (detector: Detector) => Detector, context: Context): ReducedData {
  const weightOf = (detector: Detector): number => detector.data.length * whiteWeightOf(detector, context.unit);
  const ratios = data.groups.map(({ detectors }) => {
    const hasWeights = detectors.some(({ data: each }) => !isStored(each) && each.columns.includes("weight"));
    return hasWeights ? 1 : total(detectors.map(change).map(weightOf)) / total(detectors.map(weightOf));
  });
  return {
    ...data,
    hasWhiteTerms: false,
    parts: data.parts?.map((part) => withNoise(part, change, context)),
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
