/** N⁻¹ of the detectors of one span that share noise. Any of an observation's detectors may be left out, and it is right for the rest. */
import { blockDiagonalAtOnce } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { concatenate, total } from "../../../operators/algebra/vector.js";
import { type SampleLayout, stretchesOf, weighIn } from "../../../operators/noise/layout.js";
import { type NoisePower, noisePower, whitePower } from "../../../operators/noise/model.js";
import {
  type Alignment,
  align,
  commonBreaks,
  couplingOperator,
  endOfRows,
  modeVariances,
  orthonormal,
} from "../../../operators/noise/shared/modes.js";
import { modesIn, refinedFit, rowFit, sharedWeighting } from "../../../operators/noise/shared/weighting.js";
import { withoutColumns } from "../../../operators/noise/templates.js";
import { inOrder } from "../../../operators/parallel/in-order.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import type { Spectrum } from "../../data/stated-noise.js";
import { conversionFactor } from "../../data/units.js";
import { isCorrelated, type Noise, noiseModelOf, type SharedPart, type StreamedDetector } from "../detector.js";
import type { BlockLayout } from "./block.js";
import { baselineSamplesOf, gainOf } from "./gain.js";
import { transferBeside } from "./shared-transfer.js";
import type { SpanWeighting, Weigh, WeighedBlock } from "./span.js";
import { type Template, templatesOf } from "./template-kinds.js";
import { levelOfBlock, type Weighing } from "./weighting.js";
import { whiteWeights } from "./white.js";

/** A filter leaves offsets free if the spectrum is far higher at a frequency that no data reach. */
function withFreeOffset({ frequency, density }: Spectrum): Spectrum {
  const rows = Array.from(frequency, (_, row) => row).filter((row) => frequency[row] > 0);
  const lowest = Math.min(frequency[rows[0]], 1e-6);
  const highest = rows.reduce((most, row) => Math.max(most, density[row]), 0);
  return {
    frequency: [1e-9 * lowest, 1e-8 * lowest, ...rows.map((row) => frequency[row])],
    density: [100 * highest, density[rows[0]], ...rows.map((row) => density[row])],
  };
}

const hasKind = (detector: StreamedDetector, kind: Template["kind"]): boolean =>
  templatesOf(detector).some((template) => template.kind === kind);

const hasFreeBaselines = ({ baseline, offsetPrior }: Noise = {}): boolean => Boolean(baseline && !offsetPrior);

/** The detector with white noise, and with an offset on each stretch if it has no others. */
export function asWhite(detector: StreamedDetector): StreamedDetector {
  const { noise = {}, data } = detector;
  if (hasFreeBaselines(noise)) return detector;
  const { sampleRate = 1 } = noise;
  const sigma = Math.sqrt(whitePower(noiseModelOf(detector, data.unit)));
  const baseline = hasKind(detector, "sweep") ? undefined : (data.length + 2) / sampleRate;
  return { ...detector, noise: { sigma, sampleRate, baseline } };
}

/** The modes hold any offset, so no detector can tell its own. */
function withOffsets(detector: StreamedDetector): StreamedDetector {
  const { noise = {} } = detector;
  if (!isCorrelated(noise)) return asWhite(detector);
  return noise.spectrum ? { ...detector, noise: { ...noise, spectrum: withFreeOffset(noise.spectrum) } } : detector;
}

/** A run of flags that only some detectors have is no turnaround. */
function withCommonBreaks(span: readonly BlockLayout[]): BlockLayout[] {
  const breaks = commonBreaks(span.map(({ layout }) => layout));
  return span.map((block) => ({ ...block, layout: { ...block.layout, breaks } }));
}

const sharedPartOf = ({ detector, first }: BlockLayout): SharedPart | undefined =>
  detector.noise?.shared?.findLast((part) => part.first <= first);

interface Mode {
  /** In `unit`, by block. */
  readonly factors: Float64Array;
  readonly power: NoisePower;
  readonly notched: number;
  /** Cycles a sample, of its table's rows. */
  readonly frequencies: readonly number[];
}

/** With the strongest first. */
function modesOf(span: readonly BlockLayout[], levels: Float64Array, unit?: string): Mode[] {
  const sampleRate = span[0].detector.noise?.sampleRate ?? 1;
  const modes = new Map<Spectrum, Mode>();
  for (const [d, block] of span.entries()) {
    const { detector } = block;
    for (const { spectrum, coupling, notched = 0 } of sharedPartOf(block)?.modes ?? []) {
      const mode = modes.get(spectrum) ?? {
        factors: new Float64Array(span.length),
        notched,
        power: noisePower({ ...spectrum, sampleRate }),
        frequencies: Array.from(spectrum.frequency, (frequency) => frequency / sampleRate),
      };
      mode.factors[d] = coupling * conversionFactor(detector.data.unit, unit, detector.data.name);
      modes.set(spectrum, mode);
    }
  }
  const slow = 8 / endOfRows(span.map(({ layout }) => layout));
  const strengthOf = ({ factors, power }: Mode): number =>
    power(slow) * total(factors.map((factor, d) => levels[d] * factor ** 2));
  return [...modes.values()].sort((a, b) => strengthOf(b) - strengthOf(a));
}

/** Cycles a sample, in half octaves from the Nyquist frequency down. */
const GRID = Array.from({ length: 46 }, (_, i) => 2 ** (-1 - i / 2));

/** The power in one stream of orthonormal couplings: its mixture of the modes, and its share of each detector's own noise. */
function streamPower(
  modes: readonly Mode[],
  mixture: Float64Array,
  own: readonly { share: number; power: NoisePower }[],
): { frequency: number[]; power: number[] } {
  const frequency = [...new Set([...GRID, ...modes.flatMap(({ frequencies }) => frequencies)])]
    .filter((cycles) => cycles > 0)
    .sort((a, b) => a - b);
  const powerAt = (cycles: number): number =>
    total(modes.map(({ power }, k) => mixture[k] ** 2 * power(cycles))) +
    total(own.map(({ share, power }) => share * power(cycles)));
  return { frequency, power: frequency.map(powerAt) };
}

/** The shapes that all detectors have alike. A stream has them too. */
const COMMON_KINDS: readonly Template["kind"][] = ["sweep", "azimuth"];

function breaksOfStreams({ detector, layout }: BlockLayout, { rows }: Alignment): number[] {
  const { breaks } = layout;
  if (!hasFreeBaselines(detector.noise)) return [...breaks];
  const step = baselineSamplesOf(detector);
  return stretchesOf({ length: rows.length, index: rows, breaks }).flatMap(({ end, origin }) =>
    Array.from({ length: Math.floor((rows[end - 1] - origin) / step) + 1 }, (_, i) => origin + i * step),
  );
}

function azimuthOfRows(span: readonly BlockLayout[], { rows, places, edges }: Alignment): Float64Array {
  const azimuth = new Float64Array(rows.length);
  for (const [d, { columns }] of [...span.entries()].reverse())
    for (const [i, angle] of columns.azimuth?.entries() ?? []) azimuth[places[edges[d] + i]] = angle;
  return azimuth;
}

/** A stream as the block of a detector of its own, whose white noise has a variance of 1 where all detectors have samples. */
function streamBlock(
  span: readonly BlockLayout[],
  alignment: Alignment,
  { frequency, power }: ReturnType<typeof streamPower>,
  weights: Float64Array | undefined,
  hasNotches: boolean,
  unit?: string,
): BlockLayout {
  const [lead] = span;
  const { data, index, noise: { sampleRate = 1 } = {} } = lead.detector;
  const spectrum = withFreeOffset({
    frequency: frequency.map((cycles) => cycles * sampleRate),
    density: power.map((value) => (2 * value) / sampleRate),
  });
  const white = whitePower({ ...spectrum, sampleRate });
  const templates = templatesOf(lead.detector).filter(({ kind }) => COMMON_KINDS.includes(kind));
  const layout: SampleLayout = {
    length: alignment.rows.length,
    index: alignment.rows,
    breaks: breaksOfStreams(lead, alignment),
    weight: weights?.map((weight) => weight / white),
  };
  return {
    ...lead,
    detector: {
      data: { ...data, unit },
      index,
      noise: { spectrum, sampleRate },
      templates: templates.map(({ text }) => text),
    },
    layout,
    hasNotches,
    columns: hasKind(lead.detector, "azimuth") ? { azimuth: azimuthOfRows(span, alignment) } : {},
  };
}

/** Whether a row's plain fit has no shapes in it but those that the streams are blind to. */
function haveCommonShapes(span: readonly BlockLayout[]): boolean {
  const shapesOf = ({ detector }: BlockLayout): string =>
    [hasFreeBaselines(detector.noise) && detector.noise?.baseline, ...(detector.templates ?? [])].join();
  const areCommon = templatesOf(span[0].detector).every(({ kind }) => COMMON_KINDS.includes(kind));
  return areCommon && span.every((block) => shapesOf(block) === shapesOf(span[0]));
}

const countIn = ({ weight, length }: SampleLayout): number => weighIn(weight, 0, length).count;

/** The mean of a gain over all frequencies. */
const meanOf = (gain: (cycles: number) => number): number =>
  total(Array.from({ length: 256 }, (_, j) => gain((j + 0.5) / 512))) / 256;

/**
 * An estimated coupling is a little off, and a mode may be thousands of times the noise. So each mode's stream is a template of every
 * detector, and the sky does not depend on those errors.
 */
async function blindToCouplings(
  blocks: readonly WeighedBlock[],
  { rows, places, edges }: Alignment,
  streams: Float64Array,
  pool: WorkerPool,
): Promise<LinearOperator & { rank: number }> {
  const all: Awaited<ReturnType<typeof withoutColumns>>[] = [];
  for (const [d, { weighting }] of blocks.entries()) {
    const columns = Array.from({ length: streams.length / rows.length }, (_, k) => {
      const column = new Float64Array(weighting.rows);
      for (let i = 0; i < column.length; i++) column[i] = streams[k * rows.length + places[edges[d] + i]];
      return column;
    });
    all.push(await withoutColumns(columns, weighting, pool));
  }
  return { ...blockDiagonalAtOnce(all), rank: total(all.map(({ rank }) => rank)) };
}

/** `apart` gives the weighting of blocks whose noise is independent. */
export async function weighTogether(
  given: readonly BlockLayout[],
  apart: (span: readonly BlockLayout[]) => Promise<SpanWeighting>,
  weigh: Weigh,
  { pool, unit }: Weighing,
): Promise<SpanWeighting> {
  const span = withCommonBreaks(given);
  const levels = Float64Array.from(span, (block) => (countIn(block.layout) > 0 ? levelOfBlock(block, unit) : 0));
  const own = await apart(span.map((block) => ({ ...block, detector: withOffsets(block.detector) })));
  const modes = modesOf(span, levels, unit);
  const { couplings, mixtures } = orthonormal(
    modes.map(({ factors }) => factors),
    levels,
  );
  if (couplings.length === 0) return own;

  const alignment = align(span.map(({ layout }) => layout));
  const { covariance, weights } = modeVariances(alignment, couplings, levels);
  const shares = couplings.map((factors) => factors.map((factor, d) => levels[d] * factor ** 2));
  const ownPowers = span.map(({ detector }): NoisePower => {
    const model = noiseModelOf(detector, unit);
    const power = noisePower(model);
    const white = whitePower(model);
    return (cycles) => power(cycles) / white;
  });
  const hasNotches = modes.some(({ notched }) => notched > 0);
  function weighStream(k: number): Promise<WeighedBlock> {
    const ofDetectors = ownPowers.map((power, d) => ({ share: shares[k][d], power }));
    const table = streamPower(modes, mixtures[k], ofDetectors);
    return weigh(streamBlock(span, alignment, table, weights?.[k], hasNotches, unit), `mode ${k}`);
  }
  const streams: WeighedBlock[] = [];
  for await (const stream of inOrder([...mixtures.keys()], pool.threads + 1, weighStream)) streams.push(stream);

  const model = { coupling: couplingOperator(alignment, couplings, pool), covariance, own, pool };
  async function modeFit(): Promise<LinearOperator> {
    if (alignment.isEven && haveCommonShapes(span))
      return rowFit(model, blockDiagonalAtOnce(span.map(({ layout }, d) => whiteWeights(layout, levels[d], pool))));
    const blind = rowFit(model, await apart(span.map((block) => ({ ...block, detector: asWhite(block.detector) }))));
    return alignment.isEven ? blind : refinedFit(model, blind);
  }
  const B = await modeFit();
  const T = blockDiagonalAtOnce(streams.map((stream) => stream.weighting));
  const isEstimated = span.some((block) => sharedPartOf(block)?.isEstimated);
  const signal = concatenate(span.map((block) => block.signal as Float64Array));
  const blind = isEstimated
    ? await blindToCouplings(own.blocks, alignment, await modesIn(signal, model, B, T), pool)
    : undefined;
  const weighting = sharedWeighting({ ...model, own: blind ?? own }, B, T);

  const samples = total(span.map(({ layout }) => countIn(layout)));
  const inStreams = total(streams.map(({ layout }) => countIn(layout)));
  // A filter counts on the power that leaks in from its notches, but the noise has that only at the lines themselves.
  const freedomOf = ({ weighting, layout }: WeighedBlock, k: number): number =>
    modes[k].notched > 0 ? countIn(layout) * (1 - modes[k].notched) : weighting.degreesOfFreedom;
  const ofStreams = total(streams.map(freedomOf));
  const keptOfStreams = streams.map(
    ({ detector }) => meanOf(gainOf(detector, unit)) / whitePower(noiseModelOf(detector, unit)),
  );
  function withOwnPart(block: WeighedBlock, d: number): WeighedBlock {
    const lost = total(shares.map((share, k) => share[d] * (1 - keptOfStreams[k])));
    return {
      ...block,
      weighting: { ...block.weighting, degreesOfFreedom: (1 - lost) * block.weighting.degreesOfFreedom },
    };
  }
  let transfer: Float64Array | undefined;
  return {
    ...weighting,
    blocks: own.blocks.map(withOwnPart),
    degreesOfFreedom: (own.degreesOfFreedom - (blind?.rank ?? 0)) * (1 - inStreams / samples) + ofStreams,
    removesMonopole: true,
    transfer() {
      transfer ??= transferBeside(own, streams, couplings, levels);
      return transfer;
    },
  };
}
