/** The modes of a span, and the stream of each as the block of a detector of its own. */
import { total } from "../../../../operators/algebra/vector.js";
import { type SampleLayout, stretchesOf } from "../../../../operators/noise/layout.js";
import { type NoisePower, noisePower, whitePower } from "../../../../operators/noise/model.js";
import { type Alignment, endOfRows } from "../../../../operators/noise/shared/modes.js";
import type { Spectrum } from "../../../data/stated-noise.js";
import { conversionFactor } from "../../../data/units.js";
import type { SharedPart } from "../../detector.js";
import type { BlockLayout } from "../block.js";
import { baselineSamplesOf } from "../gain.js";
import { type Template, templatesOf } from "../template-kinds.js";
import { hasFreeBaselines, hasKind, withFreeOffset } from "./offsets.js";

export const sharedPartOf = ({ detector, first }: BlockLayout): SharedPart | undefined =>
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
export function modesOf(span: readonly BlockLayout[], levels: Float64Array, unit?: string): Mode[] {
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
export function streamPower(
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
export function streamBlock(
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
export function haveCommonShapes(span: readonly BlockLayout[]): boolean {
  const shapesOf = ({ detector }: BlockLayout): string =>
    [hasFreeBaselines(detector.noise) && detector.noise?.baseline, ...(detector.templates ?? [])].join();
  const areCommon = templatesOf(span[0].detector).every(({ kind }) => COMMON_KINDS.includes(kind));
  return areCommon && span.every((block) => shapesOf(block) === shapesOf(span[0]));
}
