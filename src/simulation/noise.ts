import { createRandom, type Random } from "../../operators/algebra/random.js";
import { addScaled } from "../../operators/algebra/vector.js";
import { requireInteger, requireNumber, requirePositive } from "../../operators/errors.js";
import { evenTransform, filterPair, powerOfTwoAbove } from "../../operators/noise/fourier.js";
import { type KneeModel, type NoiseModel, noisePower } from "../../operators/noise/model.js";

/** Adds the next `signal.length` samples of noise to `signal`, and returns it. How they are cut up does not matter. */
export type NoiseSource = (signal: Float64Array) => Float64Array;

export interface NoiseOptions {
  seed: number;
  /** Detectors with one seed and different numbers get independent noise. */
  detector?: number;
}

const LONGEST_CORRELATION = 1 << 19;

function randomFor({ seed, detector = 0 }: NoiseOptions): Random {
  requireInteger("The detector's number", detector, 0);
  return createRandom(seed, detector);
}

/** Gaussian white noise with standard deviation `sigma`. */
export function whiteNoise(sigma: number, options: NoiseOptions): NoiseSource {
  requireNumber("The noise's sigma", sigma, 0);
  const { normal } = randomFor(options);
  return (signal) => {
    for (let i = 0; i < signal.length; i++) signal[i] += sigma * normal();
    return signal;
  };
}

/**
 * Stationary Gaussian noise with the model's spectrum, white part included: white noise through a filter of
 * `correlationLength` samples (rounded up to a power of two, at most 2¹⁹), below whose inverse the spectrum is flat.
 */
export function correlatedNoise(
  model: NoiseModel,
  { correlationLength = 1 << 17, ...options }: NoiseOptions & { correlationLength?: number },
): NoiseSource {
  requireInteger("The noise's correlation length", correlationLength, 1);
  const power = noisePower(model);
  const { normal } = randomFor(options);
  const span = powerOfTwoAbove(Math.min(correlationLength, LONGEST_CORRELATION));
  const kernel = evenTransform(span, (j) => Math.sqrt(power(Math.max(j, 1) / span)) / span);
  // The step at the kernel's ends adds a faint random walk, which would outweigh a spectrum that is steeper than 1/f².
  const step = power(1 / span) > 4 * power(2 / span) ? kernel[span / 2] : 0;
  kernel[span / 2] = (kernel[span / 2] + step) / 2;
  const response = evenTransform(2 * span, (t) => (t <= span / 2 ? kernel[t] - step : 0));
  const [pair, work] = [new Float64Array(4 * span), new Float64Array(4 * span)];
  const white = new Float64Array(3 * span);
  for (let i = 2 * span; i < white.length; i++) white[i] = normal();
  const ready = new Float64Array(2 * span);
  let used = ready.length;

  /** Overlap-save on two blocks, of which the middle halves are free of wrap-around. */
  function refill(): void {
    white.copyWithin(0, 2 * span);
    for (let i = span; i < white.length; i++) white[i] = normal();
    for (let i = 0; i < 2 * span; i++) {
      pair[2 * i] = white[i];
      pair[2 * i + 1] = white[span + i];
    }
    filterPair(pair, response, work);
    for (let i = 0; i < span; i++) {
      ready[i] = pair[span + 2 * i];
      ready[span + i] = pair[span + 2 * i + 1];
    }
    used = 0;
  }

  return (signal) => {
    for (let i = 0; i < signal.length; i++) {
      if (used === ready.length) refill();
      signal[i] += ready[used++];
    }
    return signal;
  };
}

/** A drift that all detectors of an observation have, each times its own coupling: P(f) = σ²·(fKnee/f)^alpha. */
export interface SharedDrift extends KneeModel {
  /** Default 1. */
  readonly coupling?: number;
}

/** Apart from the streams of detectors' own noise, and of their errors. */
const FIRST_SHARED_STREAM = 2 ** 44;
const MOST_DRIFTS = 64;
/** Cycles a sample. */
const POWER_LAW_ENDS = [1e-9, 0.5];

/** Detectors with one `seed` and `observation` get the same drifts. The observation is a number below 2³². */
export function sharedNoise(
  drifts: readonly SharedDrift[],
  { seed, observation = 0 }: { seed: number; observation?: number },
): NoiseSource {
  requireInteger("The number of shared drifts", drifts.length, 0, MOST_DRIFTS);
  requireInteger("The observation's number", observation, 0, 2 ** 32 - 1);
  const sources = drifts.map((drift, mode) => {
    const { sigma, fKnee, alpha, sampleRate, coupling = 1 } = drift;
    requirePositive("The knee frequency of a shared drift", fKnee);
    requireNumber("The coupling of a shared drift", coupling);
    noisePower(drift);
    const frequency = POWER_LAW_ENDS.map((cycles) => cycles * sampleRate);
    const density = frequency.map((f) => (2 * sigma ** 2 * (fKnee / f) ** alpha) / sampleRate);
    const detector = FIRST_SHARED_STREAM + MOST_DRIFTS * observation + mode;
    return { coupling, add: correlatedNoise({ frequency, density, sampleRate }, { seed, detector }) };
  });
  return (signal) => {
    for (const { coupling, add } of sources) addScaled(signal, coupling, add(new Float64Array(signal.length)));
    return signal;
  };
}
