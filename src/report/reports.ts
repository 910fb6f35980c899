/** Which figures each report has, and in what order. */

import type { WorkerPool } from "../../operators/parallel/pool.js";
import { toShared } from "../../operators/parallel/shared-memory.js";
import { defineTask } from "../../operators/parallel/task.js";
import type { Alm } from "../../operators/sphere/alm.js";
import { beamWindow } from "../../operators/sphere/beam-figures.js";
import type { HealpixMap } from "../../operators/sphere/healpix.js";
import { LINE_COLOURS } from "./drawing/chart.js";
import { sheet } from "./drawing/panel.js";
import { encodePng } from "./drawing/png.js";
import { bandSections } from "./figures/bands.js";
import { beamRadius } from "./figures/beam-field.js";
import { BEAM_CAPTION, beamPanels } from "./figures/beams.js";
import { comparisonSections } from "./figures/comparison.js";
import { convergencePanel, nullTestPanel, orderPanel, windowPanel, windowSeries } from "./figures/curves.js";
import { returnedSections, sharedNoiseSections } from "./figures/ground.js";
import { instrumentSections } from "./figures/instrument.js";
import {
  crossLinkingPanel,
  hitsPanel,
  mapCaption,
  namedPanels,
  ringComponents,
  stokesPanels,
  zoomOnMap,
} from "./figures/maps.js";
import { residualSections } from "./figures/residuals.js";
import { encodeSection, type Section } from "./figures/section.js";
import { sourceSections } from "./figures/sources.js";
import { BANDS_CAPTION, CUT_CAPTION, NOISE_CAPTION, spectrumPanels } from "./figures/spectra.js";
import { type Zoom, zoomOn } from "./figures/zoom.js";
import type {
  BandsReportInput,
  BeamReportInput,
  NamedBeam,
  PlotInput,
  ReportFiles,
  SkyReportInput,
  SourceReportInput,
} from "./input.js";
import { bandsInMicrokelvin, inMicrokelvin } from "./microkelvin.js";
import { reportFiles } from "./page.js";

function beamSections(beam: Alm, title: string): Section[] {
  return [
    { heading: "Beam", caption: BEAM_CAPTION, layout: "thirds", panels: beamPanels(beam, { name: "beam", title }) },
    { heading: "Window and orders", panels: [windowPanel(windowSeries(beam)), orderPanel(beam)] },
  ];
}

function detectorSections(beams: readonly NamedBeam[]): Section[] {
  if (beams.length === 0) return [];
  if (beams.length === 1) {
    const [pictures, charts] = beamSections(beams[0].beam, "Beam");
    return [{ ...pictures, caption: `${beams[0].name}. ${BEAM_CAPTION}` }, charts];
  }
  const shown = beams.slice(0, LINE_COLOURS.length);
  const radius = Math.max(...shown.map(({ beam }) => beamRadius(beam)));
  const which = shown.length < beams.length ? `The first ${shown.length} of ${beams.length} beams: ` : "";
  return [
    {
      heading: "Beams",
      caption: `${which}${shown.map(({ name }) => name).join(", ")}. ${BEAM_CAPTION}`,
      layout: "thirds",
      panels: shown.flatMap(({ name, beam }, i) =>
        beamPanels(beam, { name: `beam-${i + 1}`, title: name, radius, brief: true }),
      ),
    },
    {
      heading: "Windows",
      panels: [windowPanel(shown.map(({ name, beam }) => ({ name, values: beamWindow(beam)[0] })))],
    },
  ];
}

function spectraSection({ spectrum, noiseSpectrum: noise, bandPowers, isCut, ...input }: SkyReportInput): Section {
  const ofNoise = bandPowers ? BANDS_CAPTION : noise && NOISE_CAPTION;
  const companions = { truth: input.trueSpectrum, model: input.modelSpectrum, cross: input.split?.crossSpectrum };
  return {
    heading: bandPowers ? "Band powers" : "Spectra",
    caption: [ofNoise, isCut && CUT_CAPTION].filter(Boolean).join(" "),
    panels: spectrumPanels(spectrum, { ...companions, noise, bandPowers }),
  };
}

function errorSections({ mapErrors, split }: SkyReportInput, zoom?: Zoom): Section[] {
  const ofSplit = split ? namedPanels(split.difference, "difference", "Half-difference", zoom) : [];
  return [
    {
      heading: "Error maps",
      caption:
        "The standard deviation that the noise leaves in each pixel of the maps. The errors of neighbours are correlated.",
      panels: mapErrors ? namedPanels(mapErrors, "errors", "Error of", zoom) : [],
    },
    {
      heading: "Null test",
      caption: "Half the difference of the two parts, in which the sky cancels and only noise should be left.",
      panels: [...ofSplit, ...(split?.bands.length ? [nullTestPanel(split.bands)] : [])],
    },
  ];
}

function mapSections({ map, binned, hits, crossLinking }: SkyReportInput, zoom?: Zoom): Section[] {
  const panels = stokesPanels(map, zoom, binned);
  const view = { frame: map.frame, zoom };
  const coverage = [hitsPanel(hits, view), ...(crossLinking ? [crossLinkingPanel(crossLinking, view)] : [])];
  return [
    { heading: "Maps", caption: mapCaption(zoom), panels: [...panels.sky, ...coverage] },
    {
      heading: "Binned maps",
      caption:
        "The samples binned into pixels, with the beam and any drifts left in, on the colour scales of the maps above.",
      panels: panels.binned,
    },
  ];
}

const SKY_PARTS: ((input: SkyReportInput, zoom?: Zoom) => Section[])[] = [
  ({ comparison, map }, zoom) => (comparison ? comparisonSections(comparison, map, zoom) : []),
  mapSections,
  (input) => [spectraSection(input), ...returnedSections(input), ...sharedNoiseSections(input)],
  errorSections,
  ({ instrument }) => instrumentSections(instrument),
  residualSections,
  ({ residualHistory: history, tolerance }) => [
    { heading: "Convergence", panels: [convergencePanel({ quantity: "Relative residual", history, tolerance })] },
  ],
  ({ beams }) => detectorSections(beams),
];

/** Draws the parts of a sky's report, in their order on the page. */
export const drawSkyPart = defineTask(
  import.meta.url,
  "drawSkyPart",
  (input: SkyReportInput & { zoom?: Zoom }) => (piece) => SKY_PARTS[piece](input, input.zoom).map(encodeSection),
);

const sharedMap = <Map extends HealpixMap>(map: Map): Map => ({ ...map, components: map.components.map(toShared) });

/** Rising whole numbers, as in "0–1, 5, 60–64". */
function formatRuns(numbers: readonly number[]): string {
  const words = numbers.map((value, i) => {
    if (numbers[i - 1] !== value - 1) return `, ${value}`;
    return numbers[i + 1] === value + 1 ? "" : `–${value}`;
  });
  return words.join("").slice(2);
}

export async function drawSkyReport(given: SkyReportInput, pool: WorkerPool): Promise<ReportFiles> {
  const input = inMicrokelvin(given);
  const { map, hits, binned } = input;
  const shared = {
    ...input,
    map: sharedMap(map),
    hits: sharedMap(hits),
    binned: binned && sharedMap(binned),
    settings: {},
    zoom: input.isCut ? zoomOn(ringComponents(hits)[0], (count) => count > 0) : undefined,
  };
  return reportFiles(input, (await pool.map(drawSkyPart, shared, SKY_PARTS.length)).flat());
}

export const drawBandsReport = (input: BandsReportInput): ReportFiles =>
  reportFiles(input, bandSections(bandsInMicrokelvin(input)).map(encodeSection));

export function drawBeamReport(input: BeamReportInput): ReportFiles {
  const { beam, startingBeam, unconstrainedDegrees, map } = input;
  const radius = Math.max(beamRadius(beam), startingBeam ? beamRadius(startingBeam) : 0);
  const windows = windowSeries(beam, input.windowError);
  if (startingBeam) {
    windows.push({ name: "Start", values: beamWindow(startingBeam)[0].subarray(0, beam.lmax + 1), reference: true });
  }
  const degrees = formatRuns(unconstrainedDegrees.toSorted((a, b) => a - b));
  const sections: Section[] = [
    {
      heading: "Fitted beam",
      caption: BEAM_CAPTION,
      layout: "thirds",
      panels: beamPanels(beam, { name: "beam", title: "Fitted beam", radius }),
    },
    {
      heading: "Starting beam",
      layout: "thirds",
      panels: startingBeam ? beamPanels(startingBeam, { name: "starting-beam", title: "Starting beam", radius }) : [],
    },
    {
      heading: "Window and orders",
      caption: degrees && `The data do not constrain the beam at ℓ = ${degrees}.`,
      panels: [windowPanel(windows, unconstrainedDegrees), orderPanel(beam)],
    },
    { heading: "Convergence", panels: [convergencePanel(input.convergence)] },
    { heading: "Fitted sky", caption: mapCaption(), panels: map ? stokesPanels(map).sky : [] },
  ];
  return reportFiles(input, sections.map(encodeSection));
}

export const drawSourceReport = (input: SourceReportInput): ReportFiles =>
  reportFiles(input, sourceSections(input).map(encodeSection));

export function drawPlot(input: PlotInput, format: "html" | "png"): string | Uint8Array {
  const { title, map, spectrum, beam } = input;
  const zoom = map && zoomOnMap(map);
  const sections: Section[] = [
    {
      heading: "Maps",
      caption: mapCaption(zoom),
      panels: map ? stokesPanels(map, zoom).sky.slice(input.lacksIntensity ? 1 : 0) : [],
    },
    { heading: "Spectra", panels: spectrum ? spectrumPanels(spectrum) : [] },
    ...(beam ? beamSections(beam, "Beam") : []),
  ];
  if (format === "html")
    return reportFiles({ ...input, warnings: [], diagnosis: [], settings: {} }, sections.map(encodeSection))[
      "report.html"
    ];
  const panels = sections.flatMap((section) => section.panels);
  return encodePng(sheet(title, panels, beam ? 3 : 2, { manyColours: true }));
}
