/** What a fit leaves: by detector, by time scale and on the sky. */
import { chartPanel } from "../drawing/chart.js";
import type { Panel } from "../drawing/panel.js";
import type { SkyReportInput } from "../input.js";
import { namedPanels } from "./maps.js";
import type { Section } from "./section.js";
import type { Zoom } from "./zoom.js";

export const BY_DETECTOR = { x: "Detector, in the order of the tables", along: { first: 1, step: 1 } };

function chiSquarePanel({ detectors = [] }: SkyReportInput): Panel[] {
  const values = detectors.map(({ reducedChiSquare = Number.NaN }) => reducedChiSquare);
  const error = detectors.map(({ reducedChiSquareError = 0 }) => reducedChiSquareError);
  if (values.every(Number.isNaN)) return [];
  const series = [{ name: "Reduced χ²", values, error, barred: true }];
  return [
    chartPanel({
      name: "detectors",
      title: "Each detector's χ²",
      ...BY_DETECTOR,
      y: { quantity: "Reduced χ²" },
      series,
    }),
  ];
}

export function residualSections(input: SkyReportInput, zoom?: Zoom): Section[] {
  const { residual, map } = input;
  if (!residual) return [{ heading: "Residual", panels: chiSquarePanel(input) }];
  const spectrum = chartPanel({
    name: "residual-spectrum",
    title: "The residual's spectrum",
    x: "Time scale: 2ⁿ samples, for n",
    along: { first: 0, step: 1 },
    y: { quantity: "Power over that of the weights", log: true },
    series: [{ name: "Residual", values: residual.spectrum, error: residual.spectrumErrors, barred: true }],
  });
  const caption =
    `From ${residual.samples} samples in pieces from all along the data. White noise that is as stated has a reduced χ² ` +
    "of 1 in each detector, and a power of 1 at every time scale.";
  const panels = [
    ...chiSquarePanel(input),
    spectrum,
    ...namedPanels({ ...map, ...residual.map }, "residual", "Mean residual,", zoom),
  ];
  return [{ heading: "Residual", caption, panels }];
}
