/**
 * Timestreams without the drifts and templates that a fit has found outside the bright regions. Those regions have no
 * weight in the fit, so nothing that the model lacks there can leak along the scan.
 */
import { addScaled } from "../../../operators/algebra/vector.js";
import { baselinesOf } from "../../../operators/noise/destriper.js";
import { stretchesOf } from "../../../operators/noise/layout.js";
import { type Samples, sliceSamples } from "../../data/timestream.js";
import { conversionFactor } from "../../data/units.js";
import { type Dataset, spansOf, withDetectors } from "../dataset/dataset.js";
import type { Selection } from "../dataset/selection.js";
import {
  type EstimatedNoise,
  hasDrifts,
  isStreamed,
  type StreamedDetector,
  whiteWeightOf,
  withEstimatedNoise,
} from "../detector.js";
import type { LeastSquares } from "../equations/least-squares.js";
import type { Group } from "../observations/groups.js";
import { type Share, shareOf } from "../observations/shares.js";
import { type Runtime, unwatched } from "../runtime.js";
import { NOTHING_KEPT, sampleTerm } from "../terms/sample-term.js";
import { baselineSamplesOf } from "../weighting/gain.js";
import { type ResidualBlock, residualRows } from "./blocks.js";

/** Draws straight lines over the samples without weight, and is level beyond the last that has some. NaN if none has. */
function bridgeUnweighted(drift: Float64Array, weight: Float64Array, index: Uint32Array): void {
  for (let first = 0, end = 0; first < drift.length; first = end + 1) {
    for (end = first; weight[end] === 0; ) end++;
    const before = first > 0 ? first - 1 : end;
    const after = end < drift.length ? end : before;
    const slope = after === before ? 0 : (drift[after] - drift[before]) / (index[after] - index[before]);
    const level = drift[before];
    const origin = index[before];
    for (let i = first; i < end; i++) drift[i] = level + slope * (index[i] - origin);
  }
}

/** The part of the residual that is templates and correlated noise. NaN where nothing tells it. `weighted` is N⁻¹·r. */
async function driftOf(
  { detector, layout, weighting, residual }: ResidualBlock,
  weighted: Float64Array,
): Promise<Float64Array> {
  const weight = layout.weight as Float64Array;
  const shapes = new Float64Array(layout.length);
  for (const { columns, amplitudes } of await weighting.fitTemplates(residual))
    addScaled(shapes, 1, await columns.forward(amplitudes));
  // N⁻¹·r is the white weight times the white part of r.
  const drift = residual.map((value, i) => value - shapes[i] - weighted[i] / weight[i]);
  const { baseline, offsetPrior } = detector.noise ?? {};
  const edges =
    baseline && !offsetPrior
      ? baselinesOf(layout, baselineSamplesOf(detector)).edges
      : [...stretchesOf(layout).map(({ first }) => first), layout.length];
  for (let i = 1; i < edges.length; i++) {
    const first = edges[i - 1];
    const end = edges[i];
    bridgeUnweighted(drift.subarray(first, end), weight.subarray(first, end), layout.index.subarray(first, end));
  }
  return addScaled(drift, 1, shapes);
}

/** A sky that was fitted without the bright regions. */
export interface MaskedFit {
  readonly problem: LeastSquares;
  /** The values of all blocks. */
  readonly whole: Float64Array;
  readonly noise?: EstimatedNoise;
}

/** By row of the block, in the detector's own unit. */
async function driftByRow(
  block: Share<StreamedDetector>,
  group: Group,
  fit: MaskedFit,
  runtime: Runtime,
): Promise<Float64Array> {
  const convolution = await fit.problem.convolutionOf(group);
  const term = sampleTerm({ ...group, own: [block] }, convolution.layers, NOTHING_KEPT, runtime);
  const gain = block.detector.periods?.findLast(({ firstRow }) => firstRow <= block.first)?.gain ?? 1;
  const factor = gain * conversionFactor(group.labels.unit, block.detector.data.unit);
  const byRow = new Float64Array(block.end - block.first).fill(Number.NaN);
  for await (const { rows, residual, blocks } of residualRows([{ ...convolution, term }], fit.whole)) {
    const drift = await driftOf(blocks[0], await rows.weights.forward(residual));
    for (const [i, value] of drift.entries()) byRow[blocks[0].layout.index[i]] = factor * value;
  }
  return byRow;
}

/** Samples whose drift is not known are flagged. */
function less(samples: Samples, drift: Float64Array): Samples {
  return {
    ...samples,
    signal: samples.signal?.map((value, i) => value - drift[i]),
    flag: Uint8Array.from(samples.theta, (_, i) => Number(Number.isNaN(drift[i]))),
  };
}

function cleaned(given: StreamedDetector, group: Group, fit: MaskedFit, runtime: Runtime): StreamedDetector["data"] {
  // The group's own has the calibration of the fit.
  const own = group.detectors.find(({ index }) => index === given.index) as StreamedDetector;
  const detector = { ...own, noise: given.noise };
  const { data } = detector;
  async function* chunks(start = 0): AsyncGenerator<Samples> {
    for (const block of spansOf(detector).filter(({ end }) => end > start)) {
      const drift = await driftByRow(shareOf(detector, block), group, fit, runtime);
      let row = Math.max(start, block.first);
      for await (const chunk of data.chunks(row)) {
        yield less(sliceSamples(chunk, 0, block.end - row), drift.subarray(row - block.first));
        row += chunk.theta.length;
        if (row >= block.end) break;
      }
    }
  }
  return { ...data, columns: [...new Set([...data.columns, "flag" as const])], chunks };
}

/**
 * The dataset with white noise and no templates. Its samples are cleaned as they are read. `selection` has those that are
 * to be mapped, with no weight in the bright regions.
 */
export function cleanedDataset(dataset: Dataset, fit: MaskedFit, selection: Selection, runtime: Runtime): Dataset {
  const { groups } = fit.problem.reduced;
  const groupOf = new Map(
    groups.flatMap((group) => group.detectors.map(({ index }) => [index, { ...group, selection }])),
  );
  const detectors = dataset.detectors.map((given) => {
    const detector = withEstimatedNoise(given, fit.noise);
    const { sigma, spectrum, sampleRate } = detector.noise ?? {};
    const noise = { sigma: spectrum ? whiteWeightOf(detector, detector.data.unit) ** -0.5 : sigma, sampleRate };
    const white = { ...detector, noise, templates: [], sharing: undefined };
    if (!isStreamed(detector) || !hasDrifts(detector)) return white;
    return { ...white, data: cleaned(detector, groupOf.get(detector.index) as Group, fit, unwatched(runtime)) };
  });
  return withDetectors(dataset, detectors);
}
