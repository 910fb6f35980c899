/** The share of its white weight that a wave in time keeps, by its frequency. */
import { InputError } from "../../../operators/errors.js";
import { noisePower, whitePower } from "../../../operators/noise/model.js";
import { transferAt } from "../../../operators/time/response.js";
import { timeResponseOf } from "../../instrument/timeline.js";
import { type Detector, isCorrelated, noiseModelOf } from "../detector.js";

/** At a frequency from 0 to ½ cycle a sample. */
export type Gain = (frequency: number) => number;

/** What is left by free offsets that are so many samples long. */
export const gainOfOffsets =
  (samples: number): Gain =>
  (frequency) =>
    1 - (Math.sin(Math.PI * frequency * samples) / (Math.PI * frequency * samples)) ** 2 || 0;

export function baselineSamplesOf({ noise: { baseline = 0, sampleRate = 1 } = {}, data }: Detector): number {
  const samples = Math.round(baseline * sampleRate);
  if (samples >= 2) return samples;
  throw new InputError(
    (option) =>
      `${data.name}: a baseline of ${baseline} s at ${sampleRate} Hz would absorb every sample. Give a longer ${option("noise.baseline")}.`,
  );
}

function gainOfNoise(detector: Detector, unit?: string): Gain {
  const { noise = {} } = detector;
  if (!isCorrelated(noise)) return () => 1;
  const model = noiseModelOf(detector, unit);
  const power = noisePower(model);
  const white = whitePower(model);
  const filtered: Gain = (frequency) => white / power(frequency);
  if (!noise.baseline) return filtered;
  const free = gainOfOffsets(baselineSamplesOf(detector));
  return noise.offsetPrior ? (frequency) => Math.max(filtered(frequency), free(frequency)) : free;
}

/** Of the detector's noise and its response in time. */
export function gainOf(detector: Detector, unit?: string): Gain {
  const ofNoise = gainOfNoise(detector, unit);
  const response = timeResponseOf(detector, detector.noise?.sampleRate);
  return response ? (frequency) => ofNoise(frequency) * Math.hypot(...transferAt(response, frequency)) ** 2 : ofNoise;
}
