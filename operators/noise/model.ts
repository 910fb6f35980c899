import { InputError, requireLength, requireNumber, requirePositive } from "../errors.js";

/** P(f) = σ²·(1 + (f_knee/f)^α), where σ is the white noise of one sample. Frequencies are hertz. */
export interface KneeModel {
  readonly sigma: number;
  readonly fKnee: number;
  readonly alpha: number;
  readonly sampleRate: number;
}

/** A spectrum that is interpolated as a power law between its rows, and is constant beyond its ends. */
export interface TabulatedModel {
  /** Hertz, increasing. A first row at 0 is ignored. */
  readonly frequency: ArrayLike<number>;
  /** The one-sided density in unit²/Hz, as scipy.signal.welch gives it: white noise has 2σ²/sampleRate. */
  readonly density: ArrayLike<number>;
  readonly sampleRate: number;
}

export type NoiseModel = KneeModel | TabulatedModel;

/** Power at a frequency in cycles a sample, scaled so that white noise has σ². It may be infinite at 0. */
export type NoisePower = (frequency: number) => number;

const MOST_ALPHA = 4;

function kneePower({ sigma, fKnee, alpha, sampleRate }: KneeModel): NoisePower {
  requirePositive("The noise's sigma", sigma);
  requireNumber("The knee frequency", fKnee, 0);
  if (fKnee === 0) return () => sigma ** 2;
  if (!(alpha > 0 && alpha <= MOST_ALPHA)) {
    throw new InputError(
      `The noise's alpha is ${alpha}; give the slope of 1/f^alpha, above 0 and up to ${MOST_ALPHA}.`,
    );
  }
  return (frequency) => sigma ** 2 * (1 + (fKnee / sampleRate / frequency) ** alpha);
}

function tabulatedPower({ frequency, density, sampleRate }: TabulatedModel): NoisePower {
  requireLength("The noise spectrum's density", density, frequency.length);
  const [logFrequency, logPower]: number[][] = [[], []];
  for (let row = frequency[0] === 0 ? 1 : 0; row < frequency.length; row++) {
    const place = `Row ${row + 1} of the noise spectrum`;
    requirePositive(`${place}: the frequency`, frequency[row]);
    requirePositive(`${place}: the density`, density[row]);
    if (frequency[row] <= frequency[row - 1]) {
      throw new InputError(`${place} has ${frequency[row]} Hz after ${frequency[row - 1]} Hz; sort it by frequency.`);
    }
    logFrequency.push(Math.log(frequency[row] / sampleRate));
    logPower.push(Math.log((density[row] * sampleRate) / 2));
  }
  if (logPower.length === 0) throw new InputError("The noise spectrum has no row above 0 Hz; give at least one.");
  return (cycles) => {
    const x = Math.log(cycles);
    let [low, high] = [0, logPower.length - 1];
    if (x <= logFrequency[low]) return Math.exp(logPower[low]);
    if (x >= logFrequency[high]) return Math.exp(logPower[high]);
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (logFrequency[middle] <= x) low = middle;
      else high = middle;
    }
    const share = (x - logFrequency[low]) / (logFrequency[high] - logFrequency[low]);
    return Math.exp(logPower[low] + share * (logPower[high] - logPower[low]));
  };
}

/** The model's spectrum, after checking it. */
export function noisePower(model: NoiseModel): NoisePower {
  requirePositive("The sample rate", model.sampleRate);
  return "density" in model ? tabulatedPower(model) : kneePower(model);
}

/** The white level of a spectrum. */
export function medianPower(power: NoisePower): number {
  return Float64Array.from({ length: 255 }, (_, j) => power((j + 1) / 512)).sort()[127];
}

/** The variance of a sample's white noise. */
export function whitePower(model: NoiseModel): number {
  return "sigma" in model ? model.sigma ** 2 : medianPower(noisePower(model));
}
