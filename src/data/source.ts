import type { Frame } from "./labels.js";

/** Where a source is at some times. It moves along great circles between them. */
export interface SourceTrack {
  /** For messages. */
  readonly name?: string;
  /** Seconds, on the data's clock; or since the start of 2000, if it is `dated`. */
  readonly times: Float64Array;
  readonly dated?: boolean;
  readonly theta: Float64Array;
  readonly phi: Float64Array;
  /** Default: that of the fit. */
  readonly frame?: Frame;
}

/** A colatitude and longitude, a track, or the name of a planet. */
export type SourcePlace =
  { readonly theta: number; readonly phi: number } | { readonly track: SourceTrack } | { readonly planet: string };

/** Angles are radians, and fluxes the data's unit times steradians. U has HEALPix's sign. */
export type BeamSource = SourcePlace & {
  /** If it is absent, it is fitted. */
  readonly flux?: number;
  /** Without a flux, these are shares of it. */
  readonly q?: number;
  readonly u?: number;
  /** Of an even disc. Default: a planet's own, or else 0. */
  readonly diameter?: number;
};

/** Whether the beam's integral can be told. */
export const hasKnownFlux = (sources: readonly BeamSource[]): boolean => sources.some(({ flux }) => flux);

/** The Earth's centre, the second Lagrange point, or a site in radians and metres. */
export type Vantage =
  "earth" | "l2" | { readonly longitude: number; readonly latitude: number; readonly height?: number };

/** B_l from l = 0, and vectors whose outer products add up to its covariance. */
export interface WindowModes {
  readonly window: Float64Array;
  readonly modes: readonly Float64Array[];
}

/** By row from the lowest y. It is NaN where nothing is known. */
export interface SquarePicture {
  readonly side: number;
  readonly values: Float64Array;
}

/** A beam in its own frame. */
export interface BeamViews {
  /** Radians from the axis to each side of the pictures. */
  readonly reach: number;
  readonly beam: SquarePicture;
  /** The beam that the samples show and the fit lacks. */
  readonly residual: SquarePicture;
  /** Its mean round the axis, in steps of radians from there. */
  readonly profile: { readonly step: number; readonly values: Float64Array; readonly errors: Float64Array };
}

/** A detector's half-power ellipse on the focal plane, in radians. */
export interface BeamOutline {
  readonly x: number;
  readonly y: number;
  readonly fwhm: number;
  readonly ellipticity: number;
  readonly orientation: number;
}
