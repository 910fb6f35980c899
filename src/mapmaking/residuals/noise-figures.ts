/** Each detector's σ, f_knee and α, from what a fit leaves of its samples. */
import { addScaled } from "../../../operators/algebra/vector.js";
import { boundsReached, fitNoise } from "../../../operators/noise/estimate.js";
import type { KneeModel } from "../../../operators/noise/model.js";
import { OCTAVES, type Octave, octavePowers } from "../../../operators/noise/octaves.js";
import type { Communicator } from "../../../operators/parallel/communicator.js";
import { conversionFactor } from "../../data/units.js";
import type { Finding } from "../../findings/finding.js";
import type { Dataset } from "../dataset/dataset.js";
import type { EstimatedNoise } from "../detector.js";
import type { LeastSquares } from "../equations/least-squares.js";
import type { Runtime } from "../runtime.js";
import { residualBlocks } from "./blocks.js";

/** An octave's count, power and weight. */
const SUMS = 3;

/** By the detector's index, the power in each octave of what x leaves of its samples, summed over all processes. */
async function residualOctaves(
  { terms, reduced }: LeastSquares,
  x: Float64Array,
  communicator: Communicator,
): Promise<Octave[][]> {
  const { given } = reduced.dataset;
  const table = new Float64Array(SUMS * OCTAVES * given);
  const sumsOf = (index: number, level: number): Float64Array =>
    table.subarray(SUMS * (OCTAVES * index + level)).subarray(0, SUMS);
  for await (const { detector, layout, residual, weighting } of residualBlocks(terms, x)) {
    for (const { columns, amplitudes } of await weighting.fitTemplates(residual))
      addScaled(residual, -1, await columns.forward(amplitudes));
    for (const { width, count, power, weight } of octavePowers(residual, layout))
      addScaled(sumsOf(detector.index, Math.log2(width)), 1, Float64Array.of(count, power, weight));
  }
  communicator.sum(table);
  return Array.from({ length: given }, (_, index) =>
    Array.from({ length: OCTAVES }, (_, level) => {
      const [count, power, weight] = sumsOf(index, level);
      return { width: 2 ** level, count, power, weight };
    }).filter(({ count }) => count > 0),
  );
}

/** Every process gets all of them. */
export async function noiseFigures(
  problem: LeastSquares,
  x: Float64Array,
  { communicator, monitor }: Runtime,
): Promise<EstimatedNoise> {
  const { detectors, labels } = problem.reduced.dataset;
  const octaves = await residualOctaves(problem, x, communicator);
  const figures = new Map<number, KneeModel>();
  for (const { index, data, noise } of detectors) {
    if (octaves[index].length === 0) continue;
    const model = fitNoise(octaves[index], noise?.sampleRate as number);
    const { fKnee, alpha } = model;
    const sigma = model.sigma * conversionFactor(labels.unit, data.unit);
    monitor.note(
      `${data.name}: σ ${sigma.toPrecision(4)}, f_knee ${fKnee.toPrecision(3)} Hz, α ${alpha.toPrecision(3)}`,
    );
    figures.set(index, { ...model, sigma });
  }
  return figures;
}

/** One for each detector that was given, with zeros for those that have no sample. */
export function listNoise(figures: EstimatedNoise, { given }: Dataset): KneeModel[] {
  return Array.from(
    { length: given },
    (_, index) => figures.get(index) ?? { sigma: 0, fKnee: 0, alpha: 0, sampleRate: 0 },
  );
}

/** A finding for each fit that ended at a bound. */
export function judgeNoise(figures: EstimatedNoise, { detectors }: Dataset): Finding[] {
  return detectors.flatMap(({ index, data }): Finding[] => {
    const model = figures.get(index);
    const bounds = model ? boundsReached(model) : [];
    return bounds.length > 0 ? [{ code: "noise-fit-at-bound", detector: data.name, bounds }] : [];
  });
}
