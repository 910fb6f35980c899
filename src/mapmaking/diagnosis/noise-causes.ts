/** Noise that is not as the weights say: that which detectors share, and that which drifts. Each comes with its χ² in the sample. */
import { total } from "../../../operators/algebra/vector.js";
import { partition } from "../../data/partition.js";
import type { Examined } from "./examination.js";

const SIGNIFICANCE = 6;

export interface SharedNoise {
  readonly gain: number;
  /** The mean between two detectors. */
  readonly correlation: number;
  readonly receivers: readonly number[];
}

/** For pieces with the same rows: Σ z_a·z_b over the pairs of them, both ways round, and Σ z². */
function acrossDetectors(together: readonly Examined[]): { across: number; power: number } {
  const sum = new Float64Array(together[0].whitened.length);
  let power = 0;
  for (const { whitened } of together) {
    for (let i = 0; i < sum.length; i++) {
      sum[i] += whitened[i];
      power += whitened[i] ** 2;
    }
  }
  return { across: sum.reduce((all, value) => all + value ** 2, 0) - power, power };
}

/** Timestreams of one length are taken to be on one clock. If they are not, they show nothing. */
const setsOf = (fair: readonly Examined[]): Examined[][] =>
  partition(fair, ({ number, first, end, detector }) => [number, first, end, detector.data.length]).filter(
    ({ length }) => length > 1,
  );

/** Whether a few pieces are more alike than independent white noise would be. Weights for each detector's drifts hide that from χ². */
export function hintsAtSharing(fair: readonly Examined[]): boolean {
  const sets = setsOf(fair).map((together) => ({ ...acrossDetectors(together), rows: together[0].whitened.length }));
  const variance = total(sets.map(({ power, rows }) => (2 * power ** 2) / rows));
  return total(sets.map(({ across }) => across)) > SIGNIFICANCE * Math.sqrt(variance);
}

export function sharedNoiseIn(fair: readonly Examined[]): SharedNoise | undefined {
  const sets = setsOf(fair);
  const sums = sets.map((together) => ({ ...acrossDetectors(together), count: together.length }));
  const gains = sums.map(({ across, count }) => across / count);
  const gain = total(gains);
  const scatter = Math.sqrt(total(gains.map((each) => (each - gain / gains.length) ** 2)));
  if (!(gains.length >= 8 && gain > SIGNIFICANCE * scatter)) return undefined;
  const correlation =
    total(sums.map(({ across }) => across)) / total(sums.map(({ power, count }) => power * (count - 1)));
  return { gain, correlation, receivers: [...new Set(sets.flat().map(({ receiver }) => receiver))] };
}

/** The mean power of a Haar coefficient in each octave, and their number. */
export function spectrumOf(
  pieces: readonly Examined[],
  of: "residual" | "whitened",
): { power: number; count: number }[] {
  const sumOf = (key: keyof Examined["octaves"], octave: number): number =>
    total(pieces.map(({ octaves }) => octaves[key][octave]));
  const all = Array.from(pieces[0]?.octaves.counts ?? [], (_, octave) => {
    const count = sumOf("counts", octave);
    return { power: sumOf(of, octave) / count, count };
  });
  return all.slice(0, all.findLastIndex(({ count }) => count > 0) + 1);
}

export interface Drifts {
  readonly gain: number;
  /** The most that any octave has over the fastest, and the samples in its bins. */
  readonly ratio: number;
  readonly samples: number;
}

/** Less than this over the fastest octave is not worth a word. */
const LEAST_RATIO = 1.5;

export function driftsIn(fair: readonly Examined[]): Drifts | undefined {
  const spectrum = spectrumOf(fair, "whitened");
  const white = spectrum[0]?.power;
  const raised = spectrum
    .map(({ power, count }, octave) => ({ ratio: power / white, count, samples: 2 ** octave }))
    .filter(({ ratio, count }) => ratio > Math.max(LEAST_RATIO, 1 + SIGNIFICANCE * Math.sqrt(2 / count) + 20 / count));
  if (raised.length === 0) return undefined;
  const { ratio, samples } = raised.reduce((a, b) => (b.ratio > a.ratio ? b : a));
  return {
    gain: white * total(spectrum.map(({ power, count }) => Math.max(0, power / white - 1 || 0) * count)),
    ratio,
    samples,
  };
}
