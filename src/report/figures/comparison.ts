/** What deconvolution gains: the truth, both reconstructions and both residuals on one colour scale. */
import { requireLength } from "../../../operators/errors.js";
import type { Labels } from "../../data/labels.js";
import { shade } from "../drawing/canvas.js";
import {
  colourScale,
  convertField,
  drawColourBar,
  type Field,
  symmetric,
  typicalLimits,
} from "../drawing/colour-scale.js";
import { extent, formatNumber, formatUnit } from "../drawing/numbers.js";
import { type Panel, sheet, titledCanvas } from "../drawing/panel.js";
import type { Comparison } from "../input.js";
import { drawSky, extentOf, frameName, project, ringComponents, STOKES, skyBottom } from "./maps.js";
import { seenValue } from "./mollweide.js";
import type { Section } from "./section.js";
import type { Zoom } from "./zoom.js";

const [WIDTH, DENSITY] = [360, 1.5];

/** Of each map about the truth, over the pixels that all of them have. NaN if there is none. */
function rmsErrors(truth: Float64Array, round: Float64Array, deconvolved: Float64Array): [number, number] {
  let [roundSum, deconvolvedSum, count] = [0, 0, 0];
  for (let i = 0; i < truth.length; i++) {
    const roundError = seenValue(round[i]) - seenValue(truth[i]);
    const deconvolvedError = seenValue(deconvolved[i]) - truth[i];
    if (Number.isNaN(roundError + deconvolvedError)) continue;
    roundSum += roundError * roundError;
    deconvolvedSum += deconvolvedError * deconvolvedError;
    count++;
  }
  return [Math.sqrt(roundSum / count), Math.sqrt(deconvolvedSum / count)];
}

/** A round factor that brings residuals too faint to see up to the scale of the sky. */
function magnification(headroom: number): number {
  if (!(headroom >= 5 && headroom < 1e6)) return 1;
  const decade = 10 ** Math.floor(Math.log10(headroom));
  return decade * ([5, 2].find((step) => step * decade <= headroom) ?? 1);
}

function compareStokes(stokes: string, maps: Float64Array[], { unit, frame }: Labels, zoom?: Zoom): Section {
  const height = Math.max(skyBottom(WIDTH), skyBottom(WIDTH, zoom)) + 8;
  for (const values of maps) requireLength("A map of the comparison", values, maps[0].length);
  const [truth, round, deconvolved] = maps.map((values) => project(values, WIDTH, DENSITY, zoom));
  const residuals = (factor: number): Field[] =>
    [round, deconvolved].map((field) => convertField(field, (value, i) => factor * (value - truth.values[i])));
  const size = (field: Field): number => symmetric(typicalLimits(field).core)[1];
  const residualSize = Math.max(...residuals(1).map(size));
  const limit = size(truth) || residualSize;
  const factor = magnification(limit / residualSize);
  const fields = [truth, round, deconvolved, ...residuals(factor)];
  const axis = { quantity: stokes, unit: formatUnit(unit) };
  const scale = colourScale([-limit, limit], axis);

  const times = factor === 1 ? "" : `, × ${formatNumber(factor)}`;
  const titles = ["Input", "Round beam assumed", "Deconvolved", `Round − input${times}`, `Deconvolved − input${times}`];
  const panels = fields.map((field, i): Panel => {
    const canvas = titledCanvas(titles[i], WIDTH, height, DENSITY);
    drawSky(canvas, field, scale, zoom);
    return { canvas, description: `${titles[i]}. ${extentOf(zoom)} of Stokes ${stokes}.` };
  });

  const [roundError, deconvolvedError] = rmsErrors(maps[0], maps[1], maps[2]).map((error) =>
    Number.isNaN(error) ? "unknown" : `${formatNumber(error, 2)} ${axis.unit}`.trim(),
  );
  const key = titledCanvas("", WIDTH, height, DENSITY);
  drawColourBar(key, scale, extent(fields.flatMap(({ values }) => extent(values))), 40, 44, WIDTH - 80);
  key.text("RMS error", 40, 132, { colour: shade(11) });
  for (const [row, [method, error]] of [
    ["Round beam", roundError],
    ["Deconvolved", deconvolvedError],
  ].entries()) {
    key.text(method, 40, 154 + 21 * row);
    key.text(error, WIDTH - 40, 154 + 21 * row, { anchor: 1, room: 180 });
  }
  const errors = `The RMS error is ${roundError} with a round beam assumed, and ${deconvolvedError} deconvolved.`;
  const keyPanel = {
    canvas: key,
    description: `Colour bar of all five maps, ±${formatNumber(scale.axis.high)}. ${errors}`,
  };
  const title = `Stokes ${stokes}${frame ? `, ${frameName(frame)} frame` : ""}`;
  return {
    heading: `Gain in ${stokes}`,
    caption: `What deconvolution gains in Stokes ${stokes}. ${errors} All five maps share one colour scale${times && `; both residuals are multiplied by ${formatNumber(factor)}`}.`,
    panels: [...panels, keyPanel],
    layout: "comparison",
    sheet: {
      name: `comparison-${stokes.toLowerCase()}`,
      canvas: sheet(title, panels.toSpliced(3, 0, keyPanel), 3),
    },
  };
}

export function comparisonSections(
  { truth, roundBeam, deconvolved }: Comparison,
  labels: Labels,
  zoom?: Zoom,
): Section[] {
  const maps = [truth, roundBeam, deconvolved].map(ringComponents);
  return STOKES.filter((_, c) => maps.every((components) => components[c])).map((stokes, c) =>
    compareStokes(
      stokes,
      maps.map((components) => components[c]),
      labels,
      zoom,
    ),
  );
}
