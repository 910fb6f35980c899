/** The data of a job: observations, each with its detectors on one clock, and the unit and frame that all are brought to. */

import type { StoredMoments } from "../../data/accumulated.js";
import type { Labels } from "../../data/labels.js";
import { partition } from "../../data/partition.js";
import { isStored, isStreamed, type SettledDetector } from "../detector.js";

/** Rows first … end − 1. */
export interface Span {
  readonly first: number;
  readonly end: number;
}

export interface Observation {
  /** That of its first detector. */
  readonly index: number;
  readonly detectors: readonly SettledDetector[];
  /** A long one is cut in time. Nothing couples the samples of different spans. */
  readonly spans: readonly Span[];
}

export interface Dataset {
  readonly labels: Labels;
  readonly observations: readonly Observation[];
  /** Those of all observations, in the order given. */
  readonly detectors: readonly SettledDetector[];
  /** The number of detectors that were given, with those that say nothing and were left out. */
  readonly given: number;
}

export const LONGEST_SPAN = 2 ** 21;

/** Of about equal length, and with whole baselines. */
function cutEvenly({ first, end }: Span, baseline: number, longest = LONGEST_SPAN): Span[] {
  const length = end - first;
  const count = Math.ceil(length / longest);
  const step = baseline * Math.ceil(length / count / baseline);
  return Array.from({ length: Math.ceil(length / step) }, (_, i) => ({
    first: first + i * step,
    end: Math.min(end, first + (i + 1) * step),
  }));
}

/** They depend on nothing but the detector. None has two gains. */
export function spansOf(
  { data, noise, timeOperator, periods, sharing }: SettledDetector,
  longest = sharing?.longestSpan,
): Span[] {
  const { length } = data;
  if (isStored(data) || timeOperator || length === 0) return [{ first: 0, end: length }];
  if ("geometry" in data && !periods && !sharing) return [{ first: 0, end: length }];
  const baseline = Math.max(1, Math.round((noise?.baseline ?? 0) * (noise?.sampleRate ?? 0)));
  const starts = periods?.map(({ firstRow }) => firstRow) ?? [0];
  return starts.flatMap((first, i) => cutEvenly({ first, end: starts[i + 1] ?? length }, baseline, longest));
}

export const observedAlone = (detector: SettledDetector): Observation => ({
  index: detector.index,
  detectors: [detector],
  spans: spansOf(detector),
});

/** Detectors that name the same observation are one, unless their lengths or their baselines cut them differently. */
function observationsOf(detectors: readonly SettledDetector[]): Observation[] {
  const together = partition(detectors, (detector) => [
    detector.sharing || (isStreamed(detector) && detector.data.observation) || detector,
    detector.data.length,
    spansOf(detector)
      .map(({ end }) => end)
      .join(),
  ]);
  return together.map((members) => ({ ...observedAlone(members[0]), detectors: members }));
}

/** The dataset with these in place of its detectors, such as the same with other beams. */
export function withDetectors(
  { labels, given }: Pick<Dataset, "labels" | "given">,
  detectors: readonly SettledDetector[],
): Dataset {
  return { labels, given, detectors, observations: observationsOf(detectors) };
}

export const storedIn = ({ detectors }: Dataset): StoredMoments[] => detectors.map(({ data }) => data).filter(isStored);

/** The worst accuracy, of this run's operators and of stored moments. */
export function worstEpsilon(dataset: Dataset, epsilon: number): number {
  const ofSamples = dataset.detectors.some(isStreamed) ? epsilon : 0;
  return storedIn(dataset).reduce((worst, file) => Math.max(worst, file.epsilon), ofSamples);
}

/** `nside`, or that of stored moments if theirs is lower. */
export function finestNside(dataset: Dataset, nside: number): number {
  return storedIn(dataset).reduce((least, file) => Math.min(least, file.nside), nside);
}
