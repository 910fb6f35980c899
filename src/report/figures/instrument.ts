/** A fitted instrument: each parameter by detector and on the focal plane, the gains in time, and the correlations. */
import { total } from "../../../operators/algebra/vector.js";
import { RADIANS } from "../../data/angles.js";
import type { FittedInstrument, FittedValue } from "../../data/instrument-table.js";
import { partition } from "../../data/partition.js";
import { parameterNamed } from "../../instrument/parameters/kinds.js";
import { type AxisOptions, createAxis } from "../drawing/axis.js";
import { shade } from "../drawing/canvas.js";
import { type Curve, chartPanel, LINE_COLOURS } from "../drawing/chart.js";
import { COLOUR_BAR_HEIGHT, colourField, colourScale, drawColourBar, symmetric } from "../drawing/colour-scale.js";
import type { Point } from "../drawing/coverage.js";
import { extent } from "../drawing/numbers.js";
import { AXIS_HEIGHT, drawAxes, type Panel, TITLE_HEIGHT, titledCanvas } from "../drawing/panel.js";
import { BY_DETECTOR } from "./residuals.js";
import type { Section } from "./section.js";

/** One parameter of every detector, in the unit of its axis. */
interface Changes {
  readonly parameter: string;
  readonly title: string;
  readonly axis: AxisOptions;
  readonly values: number[];
  readonly errors: number[];
}

const mean = (values: readonly number[]): number => total(values) / values.length;

/** A gain for each period is shown by its mean, with no error. The gains of raw data are shown against their own mean. */
function changesOf(rows: readonly FittedValue[], names: readonly string[], isRaw: boolean): Changes {
  const [{ parameter }] = rows;
  const { name, size } = parameterNamed(parameter)?.unit ?? { name: "", size: 1 };
  const common = isRaw && parameter === "gain" ? mean(rows.map(({ value }) => value)) : undefined;
  const unit = name ? size : Math.abs(common ?? 1) / 100;
  const byDetector = names.map((detector) => rows.filter((row) => row.detector === detector && row.held !== "wholly"));
  return {
    parameter,
    title: `${parameter[0].toUpperCase()}${parameter.slice(1).replace("-", " ")}`,
    axis: { quantity: common ? "Fitted less the mean" : "Fitted less given", unit: name || "%" },
    values: byDetector.map((own) => mean(own.map(({ value, given }) => value - (common ?? given))) / unit),
    errors: byDetector.map((own) => (own.length === 1 ? own[0].error / unit : 0)),
  };
}

const [WIDTH, DENSITY, SIDE, LEFT] = [480, 2, 280, 110];
const BOX = { left: LEFT, right: LEFT + SIDE, top: TITLE_HEIGHT + 4, bottom: TITLE_HEIGHT + 4 + SIDE };

/** Detectors that look the same way share a disc. */
function focalPlanePanel(
  { parameter, title, axis, values }: Changes,
  layout: NonNullable<FittedInstrument["layout"]>,
): Panel {
  const canvas = titledCanvas(
    `${title} on the focal plane`,
    WIDTH,
    BOX.bottom + AXIS_HEIGHT + 8 + COLOUR_BAR_HEIGHT,
    DENSITY,
  );
  const places = layout.map(({ x, y }, i) => ({ x: x / RADIANS.deg, y: y / RADIANS.deg, value: values[i] }));
  const [xs, ys] = [extent(places.map(({ x }) => x)), extent(places.map(({ y }) => y))];
  const half = 0.65 * Math.max(xs[1] - xs[0], ys[1] - ys[0], 0.1);
  const [across, up] = [xs, ys].map(([low, high], i) =>
    createAxis([(low + high) / 2 - half, (low + high) / 2 + half], {
      quantity: `${"xy"[i]} from the first detector`,
      unit: "deg",
    }),
  );
  const scale = colourScale(symmetric(extent(values)), axis);
  const discs = partition(places, ({ x, y }) => [x, y].map((value) => Math.round((200 * value) / half) + 0));
  const radius = Math.max(2, Math.min(24, (0.3 * SIDE) / Math.sqrt(discs.length)));
  for (const disc of discs) {
    const centre: Point = [LEFT + SIDE * across.fraction(disc[0].x), BOX.bottom - SIDE * up.fraction(disc[0].y)];
    const rim = (turn: number): Point => [
      centre[0] + radius * Math.sin(2 * Math.PI * turn),
      centre[1] - radius * Math.cos(2 * Math.PI * turn),
    ];
    const { pixels, colours } = colourField(
      { width: disc.length, height: 1, values: Float64Array.from(disc, ({ value }) => value) },
      scale,
    );
    for (const [i, step] of pixels.entries())
      canvas.fill([centre, ...Array.from({ length: 33 }, (_, j) => rim((i + j / 32) / disc.length))], colours[step]);
    canvas.stroke(
      Array.from({ length: 49 }, (_, j) => rim(j / 48)),
      shade(11),
      0.8,
    );
  }
  drawAxes(canvas, BOX, across, up, LEFT - 76);
  drawColourBar(canvas, scale, extent(values), 80, BOX.bottom + AXIS_HEIGHT + 8, WIDTH - 160);
  return {
    name: `focal-plane-${parameter}`,
    canvas,
    description: `${title} of ${places.length} detectors, at their places on the focal plane.`,
  };
}

const DAY = 86400;

function gainsInTime(rows: readonly FittedValue[]): Panel {
  const [origin] = extent(rows.map(({ start = 0 }) => start));
  const length = (rows[0].end as number) - (rows[0].start as number);
  const placeOf = ({ start = 0 }: FittedValue): number => Math.round((start - origin) / length);
  const stride = Math.ceil((extent(rows.map(placeOf))[1] + 1) / 4096);
  const series = partition(rows, ({ detector }) => [detector])
    .slice(0, LINE_COLOURS.length)
    .map((own): Curve => {
      const values = new Float64Array(Math.floor(placeOf(own[own.length - 1]) / stride) + 1).fill(Number.NaN);
      const error = values.slice();
      for (const row of own.filter(({ held }) => held !== "wholly")) {
        values[Math.floor(placeOf(row) / stride)] = row.value;
        error[Math.floor(placeOf(row) / stride)] = row.error;
      }
      return { name: own[0].detector, values, error };
    });
  const along = { first: length / 2 / DAY, step: (stride * length) / DAY };
  return chartPanel({
    name: "gains-in-time",
    title: "Gains in time",
    x: "Days from the first sample",
    along,
    y: { quantity: "Gain ± 1σ" },
    series,
  });
}

function correlationPanel({ values: { length }, correlations }: FittedInstrument): Panel {
  const canvas = titledCanvas("Correlations", WIDTH, BOX.bottom + AXIS_HEIGHT + 8 + COLOUR_BAR_HEIGHT, DENSITY);
  const side = SIDE * DENSITY;
  const rowAt = (point: number): number => Math.floor((point * length) / side);
  const lookup = Int32Array.from(
    { length: side ** 2 },
    (_, i) => rowAt(side - 1 - Math.floor(i / side)) * length + rowAt(i % side),
  );
  const scale = colourScale([-1, 1], { quantity: "Correlation" });
  canvas.paste(colourField({ width: side, height: side, values: correlations, lookup }, scale), LEFT, BOX.top);
  const axis = createAxis([0.5, length + 0.5], { quantity: "Row of the instrument's table", whole: true });
  drawAxes(canvas, BOX, axis, axis, LEFT - 60);
  drawColourBar(canvas, scale, [-1, 1], 80, BOX.bottom + AXIS_HEIGHT + 8, WIDTH - 160);
  return {
    name: "instrument-correlations",
    canvas,
    description: `The correlations between the instrument's ${length} values.`,
  };
}

export function instrumentSections(instrument?: FittedInstrument): Section[] {
  if (!instrument) return [];
  const { values, layout, units } = instrument;
  const names = [...new Set(values.map(({ detector }) => detector))];
  const fitted = partition(values, ({ parameter }) => [parameter]).filter((rows) =>
    rows.some(({ held }) => held !== "wholly"),
  );
  const changes = fitted.map((rows) => changesOf(rows, names, Boolean(units)));
  const byDetector = changes.map(({ parameter, title, axis, values: own, errors }) =>
    chartPanel({
      name: `instrument-${parameter}`,
      title,
      ...BY_DETECTOR,
      y: axis,
      baseline: 0,
      series: [{ name: title, values: own, error: errors, barred: true }],
    }),
  );
  const inTime = fitted.filter(([{ start }]) => start !== undefined).map(gainsInTime);
  return [
    {
      heading: "Instrument",
      caption:
        "What the fit has changed, with errors that allow for the unknown sky. Values that are held are left out.",
      panels: [...inTime, ...byDetector, correlationPanel(instrument)],
    },
    {
      heading: "Focal plane",
      caption:
        "Detectors that look the same way share a disc, clockwise from the top in their order. Grey ones are held.",
      panels: layout ? changes.map((each) => focalPlanePanel(each, layout)) : [],
    },
  ];
}
