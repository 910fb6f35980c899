import type { HealpixMap } from "../../operators/sphere/healpix.js";

/** One number of one detector. Angles are radians, and times are seconds. */
export interface InstrumentValue {
  readonly detector: string;
  /** Such as "gain" or "pointing-x". */
  readonly parameter: string;
  readonly value: number;
  /** The FWHM that a width or an ellipticity refers to. Default: that of the detector's beam. */
  readonly fwhm?: number;
  /** Of a gain that holds for a period, on the data's clock. */
  readonly start?: number;
  readonly end?: number;
}

export interface InstrumentTable {
  readonly values: readonly InstrumentValue[];
  /** If the gains turn a temperature into raw data: its unit, and theirs. */
  readonly units?: { readonly sky: string; readonly data: string };
}

export interface FittedValue extends InstrumentValue {
  /** The standard deviation, which allows for the unknown sky and the other parameters. Infinite if it is held. */
  readonly error: number;
  /** Where the fit started. */
  readonly given: number;
  /** Why it is not wholly free: only the "mean" over the detectors is held, or it is held "partly" or "wholly". */
  readonly held?: "mean" | "partly" | "wholly";
}

export interface FittedInstrument extends InstrumentTable {
  readonly values: readonly FittedValue[];
  /** Between the values, row by row. */
  readonly correlations: Float64Array;
  /** Each detector's direction in the first one's frame, if their pointings tell. */
  readonly layout?: readonly { readonly detector: string; readonly x: number; readonly y: number }[];
}

/** What one detector gives to a solve. */
export interface DetectorFigures {
  readonly detector: string;
  /** Those that count, and those that were clipped. */
  readonly samples: number;
  readonly clipped: number;
  /** The sum of their white weights. */
  readonly weight: number;
  /** Absent if there is no noise, or if stored moments hide it. Without a noise level, it is the residual's variance. */
  readonly reducedChiSquare?: number;
  /** What noise alone would scatter it by. It may come from a part of the samples. */
  readonly reducedChiSquareError?: number;
}

/** What a fit leaves of a sample of the data. */
export interface ResidualSample {
  readonly samples: number;
  /** The power in differences of means of 1, 2, 4, … samples. White noise that is as stated gives 1. */
  readonly spectrum: number[];
  readonly spectrumErrors: number[];
  /** The weighted mean in each pixel. */
  readonly map: HealpixMap;
}
