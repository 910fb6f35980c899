/** Angular power spectra C_l (never D_l), indexed by l from 0. */
export interface Spectrum {
  readonly tt: Float64Array;
  readonly ee?: Float64Array;
  readonly bb?: Float64Array;
  readonly te?: Float64Array;
  readonly tb?: Float64Array;
  readonly eb?: Float64Array;
  /** The unit of the field, such as "uK"; the spectra are in its square. */
  readonly unit?: string;
}

/** The two components that each spectrum joins. */
export const COMPONENT_PAIRS = { tt: [0, 0], ee: [1, 1], bb: [2, 2], te: [0, 1], tb: [0, 2], eb: [1, 2] } as const;

export type SpectrumKey = keyof typeof COMPONENT_PAIRS;

/** The spectra of a field with so many components, in the order of HEALPix. */
export function spectrumKeys(components = 3): SpectrumKey[] {
  return components === 1 ? ["tt"] : (Object.keys(COMPONENT_PAIRS) as SpectrumKey[]);
}

/** l(l + 1)/2π, which takes C_l to D_l. */
export const bandFactor = (l: number): number => (l * (l + 1)) / (2 * Math.PI);

/** Consecutive degrees, with both ends. */
export interface DegreeBand {
  readonly first: number;
  readonly last: number;
}

/** Means of D_l = l(l + 1)·C_l/2π over bands, weighted by 2l + 1. */
export interface BandPowers {
  readonly bands: readonly DegreeBand[];
  /** With the noise taken off. */
  readonly power: Spectrum;
  /** Standard deviations from the noise alone, without the sky's own sample variance. */
  readonly error: Spectrum;
  /** What was taken off. */
  readonly noise: Spectrum;
}
