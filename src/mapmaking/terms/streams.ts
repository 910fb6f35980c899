/**
 * Behind a plate that turns quickly, the signal is Σ_h H_h(α)·g_h, with H = 1, cos 2α, sin 2α, cos 4α and sin 4α. Each g_h is as
 * slow as the scan, so their bands do not meet, and χ² falls into a part for each of these streams. The first meets the noise
 * where it drifts, and the others where it is nearly white.
 */
import { diagonal } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import type { ModulatedPointing } from "../../../operators/convolution/pointing.js";
import { destriper } from "../../../operators/noise/destriper.js";
import type { Waves } from "../../instrument/mixing.js";
import { type EstimatedNoise, whiteWeightOf, withEstimatedNoise } from "../detector.js";
import { gainOf } from "../weighting/gain.js";
import { templatesOf } from "../weighting/template-kinds.js";
import { type Weighing, weightingOf } from "../weighting/weighting.js";
import type { Cells } from "./cells.js";

export interface Stream {
  readonly cells: Omit<Cells, "pointing">;
  /** The multiple of the plate's angle that it is carried by. */
  readonly harmonic: number;
}

/** Of each H. */
const HARMONICS = [0, 2, 2, 4, 4];

/** The places among H of the streams that these factors have. */
export const carriersOf = (waves: Waves): number[] =>
  [...HARMONICS.keys()].filter((h) => h === 0 || waves.some((amplitudes) => amplitudes[h]));

/** A plate that hardly turns within a cell leaves one stream, whose factors are those of its samples. */
export function streamsOf({ pointing, ...cells }: Cells, waves: Waves): (Stream & { pointing: ModulatedPointing })[] {
  const isQuick = 4 * Math.abs(cells.motion.plate) * cells.stride > Math.PI;
  if (!isQuick) return [{ cells, harmonic: 0, pointing }];
  return carriersOf(waves).map((h) => {
    const factors = waves.map((amplitudes) => new Float64Array(cells.layout.length).fill(amplitudes[h]));
    return { cells, harmonic: HARMONICS[h], pointing: { ...pointing, factors } };
  });
}

/** N⁻¹ of a stream, from cell to cell. */
export async function streamWeights(
  { cells, harmonic }: Stream,
  weighing: Weighing,
  noise?: EstimatedNoise,
): Promise<LinearOperator> {
  const detector = withEstimatedNoise(cells.detector, noise);
  const level = cells.areCounts ? whiteWeightOf(detector, weighing.unit) : 1;
  const scaled = (factor: number): Float64Array => (cells.layout.weight as Float64Array).map((sum) => factor * sum);
  const templates = templatesOf(detector);
  if (harmonic === 0) {
    const slow = templates.filter(({ kind }) => kind !== "plate").map(({ text }) => text);
    const layout = { ...cells.layout, weight: scaled(level) };
    return weightingOf({ ...cells, detector: { ...detector, templates: slow }, layout }, (_, make) => make(), weighing);
  }
  const cycles = (harmonic * cells.motion.plate) / (2 * Math.PI);
  const weight = scaled((level * gainOf(detector, weighing.unit)(Math.abs(cycles - Math.round(cycles)))) / 2);
  const losesMean = templates.some(({ kind, size }) => kind === "plate" && size >= 2 * harmonic);
  if (!losesMean || weight.length === 0) return diagonal(weight);
  const baselineSamples = 2 + cells.layout.index[weight.length - 1];
  return destriper({ ...cells.layout, breaks: [], weight }, { baselineSamples, pool: weighing.pool });
}
