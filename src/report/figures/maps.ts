/** Maps of the whole sky, or of a patch, with their colour bars. */
import { type HealpixMap, reorderMap } from "../../../operators/sphere/healpix.js";
import type { Frame } from "../../data/labels.js";
import { type AxisOptions, LOG_RATIO } from "../drawing/axis.js";
import { type Canvas, shade } from "../drawing/canvas.js";
import {
  COLOUR_BAR_HEIGHT,
  type ColourScale,
  colourField,
  colourScale,
  convertField,
  drawColourBar,
  type Field,
  symmetric,
  typicalLimits,
} from "../drawing/colour-scale.js";
import type { Point } from "../drawing/coverage.js";
import { extent, formatNumber, formatUnit } from "../drawing/numbers.js";
import { type Box, type Panel, TITLE_HEIGHT, titledCanvas } from "../drawing/panel.js";
import type { LabelledMap } from "../input.js";
import { mollweide, seenValue } from "./mollweide.js";
import { drawGraticule, type Zoom, zoomed, zoomOn } from "./zoom.js";

export const STOKES = ["I", "Q", "U"] as const;
export const mapCaption = (zoom?: Zoom): string =>
  `${zoom ? "Equal-area projection about the patch, north up, with the longitude" : "Mollweide projection, north up, with longitude 0 at the centre and"} ` +
  "rising to the left. Grey pixels were not seen. A pointed end of a colour bar says that values go beyond it.";

const MARGIN = 8;
/** For the degrees beside a patch, and below it. */
const LABELS = { left: 48, below: 16 };
const [WIDTH, DENSITY] = [480, 2.25];

export const ringComponents = (map: HealpixMap): Float64Array[] => reorderMap(map, "RING").components;

/** Absent if what the map has is no patch. */
export const zoomOnMap = (map: HealpixMap): Zoom | undefined =>
  zoomOn(ringComponents(map)[0], (value) => !Number.isNaN(seenValue(value)));

function boxOf(width: number, { halfWidth, halfHeight }: Zoom): Box {
  const right = width - 2 * MARGIN;
  return {
    left: LABELS.left,
    top: TITLE_HEIGHT,
    right,
    bottom: TITLE_HEIGHT + ((right - LABELS.left) * halfHeight) / halfWidth,
  };
}

/** The map as `drawSky` needs it on a canvas of this width and density. */
export function project(map: Float64Array, width: number, density: number, zoom?: Zoom): Field {
  if (!zoom) return mollweide(map, (width - 2 * MARGIN) * density);
  const { left, right } = boxOf(width, zoom);
  return zoomed(map, zoom, Math.round((right - left) * density));
}

/** The y at which a map ends, on a canvas of this width. */
export const skyBottom = (width: number, zoom?: Zoom): number =>
  zoom ? Math.ceil(boxOf(width, zoom).bottom) + LABELS.below : TITLE_HEIGHT + width / 2 - MARGIN;

export function drawSky(canvas: Canvas, field: Field, scale: ColourScale, zoom?: Zoom): void {
  const box = zoom && boxOf(canvas.width / canvas.density, zoom);
  canvas.paste(colourField(field, scale), box?.left ?? MARGIN, TITLE_HEIGHT);
  if (zoom && box) drawGraticule(canvas, zoom, box);
  else drawRim(canvas, field.height / canvas.density / 2);
}

function drawRim(canvas: Canvas, radius: number): void {
  const rim = Array.from({ length: 181 }, (_, i): Point => {
    const angle = (i * Math.PI) / 90;
    return [MARGIN + 2 * radius * (1 + Math.cos(angle)), TITLE_HEIGHT + radius * (1 + Math.sin(angle))];
  });
  // In short arcs, whose boxes leave out the inside.
  for (let i = 0; i < 180; i += 15) canvas.stroke(rim.slice(i, i + 16), shade(11), 0.9);
}

export const extentOf = (zoom?: Zoom): string => (zoom ? "Map of the patch" : "Whole-sky map");

/** Signed values are centred on zero, and positive ones that span decades are logarithmic. */
function mapScale(field: Field, options: AxisOptions): ColourScale {
  const { bulk, core } = typicalLimits(field);
  const ratio = bulk[1] / bulk[0];
  if (bulk[0] > 0 && ratio >= LOG_RATIO && ratio < 1e6) return colourScale(bulk, { ...options, log: true });
  const [low, high] = core;
  const signed = Math.min(-low, high) > 0.2 * Math.max(-low, high);
  return colourScale(signed ? symmetric(core) : core, options);
}

export const frameName = (frame: Frame): string => frame[0].toUpperCase() + frame.slice(1);

interface View {
  readonly frame?: Frame;
  readonly zoom?: Zoom;
}

function mapPanel(name: string, title: string, field: Field, scale: ColourScale, { frame, zoom }: View): Panel {
  const bottom = skyBottom(WIDTH, zoom);
  const canvas = titledCanvas(title, WIDTH, bottom + 10 + COLOUR_BAR_HEIGHT, DENSITY);
  drawSky(canvas, field, scale, zoom);
  if (frame)
    canvas.text(frameName(frame), MARGIN, zoom ? bottom + COLOUR_BAR_HEIGHT : bottom - 2, {
      size: 13,
      colour: shade(11),
    });
  const range = extent(field.values);
  drawColourBar(canvas, scale, range, 80, bottom + 10, WIDTH - 160);
  const { label, low, high } = scale.axis;
  const colours =
    range[0] <= range[1]
      ? `Colours run from ${formatNumber(low)} to ${formatNumber(high)}; the bar is labelled ${label}.`
      : "No pixel was seen.";
  return {
    name,
    canvas,
    description: `${title}. ${extentOf(zoom)}${frame ? ` in the ${frame} frame` : ""}. ${colours}`,
  };
}

/** The panels of a map, and those of the binned map on the same colour scales. */
export function stokesPanels(map: LabelledMap, zoom?: Zoom, binned?: HealpixMap): { sky: Panel[]; binned: Panel[] } {
  const fieldsOf = (source: HealpixMap): Field[] =>
    ringComponents(source).map((values) => project(values, WIDTH, DENSITY, zoom));
  const fields = fieldsOf(map);
  const scales = fields.map((field, c) => mapScale(field, { quantity: STOKES[c], unit: formatUnit(map.unit) }));
  const panel = (name: string, title: string, field: Field, c: number): Panel =>
    mapPanel(`${name}-${STOKES[c].toLowerCase()}`, `${title} ${STOKES[c]}`, field, scales[c], { ...map, zoom });
  const others = binned ? fieldsOf(binned).slice(0, fields.length) : [];
  return {
    sky: fields.map((field, c) => panel("map", "Stokes", field, c)),
    binned: others.map((field, c) => panel("binned", "Binned", field, c)),
  };
}

/** A panel for each of I, Q and U, on its own colour scale. */
export function namedPanels(map: LabelledMap, name: string, title: string, zoom?: Zoom): Panel[] {
  return ringComponents(map).map((values, c) => {
    const field = project(values, WIDTH, DENSITY, zoom);
    const scale = mapScale(field, { quantity: STOKES[c], unit: formatUnit(map.unit) });
    return mapPanel(`${name}-${STOKES[c].toLowerCase()}`, `${title} ${STOKES[c]}`, field, scale, { ...map, zoom });
  });
}

export function hitsPanel(hits: HealpixMap, view: View): Panel {
  const field = convertField(
    project(ringComponents(hits)[0], WIDTH, DENSITY, view.zoom),
    (count) => count || Number.NaN,
  );
  return mapPanel("hits", "Hits", field, mapScale(field, { quantity: "Samples per pixel", whole: true }), view);
}

export function crossLinkingPanel(map: HealpixMap, view: View): Panel {
  const field = project(ringComponents(map)[0], WIDTH, DENSITY, view.zoom);
  const scale = colourScale([0, 1], { quantity: "0 for one direction of the scan, 1 for all alike" });
  return mapPanel("cross-linking", "Cross-linking", field, scale, view);
}
