/** Haar coefficients at fixed rows, so that those of detectors with different flags can be compared. */
import { type SampleLayout, typicalWeight } from "../layout.js";

/** By octave, from bins of FINEST_BIN rows on. White noise gives each the variance of a typical sample; one that has no samples is 0. */
export type HaarCoefficients = readonly Float64Array[];

const FINEST_BIN = 4;

/** `end` is beyond the last row of every layout that is to be compared. `places` picks the layout's samples from the values. */
export function haarCoefficients(
  values: Float64Array,
  layout: SampleLayout,
  end: number,
  places?: Uint32Array,
): HaarCoefficients {
  const { index, weight, length, breaks } = layout;
  const typical = typicalWeight(layout);
  const sums = new Float64Array(Math.ceil(end / FINEST_BIN));
  const weights = new Float64Array(sums.length);
  for (let i = 0; i < length; i++) {
    const bin = (index[i] / FINEST_BIN) | 0;
    const share = weight ? weight[i] / typical : 1;
    sums[bin] += share * values[places ? places[i] : i];
    weights[bin] += share;
  }
  const octaves: Float64Array[] = [];
  for (let width = FINEST_BIN, pairs = sums.length >> 1; pairs > 0; width *= 2, pairs >>= 1) {
    const coefficients = new Float64Array(pairs);
    for (let pair = 0; pair < pairs; pair++) {
      const left = weights[2 * pair];
      const right = weights[2 * pair + 1];
      if (left > 0 && right > 0)
        coefficients[pair] =
          (sums[2 * pair + 1] / right - sums[2 * pair] / left) * Math.sqrt((left * right) / (left + right));
      sums[pair] = sums[2 * pair] + sums[2 * pair + 1];
      weights[pair] = left + right;
    }
    for (const row of breaks)
      if (row % (2 * width) > 0 && row < 2 * width * pairs) coefficients[Math.floor(row / (2 * width))] = 0;
    octaves.push(coefficients);
  }
  return octaves;
}

export const countOf = (coefficients: Float64Array): number =>
  coefficients.reduce((count, value) => count + (value === 0 ? 0 : 1), 0);
