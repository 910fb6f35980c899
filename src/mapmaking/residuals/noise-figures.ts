/** Each detector's σ, f_knee and α, and the modes that it shares with others, from what a fit leaves of its samples. */
import { addScaled } from "../../../operators/algebra/vector.js";
import { boundsReached, fitNoise } from "../../../operators/noise/estimate.js";
import type { SampleLayout } from "../../../operators/noise/layout.js";
import type { KneeModel } from "../../../operators/noise/model.js";
import { OCTAVES, type Octave, octavePowers } from "../../../operators/noise/octaves.js";
import { gatherRecords } from "../../../operators/parallel/communicator.js";
import { partition } from "../../data/partition.js";
import { conversionFactor } from "../../data/units.js";
import type { Finding } from "../../findings/finding.js";
import type { Dataset } from "../dataset/dataset.js";
import type { Estimate, EstimatedNoise, SettledDetector } from "../detector.js";
import type { LeastSquares } from "../equations/least-squares.js";
import { lengthOf } from "../observations/shares.js";
import type { Runtime } from "../runtime.js";
import { type ResidualBlock, residualRows } from "./blocks.js";
import { modesIn, type SpanModes, sharedParts } from "./shared-figures.js";

/** An octave's count, power and weight. */
const SUMS = 3;

/** For each detector that was given, the power in each octave. */
function octaveTable(detectors: number): {
  sums: Float64Array;
  add(index: number, samples: Float64Array, layout: SampleLayout): void;
  octavesOf(index: number): Octave[];
} {
  const sums = new Float64Array(SUMS * OCTAVES * detectors);
  const sumsOf = (index: number, level: number): Float64Array =>
    sums.subarray(SUMS * (OCTAVES * index + level)).subarray(0, SUMS);
  return {
    sums,
    add(index, samples, layout) {
      for (const { width, count, power, weight } of octavePowers(samples, layout))
        addScaled(sumsOf(index, Math.log2(width)), 1, Float64Array.of(count, power, weight));
    },
    octavesOf: (index) =>
      Array.from({ length: OCTAVES }, (_, level) => {
        const [count, power, weight] = sumsOf(index, level);
        return { width: 2 ** level, count, power, weight };
      }).filter(({ count }) => count > 0),
  };
}

async function withoutTemplates({ residual, weighting }: ResidualBlock): Promise<Float64Array> {
  for (const { columns, amplitudes } of await weighting.fitTemplates(residual))
    addScaled(residual, -1, await columns.forward(amplitudes));
  return residual;
}

const cyclesOfKnee = ({ fKnee, sampleRate }: KneeModel, { data }: SettledDetector): number =>
  (fKnee * data.length) / sampleRate;

/** Beside shared noise, a slower drift is not worth a filter: offsets and couplings take it. With fewer cycles, a slope cannot be told. */
const FEWEST_CYCLES = { forFilter: 10, forSlope: 30 };

function ownNoise(detector: SettledDetector, octaves: Octave[], unit?: string): KneeModel {
  const { data, noise, sharing } = detector;
  const fitted = fitNoise(octaves, noise?.sampleRate as number);
  const isSlow = sharing && cyclesOfKnee(fitted, detector) < FEWEST_CYCLES.forFilter;
  const model = isSlow ? { ...fitted, fKnee: 0, alpha: 1 } : fitted;
  return { ...model, sigma: model.sigma * conversionFactor(unit, data.unit) };
}

/** So many detectors' figures are told. */
const MOST_NOTES = 16;

/** From what x leaves, or from the data themselves. Every process gets all. Own noise is fitted only where it `isUnknown`. */
export async function noiseFigures(
  { terms, reduced, origin }: LeastSquares,
  x: Float64Array | undefined,
  isUnknown: (detector: SettledDetector) => boolean,
  { communicator, monitor, pool }: Runtime,
): Promise<EstimatedNoise> {
  const { detectors, labels, given } = reduced.dataset;
  const table = octaveTable(given);
  const found: SpanModes[] = [];
  const progress = monitor.start("Estimating the noise");
  const samples = lengthOf(terms.flatMap(({ term }) => term.group.own));
  let done = 0;
  // The terms lack the origin, which on a patch may be a fit to the drifts, and far larger than they are.
  const fitted = x ?? (origin.some(Boolean) ? origin.map((value) => -value) : undefined);
  for await (const { rows, blocks } of residualRows(terms, fitted)) {
    for (const span of partition(blocks, ({ observation, first }) => [observation, first])) {
      const shared = span[0].detector.sharing && (await modesIn(span, rows.weights.weigh, !x, pool));
      if (shared) found.push(shared.modes);
      for (const [d, block] of span.entries()) {
        table.add(block.detector.index, shared?.remainders[d] ?? (await withoutTemplates(block)), block.layout);
        done += block.layout.length;
      }
      progress.update(done / samples, `${done} samples`);
    }
  }
  progress.end();
  communicator.sum(table.sums);
  const parts = sharedParts(gatherRecords(found, communicator), reduced.dataset, monitor);

  const figures = new Map<number, Estimate>();
  for (const detector of detectors) {
    const octaves = table.octavesOf(detector.index);
    if (octaves.length === 0) continue;
    const own = isUnknown(detector) ? ownNoise(detector, octaves, labels.unit) : undefined;
    if (own && detectors.length <= MOST_NOTES)
      monitor.note(
        `${detector.data.name}: σ ${own.sigma.toPrecision(4)}, f_knee ${own.fKnee.toPrecision(3)} Hz, α ${own.alpha.toPrecision(3)}`,
      );
    figures.set(detector.index, { own, shared: parts.get(detector.index) });
  }
  return figures;
}

/** One for each detector that was given, with zeros for those that have no estimate. Absent if none has. */
export function listNoise(figures: EstimatedNoise, { given }: Dataset): KneeModel[] | undefined {
  if (![...figures.values()].some(({ own }) => own)) return undefined;
  return Array.from(
    { length: given },
    (_, index) => figures.get(index)?.own ?? { sigma: 0, fKnee: 0, alpha: 0, sampleRate: 0 },
  );
}

/** One finding for all fits that ended at the same bounds. */
export function judgeNoise(figures: EstimatedNoise, { detectors }: Dataset): Finding[] {
  const atBounds = detectors.flatMap((detector) => {
    const model = figures.get(detector.index)?.own;
    const bounds = model && cyclesOfKnee(model, detector) >= FEWEST_CYCLES.forSlope ? boundsReached(model) : [];
    return bounds.length > 0 ? [{ detector: detector.data.name, bounds }] : [];
  });
  return partition(atBounds, ({ bounds }) => [bounds.join()]).map(([first, ...others]) => ({
    code: "noise-fit-at-bound",
    ...first,
    others: others.length,
  }));
}
