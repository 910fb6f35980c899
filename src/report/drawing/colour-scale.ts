/** Values as colours, and the bar that explains them. */
import { interpolateRdBu, interpolateViridis } from "d3-scale-chromatic";
import { type Axis, type AxisOptions, createAxis } from "./axis.js";
import { type Canvas, PAPER, shade } from "./canvas.js";
import { extent } from "./numbers.js";
import { type Colour, parseColour } from "./palette.js";
import { drawTicksBelow } from "./panel.js";
import type { Bitmap } from "./png.js";

/** Odd, so that zero has a colour of its own; the rest of a palette is left for text and edges. */
const STEPS = 201;
const [MISSING, OUTSIDE] = [STEPS, STEPS + 1];

const ramp = (colourAt: (fraction: number) => string): Colour[] => [
  ...Array.from({ length: STEPS }, (_, step) => parseColour(colourAt(step / (STEPS - 1)))),
  shade(7),
  PAPER,
];
const SEQUENTIAL = ramp(interpolateViridis);
const DIVERGING = ramp((fraction) => interpolateRdBu(1 - fraction));

/** Values row by row. NaN has no data and is grey; Infinity is no part of the picture. */
export interface Field {
  readonly width: number;
  readonly height: number;
  readonly values: Float64Array;
  /** For fewer values than points: the index of each point's value, or −1 where it is no part of the picture. */
  readonly lookup?: Int32Array;
}

export interface ColourScale {
  readonly axis: Axis;
  readonly colours: readonly Colour[];
}

/** Limits symmetric about zero get blue, white and red. */
export function colourScale(limits: [number, number], options: AxisOptions): ColourScale {
  const axis = createAxis(limits, options);
  const colours = axis.low === -axis.high ? DIVERGING : SEQUENTIAL;
  return { axis, colours };
}

const SAMPLE_SIZE = 10_000;
const TAIL = 0.01;
/** In interquartile ranges from the median: 4σ of a Gaussian. */
const FENCE = 3;

/**
 * Limits that keep the Galaxy or a hot pixel from washing out the rest. `bulk` leaves out 1 % of the values at each end,
 * and `core` also what lies beyond the fence.
 */
export function typicalLimits({ values }: Field): { bulk: [number, number]; core: [number, number] } {
  const sample = [];
  // The golden ratio spreads the sample evenly, whatever the width of a row.
  for (let i = 0; i < SAMPLE_SIZE; i++) sample.push(values[Math.floor(((i * 0.6180339887) % 1) * values.length)]);
  const sorted = new Float64Array(sample.filter(Number.isFinite)).sort();
  const [low, lower, median, upper, high] = [TAIL, 0.25, 0.5, 0.75, 1 - TAIL].map(
    (share) => sorted[Math.floor(share * sorted.length)],
  );
  const bulk: [number, number] = low < high ? [low, high] : extent(values);
  const reach = FENCE * (upper - lower);
  // A map that is almost flat but for one feature is about that feature.
  const fenced = reach > 0.01 * (high - low);
  return { bulk, core: fenced ? [Math.max(low, median - reach), Math.min(high, median + reach)] : bulk };
}

/** A copy with `convert` applied inside the picture. */
export function convertField(field: Field, convert: (value: number, index: number) => number): Field {
  const values = field.values.slice();
  for (let i = 0; i < values.length; i++) if (values[i] !== Infinity) values[i] = convert(values[i], i);
  return { ...field, values };
}

export function symmetric([low, high]: [number, number]): [number, number] {
  const limit = Math.max(0, -low, high);
  return [-limit, limit];
}

/** It does the axis's arithmetic itself, since a call for each of a million points is slow. */
function writeSteps(steps: Uint8Array, values: Float64Array, low: number, high: number, log: boolean): void {
  const start = log ? Math.log10(low) : low;
  const span = (log ? Math.log10(high) : high) - start;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    const fraction = ((log ? Math.log10(Math.max(0, value)) : value) - start) / span;
    const step = Math.min(1, Math.max(0, fraction)) * (STEPS - 1) + 0.5;
    steps[i] = Number.isNaN(value) ? MISSING : value === Infinity ? OUTSIDE : step;
  }
}

export function colourField({ width, height, values, lookup }: Field, { axis, colours }: ColourScale): Bitmap {
  const steps = new Uint8Array(values.length);
  writeSteps(steps, values, axis.low, axis.high, Boolean(axis.log));
  if (!lookup) return { width, height, pixels: steps, colours };
  const pixels = new Uint8Array(lookup.length);
  for (let i = 0; i < lookup.length; i++) pixels[i] = lookup[i] < 0 ? OUTSIDE : steps[lookup[i]];
  return { width, height, pixels, colours };
}

const BAR_THICKNESS = 11;
/** From the top of the bar to below its label. */
export const COLOUR_BAR_HEIGHT = 58;

/** An end is pointed if `range`, that of the values shown, goes beyond it. */
export function drawColourBar(
  canvas: Canvas,
  { axis, colours }: ColourScale,
  range: [number, number],
  left: number,
  top: number,
  length: number,
): void {
  const clipped = [axis.fraction(range[0]) < -0.5 / STEPS, axis.fraction(range[1]) > 1 + 0.5 / STEPS];
  const [width, height] = [Math.round(length * canvas.density), Math.round(BAR_THICKNESS * canvas.density)];
  const pixels = new Uint8Array(width * height).map((_, i) => Math.round(((i % width) / (width - 1)) * (STEPS - 1)));
  const bottom = top + BAR_THICKNESS;
  canvas.paste({ width, height, pixels, colours }, left, top);
  for (const end of [0, 1].filter((side) => clipped[side])) {
    const x = left + end * length;
    const tip = x + (2 * end - 1) * BAR_THICKNESS;
    const xs = [x, tip, x];
    canvas.fill(
      xs.map((corner, i) => [corner, top + (i * BAR_THICKNESS) / 2]),
      colours[end * (STEPS - 1)],
    );
  }
  drawTicksBelow(canvas, axis, left, left + length, bottom);
}
