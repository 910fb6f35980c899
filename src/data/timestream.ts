import type { MuellerMatrix } from "../../operators/convolution/half-wave-plate.js";
import type { Pointing } from "../../operators/convolution/pointing.js";
import type { Labels } from "./labels.js";

/**
 * Consecutive samples of one detector, in unbeam's conventions. Unflagged samples are finite, with θ in [0, π] and a
 * weight that is not negative; a flagged sample may hold anything, NaN included, in any column.
 */
export interface Samples extends Pointing {
  readonly signal?: Float64Array;
  /** Inverse variance; 1 if absent. */
  readonly weight?: Float64Array;
  /** Non-zero where the sample is dropped. */
  readonly flag?: Uint8Array;
  /** Seconds. */
  readonly time?: Float64Array;
  /** The half-wave plate's angle, in radians. */
  readonly hwp?: Float64Array;
  /** The telescope's, in radians. This and the next are read only for templates. */
  readonly azimuth?: Float64Array;
  /** A number that changes from one sweep to the next. */
  readonly sweep?: Float64Array;
}

/** Samples may also carry any other column of a file. An index signature in `Samples` would shut out users' interfaces. */
export type SamplesWithColumns = Samples & { readonly [name: `column:${string}`]: Float64Array | undefined };

/** A view of some consecutive samples. */
export function sliceSamples(samples: Samples, first: number, end?: number): Samples {
  const columns = Object.entries(samples).filter(([, values]) => values);
  return Object.fromEntries(columns.map(([key, values]) => [key, values.subarray(first, end)])) as Samples;
}

export type TemplateColumn = "azimuth" | "sweep" | `column:${string}`;

export type OptionalColumn = "signal" | "weight" | "flag" | "time" | "hwp" | TemplateColumn;

/** A detector's noise as its file gives it, in the signal's unit. */
export interface StatedNoise {
  /** The white noise of one sample. */
  readonly sigma?: number;
  /** Hertz. */
  readonly fKnee?: number;
  readonly alpha?: number;
  /** Hertz, below which the noise rises no more: P(f) = σ²·(f^α + fKnee^α)/(f^α + fMin^α). */
  readonly fMin?: number;
  /** In place of a knee: hertz, and the one-sided density. */
  readonly spectrum?: { readonly frequency: Float64Array; readonly density: Float64Array };
  /** If a part of all that is shared with other detectors: the rest, and that part. */
  readonly shared?: { readonly own?: StatedNoise; readonly modes: readonly SharedMode[] };
}

/** A stream of noise that several detectors have, each times its own coupling. They all give the same `spectrum` object. */
export interface SharedMode {
  /** Hertz, and the one-sided density that a coupling of 1 gives in the signal's unit. */
  readonly spectrum: { readonly frequency: ArrayLike<number>; readonly density: ArrayLike<number> };
  readonly coupling: number;
  /** The share of all frequencies at which the spectrum is raised to keep lines out. Default 0. */
  readonly notched?: number;
}

/** A detector's Gaussian beam as its file gives it, in radians. Its polarisation is given apart. */
export interface StatedBeam {
  readonly fwhm: number;
  readonly ellipticity: number;
  readonly orientation: number;
}

/** How the program that wrote a file makes a beam of those figures. The fields are those of a `BeamModel`. */
export interface BeamForm {
  readonly flatSky?: boolean;
  readonly spinFactor?: boolean;
  /** Only where the timestream leaves its polarisation to the beam. */
  readonly polarisationAngle?: number;
}

/** The frequencies of light that a detector takes in, in hertz. */
export interface Band {
  readonly centre: number;
  readonly width?: number;
}

/** The samples of one detector, read a chunk at a time and as often as needed. */
export interface Timestream extends Labels {
  /** For messages: the file, and the detector where the file holds several. */
  readonly name: string;
  /** The detector's name, where the file gives one. */
  readonly detector?: string;
  /** Timestreams of one length that give the same name here were sampled on one clock. */
  readonly observation?: string;
  readonly length: number;
  readonly columns: readonly OptionalColumn[];
  /** Hertz. */
  readonly sampleRate?: number;
  /** Radians by which the beam's polarisation, but not its shape, is turned for this detector (`turnPolarisation`). */
  readonly polarisationAngle?: number;
  /** The factor on the beam's E and B for this detector (`scalePolarisation`). */
  readonly polarisationEfficiency?: number;
  /** Of the plate whose angle is in `hwp`, if it is not ideal. */
  readonly mueller?: MuellerMatrix;
  /** Seconds, of the first sample: for a timestream that has a rate but no column of times. */
  readonly startTime?: number;
  /** If its times are dates: the date of the time 0, in seconds since the start of 2000. */
  readonly epoch?: number;
  readonly statedNoise?: StatedNoise;
  readonly statedBeam?: StatedBeam;
  readonly statedBeamForm?: BeamForm;
  readonly band?: Band;
  /** What else its file says of the detector or its observation, by which the data may be split. */
  readonly properties?: Readonly<Record<string, string | number>>;
  /**
   * All samples from `start` on, in order; those from `end` on may be left out. A chunk's arrays may be overwritten when
   * the next one is asked for.
   */
  chunks(start?: number, end?: number): AsyncIterable<Samples>;
}
