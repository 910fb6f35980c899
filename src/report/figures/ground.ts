/** What the detectors share, and what its filtering costs the sky. */
import { COMPONENT_NAMES } from "../../../operators/sphere/alm.js";
import { partition } from "../../data/partition.js";
import type { SharedNoiseFigures } from "../../data/shared-noise.js";
import { chartPanel, LINE_COLOURS } from "../drawing/chart.js";
import type { SkyReportInput } from "../input.js";
import { DEGREE } from "./curves.js";
import { BY_DETECTOR } from "./residuals.js";
import type { Section } from "./section.js";

export function returnedSections({ returnedPower }: SkyReportInput): Section[] {
  if (!returnedPower) return [];
  const panel = chartPanel({
    name: "transfer",
    title: "The power that comes back",
    x: DEGREE,
    y: { quantity: "Share of the sky's power" },
    series: returnedPower.map((shares, c) => ({
      name: COMPONENT_NAMES[c],
      values: shares.map((share) => share || Number.NaN),
    })),
    baseline: 0,
  });
  const caption =
    "What the filters, the templates and the prior leave of a random sky in the patch. The map lacks the rest.";
  return [{ heading: "Transfer", caption, panels: [panel] }];
}

const STEP = 0.01;
/** Over the white noise. */
const FAINTEST = 1e-2;

/** At log₁₀ f = first, first + STEP, …; NaN where it is too faint to matter. */
function onGrid({ frequency, density, whiteDensity }: SharedNoiseFigures, first: number, count: number): Float64Array {
  const logs = frequency.map(Math.log10);
  return new Float64Array(count).map((_, i) => {
    const at = first + i * STEP;
    const row = logs.findIndex((log) => log > at);
    const share = (at - logs[row - 1]) / (logs[row] - logs[row - 1]);
    const ratio = (density[row - 1] * (density[row] / density[row - 1]) ** share) / whiteDensity;
    return ratio >= FAINTEST ? ratio : Number.NaN;
  });
}

export function sharedNoiseSections({ sharedNoise = [], detectors = [] }: SkyReportInput): Section[] {
  const spans = partition(sharedNoise, ({ observation, firstRow }) => [observation, firstRow]);
  if (spans.length === 0) return [];
  const modes = spans[0].slice(0, LINE_COLOURS.length);
  const logs = modes.flatMap(({ frequency }) => frequency.map(Math.log10));
  const first = Math.floor(Math.min(...logs) / STEP) * STEP;
  const count = Math.ceil((Math.max(...logs) - first) / STEP) + 1;
  const spectra = chartPanel({
    name: "shared-noise-spectra",
    title: "The shared modes' spectra",
    x: "log₁₀ of the frequency in Hz",
    along: { first, step: STEP },
    y: { quantity: "Power over a detector's white noise", log: true },
    series: modes.map((figures) => ({ name: `Mode ${figures.mode}`, values: onGrid(figures, first, count) })),
  });
  const couplings = chartPanel({
    name: "shared-noise-couplings",
    title: "Their couplings",
    ...BY_DETECTOR,
    y: { quantity: "Coupling" },
    series: modes.map((figures) => {
      const byName = new Map(figures.detectors.map((name, d) => [name, figures.couplings[d]]));
      return {
        name: `Mode ${figures.mode}`,
        values: detectors.map(({ detector }) => byName.get(detector) ?? Number.NaN),
      };
    }),
    unjoined: true,
    baseline: 0,
  });
  const caption =
    `Of the first of ${spans.length} stretches of data, that of ${modes[0].observation}. A flat-topped peak is a line, such as ` +
    "ground pickup makes, with the band round it that is left out.";
  return [{ heading: "Shared noise", caption, panels: [spectra, couplings] }];
}
