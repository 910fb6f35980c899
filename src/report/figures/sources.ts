/** A beam that is fitted on sources: its pictures, its profile and its window, and the focal plane. */
import { RADIANS } from "../../data/angles.js";
import type { BeamOutline, BeamViews, SquarePicture } from "../../data/source.js";
import { createAxis } from "../drawing/axis.js";
import { chartPanel, LINE_COLOURS } from "../drawing/chart.js";
import { colourScale, type Field } from "../drawing/colour-scale.js";
import type { Point } from "../drawing/coverage.js";
import { extent } from "../drawing/numbers.js";
import { AXIS_HEIGHT, drawAxes, type Panel, TITLE_HEIGHT, titledCanvas } from "../drawing/panel.js";
import type { SourceReportInput } from "../input.js";
import { BEAM_POINTS, beamPanel } from "./beams.js";
import { DEGREE, orderPanel, windowPanel } from "./curves.js";
import type { Section } from "./section.js";

const FLOOR_DB = -60;

const unitFor = (reach: number): "arcmin" | "deg" => (reach < 2 * RADIANS.deg ? "arcmin" : "deg");

/** With its highest y at the top. */
function fieldOf({ side, values }: SquarePicture, convert: (value: number) => number): Field {
  const cellOf = (point: number): number => Math.floor((point * side) / BEAM_POINTS);
  const lookup = new Int32Array(BEAM_POINTS ** 2).map((_, at) => {
    const cell = side * (side - 1 - cellOf(Math.floor(at / BEAM_POINTS))) + cellOf(at % BEAM_POINTS);
    return Number.isFinite(values[cell]) ? cell : -1;
  });
  return { width: BEAM_POINTS, height: BEAM_POINTS, values: values.map(convert), lookup };
}

const peakOf = ({ beam }: BeamViews): number =>
  extent(beam.values).reduce((a, b) => (Math.abs(a) > Math.abs(b) ? a : b));

function picturePanels(views: BeamViews): Panel[] {
  const { reach, beam, residual } = views;
  const peak = peakOf(views);
  const inDecibels = (value: number): number => 10 * Math.log10(Math.abs(value / peak) + Number.MIN_VALUE);
  const decibels = colourScale([FLOOR_DB, 0], { quantity: "|Response|", unit: "dB" });
  const linear = colourScale([0, 1], { quantity: "Response over its peak" });
  return [
    beamPanel(
      "beam",
      "Fitted beam",
      fieldOf(beam, (value) => value / peak),
      linear,
      reach,
    ),
    beamPanel("beam-db", "Fitted beam, in decibels", fieldOf(beam, inDecibels), decibels, reach),
    beamPanel("beam-residual", "Residual, in decibels", fieldOf(residual, inDecibels), decibels, reach),
  ];
}

function profilePanel(views: BeamViews): Panel {
  const { step, values, errors } = views.profile;
  const unit = unitFor(views.reach);
  const relative = (all: Float64Array): Float64Array => all.map((value) => Math.abs(value / peakOf(views)));
  return chartPanel({
    name: "beam-profile",
    title: "Radial profile",
    x: `Distance from the axis [${unit}]`,
    along: { first: 0, step: step / RADIANS[unit] },
    y: { quantity: "|Mean response| over the peak", log: true },
    series: [
      { name: "Profile ± 1σ", values: relative(values), error: relative(errors) },
      { name: "Its error", values: relative(errors) },
    ],
    decades: 7,
  });
}

const SHOWN_MODES = 4;

function windowPanels({ windowModes: { window, modes }, windowError }: SourceReportInput): Panel[] {
  const series = [
    { name: "All", values: windowError, reference: true },
    ...modes.slice(0, SHOWN_MODES).map((values, i) => ({ name: `Mode ${i + 1}`, values })),
  ];
  return [
    windowPanel([{ name: "T ± 1σ", values: window, error: windowError }]),
    chartPanel({
      name: "window-modes",
      title: "Error modes",
      x: DEGREE,
      y: { quantity: "δB(ℓ)" },
      series,
      baseline: 0,
    }),
  ];
}

const [WIDTH, DENSITY, SIDE, LEFT] = [480, 2, 340, 90];
const CORNERS = 32;

function layoutPanel(outlines: readonly BeamOutline[]): Panel {
  const box = { left: LEFT, right: LEFT + SIDE, top: TITLE_HEIGHT + 4, bottom: TITLE_HEIGHT + 4 + SIDE };
  const canvas = titledCanvas("The focal plane", WIDTH, box.bottom + AXIS_HEIGHT + 4, DENSITY);
  const spans = [extent(outlines.map(({ x }) => x)), extent(outlines.map(({ y }) => y))];
  const half = 0.55 * Math.max(...spans.map(([low, high]) => high - low)) + extent(outlines.map(({ fwhm }) => fwhm))[1];
  const unit = unitFor(half);
  const [across, up] = spans.map(([low, high], i) =>
    createAxis([((low + high) / 2 - half) / RADIANS[unit], ((low + high) / 2 + half) / RADIANS[unit]], {
      quantity: "xy"[i],
      unit,
    }),
  );
  for (const { x, y, fwhm, ellipticity, orientation } of outlines) {
    const rim = (_: unknown, corner: number): Point => {
      const along = (fwhm / 2) * Math.sqrt(ellipticity) * Math.cos((2 * Math.PI * corner) / CORNERS);
      const aside = ((fwhm / 2) * Math.sin((2 * Math.PI * corner) / CORNERS)) / Math.sqrt(ellipticity);
      const right = x + along * Math.cos(orientation) - aside * Math.sin(orientation);
      const above = y + along * Math.sin(orientation) + aside * Math.cos(orientation);
      return [
        LEFT + SIDE * across.fraction(right / RADIANS[unit]),
        box.bottom - SIDE * up.fraction(above / RADIANS[unit]),
      ];
    };
    canvas.stroke(Array.from({ length: CORNERS + 1 }, rim), LINE_COLOURS[0], 1);
  }
  drawAxes(canvas, box, across, up, LEFT - 76);
  return { name: "focal-plane", canvas, description: `The half-power ellipses of ${outlines.length} detectors.` };
}

export function sourceSections(input: SourceReportInput): Section[] {
  const { views, shown, outlines, beam } = input;
  const whose = shown ? `That of ${shown}. ` : "";
  return [
    {
      heading: "Fitted beam",
      caption: `${whose}It is zero outside the disc. The residual is the mean of what the fit leaves of the samples in each cell.`,
      layout: "thirds",
      panels: picturePanels(views),
    },
    { heading: "Profile and orders", panels: [profilePanel(views), orderPanel(beam)] },
    {
      heading: "Window",
      caption: `${shown ? "That of the mean beam. " : ""}The outer products of the modes add up to its covariance.`,
      panels: windowPanels(input),
    },
    {
      heading: "Focal plane",
      caption:
        "Each beam at half its power, in its own axes. Detectors that were pointed together stand where their pointings put them.",
      panels: outlines.length > 0 ? [layoutPanel(outlines)] : [],
    },
  ];
}
