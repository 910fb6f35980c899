import { InputError, requireLength, requireNumber, requirePositive } from "../errors.js";
import type { SampleLayout } from "./layout.js";
import type { KneeModel } from "./model.js";
import { differenceVariance, type Octave, octavePowers } from "./octaves.js";

interface Fit {
  /** −2 ln(likelihood), up to a constant. */
  deviance: number;
  variance: number;
  /** Cycles a sample. */
  knee: number;
  alpha: number;
}

const FEWEST_PAIRS = 16;
const [LEAST_ALPHA, MOST_ALPHA] = [0.3, 2.9];
/** Cycles a sample. */
const NYQUIST = 0.5;
/** The fall in deviance that shows a knee. White noise reaches it less than once in a thousand times. */
const DETECTION = 14;

/** The best of `fit` over [low, high], by grids that close in on it. */
function search(low: number, high: number, fit: (x: number) => Fit): Fit {
  let [place, step] = [(low + high) / 2, (high - low) / 24];
  let best = fit(place);
  for (let round = 0; round < 14; round++, step /= 2) {
    const centre = place;
    for (let i = 1; i <= (round === 0 ? 12 : 1); i++) {
      for (const x of [Math.max(low, centre - i * step), Math.min(high, centre + i * step)]) {
        const trial = fit(x);
        if (trial.deviance < best.deviance) [best, place] = [trial, x];
      }
    }
  }
  return best;
}

/** The fit of σ² alone, as a function of the knee. A band's power is a χ² variable with `count` degrees of freedom. */
function fitWithSlope(octaves: Octave[], alpha: number): (knee: number) => Fit {
  const drift = octaves.map(({ width, weight, count }) => (weight / count) * differenceVariance(width, alpha));
  return (knee) => {
    let [pairs, scaled, logarithms] = [0, 0, 0];
    const strength = knee ** alpha;
    for (let j = 0; j < octaves.length; j++) {
      const { count, power } = octaves[j];
      const shape = 1 + strength * drift[j];
      pairs += count;
      scaled += power / shape;
      logarithms += count * Math.log(shape);
    }
    return { deviance: pairs * Math.log(scaled / pairs) + logarithms, variance: scaled / pairs, knee, alpha };
  };
}

/**
 * The σ, f_knee and α of greatest likelihood for the residual's power in octave bands. `fKnee` is 0 if the residual is
 * white as far as can be told. With weights, σ is that of a sample of mean weight.
 */
export function estimateNoise(residual: Float64Array, layout: SampleLayout, sampleRate: number): KneeModel {
  requirePositive("The sample rate", sampleRate);
  requireLength("The residual", residual, layout.length);
  const bad = residual.findIndex((value) => !Number.isFinite(value));
  if (bad >= 0) requireNumber(`The residual of sample ${layout.index[bad]}`, residual[bad]);
  return fitNoise(octavePowers(residual, layout), sampleRate);
}

/** The same, from the octaves' powers. */
export function fitNoise(octaves: Octave[], sampleRate: number): KneeModel {
  const pairs = octaves.reduce((sum, { count }) => sum + count, 0);
  if (pairs < FEWEST_PAIRS) {
    throw new InputError(
      `The residual has ${pairs} pairs of neighbouring samples or bins, and its noise takes ${FEWEST_PAIRS} to estimate; give the noise figures, or more data.`,
    );
  }
  const white = fitWithSlope(octaves, 1)(0);
  const lowestKnee = 0.1 / octaves[octaves.length - 1].width;
  const drifting = search(LEAST_ALPHA, MOST_ALPHA, (alpha) => {
    const fit = fitWithSlope(octaves, alpha);
    return search(Math.log(lowestKnee), Math.log(NYQUIST), (logKnee) => fit(Math.exp(logKnee)));
  });
  const { variance, knee, alpha } = white.deviance - drifting.deviance > DETECTION ? drifting : white;
  return { sigma: Math.sqrt(variance), fKnee: knee * sampleRate, alpha, sampleRate };
}

/** In words, the bounds of the search at which a fitted model lies. */
export function boundsReached({ fKnee, alpha, sampleRate }: KneeModel): string[] {
  if (fKnee === 0) return [];
  return [
    alpha < LEAST_ALPHA + 0.005 && `α is the least that is tried, ${LEAST_ALPHA}`,
    alpha > MOST_ALPHA - 0.005 && `α is the most that is tried, ${MOST_ALPHA}`,
    fKnee > 0.99 * NYQUIST * sampleRate && "the knee is at the Nyquist frequency",
  ].filter((bound) => bound !== false);
}
