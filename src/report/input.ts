/** What the reports are drawn from: plain data, with every text shown as it is. */
import type { Alm } from "../../operators/sphere/alm.js";
import type { HealpixMap } from "../../operators/sphere/healpix.js";
import type { DetectorFigures, FittedInstrument, ResidualSample } from "../data/instrument-table.js";
import type { Labels } from "../data/labels.js";
import type { SharedNoiseFigures } from "../data/shared-noise.js";
import type { BeamOutline, BeamViews, WindowModes } from "../data/source.js";
import type { BandPowers, DegreeBand, Spectrum } from "../data/spectrum.js";

/** Contents by file name: `report.html`, and a PNG of each figure. */
export type ReportFiles = Record<string, string | Uint8Array>;

export type LabelledMap = HealpixMap & Labels;

export interface SummaryRow {
  readonly label: string;
  readonly value: string;
}

export interface NamedBeam {
  readonly name: string;
  readonly beam: Alm;
}

/** The words of a report. */
export interface ReportText {
  readonly title: string;
  readonly warnings: readonly string[];
  readonly diagnosis: readonly string[];
  /** A line above that ends with one of these sentences is headed by its title. */
  readonly findings?: readonly { readonly title: string; readonly sentence: string }[];
  readonly summary: readonly SummaryRow[];
  /** Nested records and lists of strings, numbers and booleans. What is undefined is left out. */
  readonly settings: object;
}

/** Three maps of one nside and one smoothing, in the unit and frame of the report's map. */
export interface Comparison {
  readonly truth: HealpixMap;
  readonly roundBeam: HealpixMap;
  readonly deconvolved: HealpixMap;
}

/** What the two parts of a split show. */
export interface SplitFigures {
  readonly crossSpectrum: Spectrum;
  /** Half of the first less the second, smoothed as the map is. */
  readonly difference: LabelledMap;
  /** The null test by octave. Empty if there was none. */
  readonly bands: readonly (DegreeBand & { reducedChiSquare: number; degreesOfFreedom: number })[];
}

export interface SkyReportInput extends ReportText {
  readonly map: LabelledMap;
  /** Samples per pixel. */
  readonly hits: HealpixMap;
  /** In the unit and frame of `map`. */
  readonly binned?: HealpixMap;
  readonly spectrum: Spectrum;
  /** In the unit of `spectrum`. */
  readonly trueSpectrum?: Spectrum;
  /** In the unit of `spectrum`. The spectra end soon after it has taken over. */
  readonly noiseSpectrum?: Spectrum;
  /** From noise realisations, like `noiseSpectrum` then. They take the place of `spectrum` in the charts. */
  readonly bandPowers?: BandPowers;
  /** In the unit of `spectrum`. */
  readonly modelSpectrum?: Spectrum;
  /** The standard deviations of `map`. */
  readonly mapErrors?: LabelledMap;
  readonly split?: SplitFigures;
  /** Whether a part of the sky was not seen. */
  readonly isCut?: boolean;
  /** The relative residual at the start and after each iteration. */
  readonly residualHistory: readonly number[];
  readonly tolerance: number;
  readonly beams: readonly NamedBeam[];
  readonly comparison?: Comparison;
  readonly detectors?: readonly DetectorFigures[];
  /** In the unit and frame of `map`. */
  readonly residual?: ResidualSample;
  readonly instrument?: FittedInstrument;
  readonly sharedNoise?: readonly SharedNoiseFigures[];
  /** For T, E and B, by degree. */
  readonly returnedPower?: readonly Float64Array[];
  readonly crossLinking?: HealpixMap;
}

export interface BandFigures extends Pick<SkyReportInput, "map" | "spectrum" | "noiseSpectrum"> {
  readonly name: string;
}

export interface BandsReportInput extends ReportText, Pick<SkyReportInput, "isCut"> {
  /** In rising order. Their maps have one nside and frame, and units that convert. */
  readonly bands: readonly BandFigures[];
  /** That of all maps, by degree. */
  readonly window: { readonly temperature: Float64Array; readonly polarisation: Float64Array };
  readonly crossSpectra: readonly { readonly bands: readonly string[]; readonly spectrum: Spectrum }[];
}

export interface Convergence {
  /** What the history holds, such as "Relative residual" or "χ²". */
  readonly quantity: string;
  /** At the start and after each iteration. */
  readonly history: readonly number[];
  readonly tolerance?: number;
}

export interface BeamReportInput extends ReportText {
  readonly beam: Alm;
  readonly startingBeam?: Alm;
  /** The standard deviation of the temperature window B_l at each degree. */
  readonly windowError?: ArrayLike<number>;
  readonly unconstrainedDegrees: readonly number[];
  readonly convergence: Convergence;
  /** The sky of a joint fit. */
  readonly map?: LabelledMap;
}

export interface SourceReportInput extends ReportText {
  readonly beam: Alm;
  readonly windowModes: WindowModes;
  /** The standard deviation of that window at each degree. */
  readonly windowError: Float64Array;
  readonly views: BeamViews;
  /** Of several detectors, the one that the views are of. */
  readonly shown?: string;
  readonly outlines: readonly BeamOutline[];
}

export interface PlotInput {
  readonly title: string;
  readonly summary: readonly SummaryRow[];
  readonly map?: LabelledMap;
  /** Leaves out the map's I. */
  readonly lacksIntensity?: boolean;
  readonly spectrum?: Spectrum;
  readonly beam?: Alm;
}
