/** Line charts of values by degree, order or iteration. */
import { type AxisOptions, createAxis, LOG_RATIO } from "./axis.js";
import { type Canvas, PAPER, shade, TEXT_SIZE } from "./canvas.js";
import type { Point } from "./coverage.js";
import { letter } from "./font.js";
import { extent, formatNumber } from "./numbers.js";
import { type Colour, mix, parseColour } from "./palette.js";
import { AXIS_HEIGHT, type Box, drawAxes, type Panel, TITLE_HEIGHT, titledCanvas } from "./panel.js";

/** Okabe and Ito's, which readers with any common colour blindness tell apart. */
export const LINE_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"].map(parseColour);

export interface Curve {
  readonly name: string;
  /** At x = 0, 1, 2, … The line breaks at a value that the axis cannot show. */
  readonly values: ArrayLike<number>;
  /** Drawn broad and grey, behind the others. */
  readonly reference?: boolean;
  /** Drawn broad, to show behind a line that nearly coincides with it. */
  readonly broad?: boolean;
  /** Half the width of a band round the line. */
  readonly error?: ArrayLike<number>;
  /** Drawn as dots at its finite values, with `error` as bars. */
  readonly barred?: boolean;
}

interface Chart {
  readonly name: string;
  readonly title: string;
  readonly x: string;
  /** Where the values lie along x, with some room at both ends. By default they are at 0, 1, 2, … */
  readonly along?: { readonly first: number; readonly step: number };
  readonly y: AxisOptions;
  readonly series: readonly Curve[];
  /** How far a logarithmic axis reaches below the greatest value. */
  readonly decades?: number;
  /** A value that the y axis includes. */
  readonly baseline?: number;
  /** Dots alone, for values that do not follow from their neighbours. */
  readonly unjoined?: boolean;
  readonly shaded?: { readonly name: string; readonly at: readonly number[]; readonly grey?: boolean };
}

const [WIDTH, HEIGHT, DENSITY] = [480, 320, 2];
const [LEFT, RIGHT, LEGEND_ROW, SWATCH] = [78, WIDTH - 20, 19, 24];
const [REFERENCE, SHADING] = [shade(5), parseColour("#fbe9c6")];
/** Up to this many values are marked with dots. */
const FEW = 33;

/** Returns the y below it. */
function drawLegend(
  canvas: Canvas,
  entries: { name: string; colour: Colour; thickness: number }[],
  dots = false,
): number {
  if (entries.length < 2) return TITLE_HEIGHT + 4;
  const room = RIGHT - LEFT - SWATCH;
  let [x, y] = [LEFT, TITLE_HEIGHT + 11];
  for (const { name, colour, thickness } of entries) {
    if (x > LEFT && x + SWATCH + letter(name).width * TEXT_SIZE > RIGHT) [x, y] = [LEFT, y + LEGEND_ROW];
    const swatch = (dots ? [x + SWATCH / 2] : [x + 3, x + SWATCH - 8]).map((end): Point => [end, y - 5]);
    canvas.stroke(swatch, colour, thickness);
    x += SWATCH + canvas.text(name, x + SWATCH, y, { room }) + 14;
  }
  return y + 11;
}

/** The unbroken stretches of indices that pass. */
function stretches(count: number, passes: (index: number) => boolean): number[][] {
  const found: number[][] = [];
  for (let i = 0; i < count; i++) {
    if (!passes(i)) continue;
    if (i === 0 || !passes(i - 1)) found.push([]);
    found[found.length - 1].push(i);
  }
  return found;
}

function limitsOf({ series, y, decades = 30, baseline = Number.NaN }: Chart): [number, number] {
  const barEnds = ({ values, error = [] }: Curve): number[] =>
    Array.from(values).flatMap((value, i) => (y.log ? [value + error[i]] : [value + error[i], value - error[i]]));
  const all = series.flatMap((curve) => [...Array.from(curve.values), ...(curve.barred ? barEnds(curve) : [])]);
  const [low, high] = extent(all.filter((value) => value > 0));
  if (y.log && high >= LOG_RATIO * low) return [Math.max(low, high / 10 ** decades), high];
  return extent([...all, baseline]);
}

function describe({ title, x, y, series }: Chart): string {
  const ranges = series.map(({ name, values }) => {
    const [low, high] = extent(values);
    return low <= high ? `${name}: ${formatNumber(low)} to ${formatNumber(high)}.` : `${name}: no values.`;
  });
  return `${title}. Chart of ${y.quantity}${y.unit ? ` in ${y.unit}` : ""} against ${x}. ${ranges.join(" ")}`;
}

export function chartPanel(chart: Chart): Panel {
  const { series, shaded } = chart;
  const canvas = titledCanvas(chart.title, WIDTH, HEIGHT, DENSITY);
  const count = Math.max(2, ...series.map(({ values }) => values.length));
  const { first, step } = chart.along ?? { first: 0, step: 1 };
  const room = chart.along ? step / 2 : 0;
  const x = createAxis([first - room, first + step * (count - 1) + room], { quantity: chart.x, whole: step === 1 });
  const y = createAxis(limitsOf(chart), { ...chart.y, rounded: true });
  let used = 0;
  const lines = series.map((line) =>
    line.reference
      ? { ...line, colour: REFERENCE, thickness: 5 }
      : {
          ...line,
          colour: LINE_COLOURS[used++ % LINE_COLOURS.length],
          thickness: (line.broad ? 3.4 : 1.5) * (chart.unjoined ? 3.2 : 1),
        },
  );
  const tint = shaded?.grey ? shade(2) : SHADING;
  const shading = shaded?.at.length ? [{ name: shaded.name, colour: tint, thickness: 10 }] : [];
  const top = drawLegend(canvas, [...lines, ...shading], chart.unjoined);
  const box: Box = { left: LEFT, right: RIGHT, top, bottom: HEIGHT - AXIS_HEIGHT };
  const clamp = (fraction: number): number => Math.min(1, Math.max(0, fraction));
  const place = (index: number, value: number): Point => [
    LEFT + clamp(x.fraction(first + step * index)) * (RIGHT - LEFT),
    box.bottom - clamp(y.fraction(value)) * (box.bottom - top),
  ];
  const fillBetween = (at: number[], edge: (index: number, side: number) => number, colour: Colour): void =>
    canvas.fill([...at.map((i) => place(i, edge(i, 1))), ...at.map((i) => place(i, edge(i, -1))).reverse()], colour);

  const marked = new Set(shaded?.at);
  for (const run of stretches(count, (i) => marked.has(i))) {
    const half = Math.max(0.5, count / 600);
    fillBetween([run[0] - half, run[run.length - 1] + half], (_, side) => side * Infinity, tint);
  }
  for (const { values, error = [], colour } of lines.filter(({ barred }) => !barred)) {
    for (const run of stretches(count, (i) => Number.isFinite(values[i] + error[i]))) {
      fillBetween(run, (i, side) => values[i] + side * error[i], mix(PAPER, colour, 0.25));
    }
  }
  for (const { fraction } of y.ticks) {
    const at = box.bottom - fraction * (box.bottom - top);
    canvas.rule(LEFT, at, RIGHT, at, shade(1));
  }
  drawAxes(canvas, box, x, y, 4);
  let drawn = false;
  for (const { values, colour, thickness, reference } of lines
    .filter(({ barred }) => !barred)
    .toSorted((a, b) => b.thickness - a.thickness)) {
    const visible = (i: number): boolean => Number.isFinite(values[i]) && y.fraction(values[i]) > -1e-3;
    for (const run of stretches(count, visible)) {
      const path = run.map((i) => place(i, values[i]));
      if (!chart.unjoined) canvas.stroke(path, colour, thickness);
      const dotted = chart.unjoined || (!reference && (count <= FEW || run.length === 1));
      if (dotted) for (const dot of path) canvas.stroke([dot], colour, chart.unjoined ? thickness : thickness + 3);
      drawn = true;
    }
  }
  for (const { values, error = [], colour } of lines.filter(({ barred }) => barred)) {
    for (const i of stretches(count, (at) => y.fraction(values[at] + error[at]) > 0).flat()) {
      const bottom =
        y.fraction(values[i] - error[i]) > 0 ? place(i, values[i] - error[i]) : [place(i, values[i])[0], box.bottom];
      canvas.stroke([bottom as Point, place(i, values[i] + error[i])], colour, 1.5);
      if (y.fraction(values[i]) > 0) canvas.stroke([place(i, values[i])], colour, 5);
      drawn = true;
    }
  }
  if (!drawn) canvas.text("No values to show", (LEFT + RIGHT) / 2, (top + box.bottom) / 2, { anchor: 0.5 });
  return { name: chart.name, description: describe(chart), canvas };
}
