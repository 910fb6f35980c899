import { diagonal, identity, scale } from "../../../operators/algebra/compose.js";
import { InputError } from "../../../operators/errors.js";
import { destriper } from "../../../operators/noise/destriper.js";
import { noiseFilter } from "../../../operators/noise/filter.js";
import { type NoiseWeighting, type SampleLayout, typicalWeight } from "../../../operators/noise/layout.js";
import type { Context } from "../context.js";
import { type Detector, isCorrelated, noiseModelOf, whiteWeightOf } from "../detector.js";

/** N⁻¹ of one block of a detector's samples. */
export function weightingOf(detector: Detector, layout: SampleLayout, { pool, unit }: Context): NoiseWeighting {
  const { noise = {}, data } = detector;
  const white = whiteWeightOf(detector, unit);
  if (!isCorrelated(noise) || layout.length === 0) {
    return {
      ...(layout.weight ? diagonal(layout.weight) : scale(white, identity(layout.length))),
      whiteLevel: layout.weight ? typicalWeight(layout) : white,
      degreesOfFreedom: layout.length,
      removesMonopole: layout.length === 0,
    };
  }
  const model = noiseModelOf(detector, unit);
  if (!noise.baseline) return noiseFilter(layout, model, { pool });
  const baselineSamples = Math.round(noise.baseline * model.sampleRate);
  if (baselineSamples >= 2) return destriper(layout, { baselineSamples, sigma: white ** -0.5, pool });
  throw new InputError(
    `${data.name}: a baseline of ${noise.baseline} s at ${model.sampleRate} Hz would absorb every sample. Give a longer --baseline.`,
  );
}
