/** Several frequency bands at one resolution: their maps, the differences of neighbours, and their spectra. */
import { isUnseen, UNSEEN } from "../../../operators/sphere/healpix.js";
import { bandFactor, type Spectrum } from "../../data/spectrum.js";
import { conversionFactor } from "../../data/units.js";
import { type Curve, chartPanel, LINE_COLOURS } from "../drawing/chart.js";
import { formatUnit } from "../drawing/numbers.js";
import type { Panel } from "../drawing/panel.js";
import type { BandFigures, BandsReportInput, LabelledMap } from "../input.js";
import { DEGREE } from "./curves.js";
import { mapCaption, namedPanels, zoomOnMap } from "./maps.js";
import type { Section } from "./section.js";
import { CUT_CAPTION } from "./spectra.js";

function differenceOf(higher: LabelledMap, lower: LabelledMap): LabelledMap {
  const factor = conversionFactor(higher.unit, lower.unit);
  const both = lower.components.slice(0, higher.components.length);
  const components = both.map((values, c) =>
    values.map((value, pixel) => {
      const other = higher.components[c][pixel];
      return isUnseen(value) || isUnseen(other) ? UNSEEN : factor * other - value;
    }),
  );
  return { ...lower, components };
}

interface NamedSpectrum {
  readonly name: string;
  readonly spectrum?: Spectrum;
}

/** A row of TT, EE and BB for as many spectra as there are colours, and further rows for the rest. */
function chartsOf(spectra: readonly NamedSpectrum[], kind: string, { window, bands }: BandsReportInput): Panel[] {
  const { unit } = bands[0].spectrum;
  const panels: Panel[] = [];
  for (let first = 0; first < spectra.length; first += LINE_COLOURS.length) {
    for (const key of ["tt", "ee", "bb"] as const) {
      const smoothing = key === "tt" ? window.temperature : window.polarisation;
      const series = spectra.slice(first, first + LINE_COLOURS.length).flatMap(({ name, spectrum }): Curve[] => {
        const factor = conversionFactor(spectrum?.unit, unit) ** 2;
        const values = spectrum?.[key]?.map((power, l) =>
          l < 2 ? Number.NaN : factor * bandFactor(l) * smoothing[l] ** 2 * power,
        );
        return values ? [{ name, values }] : [];
      });
      if (series.length === 0) continue;
      const title = `${key.toUpperCase()} ${kind}${series.length === 1 ? ` of ${series[0].name}` : ""}`;
      const y = { quantity: "ℓ(ℓ+1)C(ℓ)W(ℓ)²/2π", unit: formatUnit(unit, "²"), log: true };
      const name = `${kind}-${key}-${1 + first / LINE_COLOURS.length}`;
      panels.push(chartPanel({ name, title, x: DEGREE, y, series, decades: 4, baseline: 0 }));
    }
  }
  return panels;
}

/** With more bands than this, only the cross-spectra of neighbours are drawn. */
const MOST_FOR_ALL_PAIRS = 4;

function crossSpectraShown({ bands, crossSpectra }: BandsReportInput): NamedSpectrum[] {
  const names = bands.map(({ name }) => name);
  const isShown = ([lower, higher]: readonly string[]): boolean =>
    bands.length <= MOST_FOR_ALL_PAIRS || names.indexOf(higher) === names.indexOf(lower) + 1;
  return crossSpectra
    .filter((cross) => isShown(cross.bands))
    .map(({ bands: pair, spectrum }) => ({ name: pair.join(" × "), spectrum }));
}

export function bandSections(input: BandsReportInput): Section[] {
  const { bands, isCut } = input;
  const zoom = isCut ? zoomOnMap(bands[0].map) : undefined;
  const differencePanels = (higher: BandFigures, i: number): Panel[] =>
    namedPanels(
      differenceOf(higher.map, bands[i].map),
      `difference-${i + 1}`,
      `${higher.name} − ${bands[i].name}:`,
      zoom,
    );
  const noises = bands.map(({ name, noiseSpectrum }) => ({ name, spectrum: noiseSpectrum }));
  const sections: Section[] = [
    {
      heading: "Maps",
      caption: `At the common resolution. Each band's folder has its own report, with its beams and residuals. ${mapCaption(zoom)}`,
      panels: bands.flatMap(({ name, map }, i) => namedPanels(map, `map-${i + 1}`, `${name}:`, zoom)),
    },
    {
      heading: "Differences",
      caption: "Of neighbouring bands. What is the same in both cancels, as the CMB does in thermodynamic units.",
      panels: bands.slice(1).flatMap(differencePanels),
    },
    {
      heading: "Spectra",
      caption: `Through the common window W. The noise is not taken off.${isCut ? ` ${CUT_CAPTION}` : ""}`,
      panels: chartsOf(bands, "spectrum", input),
    },
    { heading: "Noise", caption: "Each band's N(ℓ), through that window.", panels: chartsOf(noises, "noise", input) },
    {
      heading: "Cross-spectra",
      caption:
        "Noise that the bands do not share adds no power to these. A logarithmic axis leaves out what is negative.",
      panels: chartsOf(crossSpectraShown(input), "cross-spectrum", input),
    },
  ];
  return sections.map((section) => ({ ...section, layout: "thirds" }));
}
