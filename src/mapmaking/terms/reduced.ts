/** All that some samples say, after one pass: a term of χ² for each group, and what preconditioners and reports want. */
import { total } from "../../../operators/algebra/vector.js";
import type { Coverage } from "../../../operators/convolution/moments/coverage.js";
import type { MomentLimits, Moments } from "../../../operators/convolution/moments/moments.js";
import type { Bins } from "../../data/accumulated.js";
import type { Dataset } from "../dataset/dataset.js";
import type { Selection } from "../dataset/selection.js";
import {
  type EstimatedNoise,
  hasFreeOffsets,
  isStreamed,
  isWeighted,
  type SettledDetector,
  whiteWeightOf,
  withEstimatedNoise,
} from "../detector.js";
import { type Footprint, isPatch } from "../observations/footprint.js";
import type { Group } from "../observations/groups.js";
import type { Likening } from "../observations/likening.js";
import type { Tally } from "../observations/tallies.js";
import type { SolveMethod } from "./method.js";
import type { Term } from "./term.js";

export interface ReducedGroup {
  readonly term: Term;
  /** Whether a likeness stands in for it. */
  readonly isLikened?: boolean;
  /** For a term that visits its samples: the same with white noise, from the rough moments that gave its coverage. */
  readonly white?: { readonly term: Term; readonly limits: MomentLimits };
}

/** Of the white weights, up to the few degrees that are solved for densely. */
export interface LowMoments {
  /** A likeness, in place of the groups that have one. */
  readonly group: Group;
  readonly moments: Moments;
}

/** Only `own`, `low` and `likenesses` are this process's; the rest is summed over all processes. */
export interface Reduced {
  readonly dataset: Dataset;
  readonly selection: Selection;
  readonly groups: readonly Group[];
  readonly own: readonly ReducedGroup[];
  readonly low: readonly LowMoments[];
  /** The terms of mean beams: see likening.ts. */
  readonly likenesses: readonly Term[];
  /** Whether any process has one. */
  readonly isLikened: boolean;
  readonly likening: Likening;
  /** Whether any term has a sketch or a likeness. */
  readonly isSketched: boolean;
  /** The highest degree that every term serves. */
  readonly lmax: number;
  /** The worst accuracy of any term. */
  readonly epsilon: number;
  readonly methods: SolveMethod[];
  /** Whether there are terms that visit their samples, and all of them have a white one. */
  readonly hasWhiteTerms: boolean;
  /** Present if the weights are those of estimates. */
  readonly noise?: EstimatedNoise;
  /** Bytes, as estimated beforehand. */
  readonly memory: number;
  /** Those of them that stay for as long as a fit on this pass is kept. */
  readonly retained: number;
  /** By group, Σ w·c_j·c_k with the white weights. */
  readonly factorSums: readonly number[][][];
  readonly samples: number;
  /** The points at which the sphere is visited for them. For a term that visits its samples, it is an estimate. */
  readonly visits: number;
  /** For each detector. A pass that was resumed from an earlier release lacks some. */
  readonly tallies: readonly Tally[];
  /** Whether all weights are inverse variances. */
  readonly weighted: boolean;
  readonly coverage: Coverage;
  /** Of the hits alone, to twice the degree. */
  readonly fineCoverage: Coverage;
  readonly bins: Bins;
  /** The same for each part of a split. */
  readonly parts: readonly Reduced[];
}

/** Σ w over all samples. */
export const weightSumOf = ({ factorSums }: Reduced): number => total(factorSums.map((sums) => sums[0][0]));

/** The same samples with other noise. No pass is repeated: the coverage and the bins keep their first weights. */
export function reweighted(reduced: Reduced, noise: EstimatedNoise): Reduced {
  const { dataset, groups } = reduced;
  const sampled = (detectors: readonly SettledDetector[]): SettledDetector[] =>
    detectors.filter(({ index }) => noise.has(index));
  const weightOf = (detectors: readonly SettledDetector[]): number =>
    total(detectors.map((detector) => detector.data.length * whiteWeightOf(detector, dataset.labels.unit)));
  const ratios = groups.map((group) => {
    const before = sampled(group.detectors);
    const after = before.map((detector) => withEstimatedNoise(detector, noise));
    const hasWeights = before.filter(isStreamed).some(({ data }) => data.columns.includes("weight"));
    return hasWeights || before.length === 0 ? 1 : weightOf(after) / weightOf(before);
  });
  function reweightedLow({ group, moments }: LowMoments): LowMoments {
    const ratio = ratios[group.index];
    const weights = moments.weights.map((value) => ratio * value);
    const data = moments.data.map((value) => ratio * value);
    return { group, moments: { ...moments, weights, data, dataPower: ratio * moments.dataPower } };
  }
  return {
    ...reduced,
    own: reduced.own.map(({ term }) => ({ term: term.samples?.withNoise(noise) ?? term })),
    low: reduced.low.map(reweightedLow),
    hasWhiteTerms: false,
    noise,
    factorSums: reduced.factorSums.map((matrix, i) => matrix.map((row) => row.map((value) => ratios[i] * value))),
    weighted: sampled(dataset.detectors).every((detector) => isWeighted(withEstimatedNoise(detector, noise))),
    parts: reduced.parts.map((part) => reweighted(part, noise)),
  };
}

/** Whether every detector's drifts are fitted away. */
export const areOffsetsFree = ({ dataset, noise }: Reduced): boolean =>
  dataset.detectors.every((detector) => hasFreeOffsets(withEstimatedNoise(detector, noise)));

/** Whether that is so on a patch, where they take whole modes of the sky with them. */
export const isFilteredPatch = (reduced: Reduced, footprint: Pick<Footprint, "skyFraction">): boolean =>
  isPatch(footprint) && areOffsetsFree(reduced);
