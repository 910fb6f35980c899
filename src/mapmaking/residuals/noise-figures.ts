import { addScaled } from "../../../operators/algebra/vector.js";
import { boundsReached, fitNoise } from "../../../operators/noise/estimate.js";
import type { KneeModel } from "../../../operators/noise/model.js";
import { OCTAVES, type Octave, octavePowers } from "../../../operators/noise/octaves.js";
import { conversionFactor } from "../../data/units.js";
import type { Context } from "../context.js";
import type { Detector } from "../detector.js";
import type { LeastSquares } from "../terms/least-squares.js";
import { residualBlocks } from "./blocks.js";

/** The power in each octave of what a sky leaves of each detector's samples, summed over all processes. */
async function residualOctaves({ terms }: LeastSquares, sky: Float64Array, context: Context): Promise<Octave[][]> {
  const streams = context.detectors.map(({ data }) => data);
  const table = new Float64Array(3 * OCTAVES * streams.length);
  for await (const { detector, layout, residual, weighting } of residualBlocks(terms, sky)) {
    for (const { columns, amplitudes } of await weighting.fitTemplates(residual))
      addScaled(residual, -1, await columns.forward(amplitudes));
    const row = table.subarray(3 * OCTAVES * streams.indexOf(detector.data));
    for (const { width, count, power, weight } of octavePowers(residual, layout))
      addScaled(row.subarray(3 * Math.log2(width)).subarray(0, 3), 1, Float64Array.of(count, power, weight));
  }
  context.communicator.sum(table);
  return streams.map((_, index) =>
    Array.from({ length: OCTAVES }, (_, level) => {
      const [count, power, weight] = table.subarray(3 * (OCTAVES * index + level));
      return { width: 2 ** level, count, power, weight };
    }).filter(({ count }) => count > 0),
  );
}

/** Each detector's noise, in its own unit, from what a sky leaves of its samples. Every process gets all of them. */
export async function noiseFigures(problem: LeastSquares, sky: Float64Array, context: Context): Promise<KneeModel[]> {
  const octaves = await residualOctaves(problem, sky, context);
  return context.detectors.map(({ data, noise }, index) => {
    if (octaves[index].length === 0) return { sigma: 0, fKnee: 0, alpha: 0, sampleRate: 0 };
    const model = fitNoise(octaves[index], noise?.sampleRate as number);
    const { sigma, fKnee, alpha } = model;
    const own = { ...model, sigma: sigma * conversionFactor(context.unit, data.unit) };
    context.monitor.note(
      `${data.name}: σ ${own.sigma.toPrecision(4)}, f_knee ${fKnee.toPrecision(3)} Hz, α ${alpha.toPrecision(3)}`,
    );
    return own;
  });
}

/** A detector that is destriped stays so, and one whose residual vanishes keeps the noise that it had. */
export function adoptNoise(figures: readonly KneeModel[], { detectors }: Context): (detector: Detector) => Detector {
  const figuresOf = new Map(detectors.map(({ data }, index) => [data, figures[index]]));
  return (detector) => {
    const own = figuresOf.get(detector.data);
    if (!own?.sigma) return detector;
    const { baseline, offsetPrior } = detector.noise ?? {};
    const offsets =
      offsetPrior && own.fKnee > 0 ? { baseline, offsetPrior } : baseline && !offsetPrior && { baseline, fKnee: 0 };
    return { ...detector, noise: { ...own, ...offsets } };
  };
}

/** Sentences on the fits that ended at a bound. */
export function judgeNoise(figures: readonly KneeModel[], { detectors }: Context): string[] {
  return figures.flatMap((model, index) => {
    const bounds = boundsReached(model);
    if (bounds.length === 0) return [];
    return (
      `The noise fit of ${detectors[index].data.name} ended at a bound: ${bounds.join(" and ")}. The noise is not ` +
      "white plus 1/f, or the residual holds sky; check the beam and lmax, or give --noise-spectrum."
    );
  });
}
