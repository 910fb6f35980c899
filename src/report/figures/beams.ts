/** Pictures of a beam: linear, in decibels, and its non-round part. */
import type { Alm } from "../../../operators/sphere/alm.js";
import { RADIANS } from "../../data/angles.js";
import { createAxis } from "../drawing/axis.js";
import {
  COLOUR_BAR_HEIGHT,
  type ColourScale,
  colourField,
  colourScale,
  convertField,
  drawColourBar,
  type Field,
  symmetric,
} from "../drawing/colour-scale.js";
import { extent, formatNumber } from "../drawing/numbers.js";
import { AXIS_HEIGHT, drawAxes, type Panel, TITLE_HEIGHT, titledCanvas } from "../drawing/panel.js";
import { beamFields, beamRadius } from "./beam-field.js";

export const BEAM_CAPTION =
  "The temperature beam round its axis, as far as its coefficients describe it: one that is cut off in ℓ shows rings. " +
  "Distances from the axis are true, and azimuth runs from x towards y.";

const [WIDTH, LEFT, SIDE, DENSITY] = [360, 72, 256, 2];
const FLOOR_DB = -50;
/** A non-round part below this percentage of the peak is rounding, and is drawn as none. */
const ROUNDING_PERCENT = 1e-10;

/** The points along each side of its field. */
export const BEAM_POINTS = SIDE * DENSITY;

export function beamPanel(name: string, title: string, field: Field, scale: ColourScale, radius: number): Panel {
  const box = { left: LEFT, right: LEFT + SIDE, top: TITLE_HEIGHT, bottom: TITLE_HEIGHT + SIDE };
  const barTop = box.bottom + AXIS_HEIGHT + 4;
  const canvas = titledCanvas(title, WIDTH, barTop + COLOUR_BAR_HEIGHT, DENSITY);
  const unit = radius < 2 * RADIANS.deg ? "arcmin" : "deg";
  const reach = radius / RADIANS[unit];
  const [x, y] = ["x", "y"].map((quantity) => createAxis([-reach, reach], { quantity, unit }));
  canvas.paste(colourField(field, scale), box.left, box.top);
  drawAxes(canvas, box, x, y, 10);
  drawColourBar(canvas, scale, extent(field.values), LEFT, barTop, SIDE);
  const { label, low, high } = scale.axis;
  const colours = `Colours run from ${formatNumber(low)} to ${formatNumber(high)}: ${label}.`;
  return { name, canvas, description: `${title}, out to ${formatNumber(reach)} ${unit} from the axis. ${colours}` };
}

interface BeamPictures {
  /** Starts the names of the files. */
  readonly name: string;
  readonly title: string;
  readonly radius?: number;
  /** The linear picture alone. */
  readonly brief?: boolean;
}

export function beamPanels(beam: Alm, { name, title, radius = beamRadius(beam), brief }: BeamPictures): Panel[] {
  const { whole, nonRound } = beamFields(beam, radius, BEAM_POINTS);
  const peak = symmetric(extent(whole.values))[1] || 1;
  const linear = convertField(whole, (value) => value / peak);
  const signed = extent(linear.values)[0] < -0.1;
  const linearScale = colourScale([signed ? -1 : 0, 1], { quantity: "Response over its peak" });
  const first = beamPanel(name, title, linear, linearScale, radius);
  if (brief) return [first];

  const decibels = convertField(linear, (value) => 10 * Math.log10(Math.abs(value) || Number.MIN_VALUE));
  const decibelScale = colourScale([FLOOR_DB, 0], { quantity: "|Response|", unit: "dB" });
  const percent = convertField(nonRound, (value) => (100 * value) / peak);
  const limits = symmetric(extent(percent.values));
  const percentScale = colourScale(limits[1] > ROUNDING_PERCENT ? limits : [-1, 1], {
    quantity: "Share of the peak",
    unit: "%",
  });
  return [
    first,
    beamPanel(`${name}-db`, `${title}, in decibels`, decibels, decibelScale, radius),
    beamPanel(`${name}-non-round`, `${title}, non-round part`, percent, percentScale, radius),
  ];
}
