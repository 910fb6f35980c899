/**
 * A timestream's power in octave bands, from Haar coefficients: differences of the weighted means of two neighbouring
 * bins of 1, 2, 4, … samples. Unlike Fourier coefficients, they need nothing in the gaps, let no drift leak through
 * them, and for white noise are independent with the same variance whatever is missing.
 */
import { type SampleLayout, stretchesOf, typicalWeight } from "./layout.js";

export interface Octave {
  /** Samples in a bin. */
  readonly width: number;
  /** The number of pairs of bins. */
  count: number;
  /** Σ w·(difference of the means)², where 1/w = 1/w₁ + 1/w₂ and a typical sample weighs 1. */
  power: number;
  /** Σ w */
  weight: number;
}

/** Gaps move the centres of a pair's bins. Pairs whose distance is off by more than this share are left out. */
const DISTANCE_SLACK = 0.25;
/** The most that a timestream has. */
export const OCTAVES = 33;

export function octavePowers(signal: Float64Array, layout: SampleLayout): Octave[] {
  const octaves = Array.from({ length: OCTAVES }, (_, level) => ({ width: 2 ** level, count: 0, power: 0, weight: 0 }));
  // At each level, the bin that waits for its right-hand neighbour; a weight of 0 means that none does.
  const [bins, weights, means, centres] = Array.from({ length: 4 }, () => new Float64Array(OCTAVES));

  function promote(level: number): void {
    const weight = weights[level];
    weights[level] = 0;
    if (weight > 0 && level + 1 < OCTAVES) add(level + 1, bins[level] >>> 1, weight, means[level], centres[level]);
  }

  function add(level: number, bin: number, weight: number, mean: number, centre: number): void {
    if (weights[level] === 0 || bins[level] >>> 1 !== bin >>> 1) {
      promote(level);
      bins[level] = bin;
      weights[level] = weight;
      means[level] = mean;
      centres[level] = centre;
      return;
    }
    const octave = octaves[level];
    const share = weight / (weights[level] + weight);
    if (Math.abs(centre - centres[level] - octave.width) <= DISTANCE_SLACK * octave.width) {
      octave.count++;
      octave.weight += share * weights[level];
      octave.power += share * weights[level] * (mean - means[level]) ** 2;
    }
    weights[level] += weight;
    means[level] += share * (mean - means[level]);
    centres[level] += share * (centre - centres[level]);
  }

  const stretches = stretchesOf(layout);
  const typical = typicalWeight(layout);
  for (const { first, end } of stretches) {
    for (let i = first; i < end; i++) {
      const position = layout.index[i] - layout.index[first];
      const weight = layout.weight ? layout.weight[i] / typical : 1;
      if (weight > 0) add(0, position, weight, signal[i], position);
    }
    for (let level = 0; level < OCTAVES; level++) promote(level);
  }
  return octaves.filter(({ count }) => count > 0);
}

const STEPS = 400;

/** ∫ f^−α·g(f) df by the midpoint rule in log f, as a function of α. */
function powerLawIntegral(from: number, to: number, g: (f: number) => number): (alpha: number) => number {
  const step = Math.log(to / from) / STEPS;
  const first = from * Math.exp(step / 2);
  const terms = Float64Array.from({ length: STEPS }, (_, i) => step * g(first * Math.exp(i * step)));
  return (alpha) => {
    const ratio = Math.exp((1 - alpha) * step);
    let sum = 0;
    for (let i = STEPS - 1; i >= 0; i--) sum = ratio * sum + terms[i];
    return first ** (1 - alpha) * sum;
  };
}

/** The integrand is 8·f^−α·sin⁴(πf·width)/(width·sin πf)²: a power law below `lowest`, and averaged above `resolved`. */
function varianceByAlpha(width: number): (alpha: number) => number {
  const lowest = 1e-3 / width;
  const resolved = Math.min(0.5, 8 / width);
  const envelope = (f: number): number => 1 / (width * Math.sin(Math.PI * f)) ** 2;
  const middle = powerLawIntegral(lowest, resolved, (f) => Math.sin(Math.PI * f * width) ** 4 * envelope(f));
  const fast = powerLawIntegral(resolved, 0.5, (f) => (3 / 8) * envelope(f));
  return (alpha) => 8 * (((Math.PI * width) ** 2 * lowest ** (3 - alpha)) / (3 - alpha) + middle(alpha) + fast(alpha));
}

/** By width, of which there are a few dozen. */
const variances = new Map<number, (alpha: number) => number>();

/** The variance of the difference of two full bins' means, for the spectrum |f|^−α with f in cycles a sample; α < 3. */
export function differenceVariance(width: number, alpha: number): number {
  const variance = variances.get(width) ?? varianceByAlpha(width);
  variances.set(width, variance);
  return variance(alpha);
}
