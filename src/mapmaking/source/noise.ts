/** Noise that is not as the weights say: its findings, and its estimate. */
import { total } from "../../../operators/algebra/vector.js";
import { fitNoise } from "../../../operators/noise/estimate.js";
import type { KneeModel } from "../../../operators/noise/model.js";
import { conversionFactor } from "../../data/units.js";
import type { Finding } from "../../findings/finding.js";
import { isCorrelated, type StreamedDetector, withEstimatedNoise } from "../detector.js";
import { isSignificant } from "./extent.js";
import { gainOfProfile, levelsByDistance } from "./outskirts.js";
import { gainOf, joinOctaves, type Review } from "./review.js";

/** Less than this over the fastest octave is not worth a word. */
const LEAST_RATIO = 1.5;
const SIGNIFICANCE = 6;
/** Shapes of the beam that explain this share of the slow power are its cause, and not drifts. */
const OF_BEAM = 0.4;
const OVER_WINGS = 4;

/** Drifts are as strong far from the source, and a beam is weaker there by more than this factor. */
const FADING = 4;

function fadesOutwards({ outskirts, chiSquare, degreesOfFreedom }: Review, white: number): boolean {
  const levels = levelsByDistance(outskirts);
  if (!levels) return false;
  return Math.max(levels.near, chiSquare / degreesOfFreedom) - white > FADING * (levels.far - white);
}

function driftsIn(review: Review, level: number): { gain: number; ratio: number; samples: number } | undefined {
  const octaves = joinOctaves([...review.octaves.values()].flat().map(({ filtered }) => filtered));
  const white = octaves[0]?.power / octaves[0]?.count;
  const all = octaves.map(({ width, count, power }) => ({ samples: width, count, ratio: power / count / white }));
  const raised = all.filter(
    ({ ratio, count }) => ratio > Math.max(LEAST_RATIO, 1 + SIGNIFICANCE * Math.sqrt(2 / count) + 20 / count),
  );
  if (raised.length === 0 || fadesOutwards(review, white)) return undefined;
  const share =
    total(all.map(({ ratio, count }) => Math.max(0, ratio - 1) * count)) /
    total(all.map(({ ratio, count }) => ratio * count));
  const { ratio, samples } = raised.reduce((a, b) => (b.ratio > a.ratio ? b : a));
  return { gain: (share * review.chiSquare) / level, ratio, samples };
}

/** The drifts or offsets that the weights do not allow for, unless a larger basis would explain them. */
export function judgeDrifts(review: Review, level: number): Finding[] {
  const { offsets, outskirts, scores, chiSquare } = review;
  const wings = gainOfProfile(outskirts);
  const drifts = driftsIn(review, level);
  const ofBeam = wings / level + gainOf(scores.wavenumber, level).gain + gainOf(scores.orders, level).gain;
  // An offset looks like a beam that never ends, but it does not fall with the distance.
  const isOffset = isSignificant({ ...offsets, gain: offsets.gain / level }) && offsets.gain > OVER_WINGS * wings;
  if (drifts && ofBeam < OF_BEAM * drifts.gain) {
    const { gain, ...figures } = drifts;
    return [{ code: "drifts", ...figures, explains: Math.min(1, (gain * level) / chiSquare) }];
  }
  return isOffset ? [{ code: "offset-not-fitted" }] : [];
}

/** In the unit of each timestream, by its index. */
export function estimatedNoise(
  { octaves }: Review,
  detectors: readonly StreamedDetector[],
  unit?: string,
): Map<number, KneeModel> {
  const estimates = new Map<number, KneeModel>();
  for (const { index, data, noise } of detectors) {
    const own = joinOctaves((octaves.get(index) ?? []).map(({ raw }) => raw));
    if (own.length === 0) continue;
    const model = fitNoise(own, noise?.sampleRate as number);
    estimates.set(index, { ...model, sigma: model.sigma * conversionFactor(unit, data.unit) });
  }
  return estimates;
}

/** Noise that is estimated always has a free offset. */
export function withNoise(given: StreamedDetector, own: KneeModel | undefined): StreamedDetector {
  const detector = withEstimatedNoise(given, new Map([[given.index, { own }]]));
  const { noise, data } = detector;
  if (isCorrelated(noise)) return detector;
  return {
    ...detector,
    noise: { ...noise, baseline: Math.min(data.length + 2, 2 ** 17) / (noise?.sampleRate as number) },
  };
}
