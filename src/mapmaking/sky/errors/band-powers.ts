/** Spectra in bands, less the noise that realisations show, and with error bars. */
import {
  type BandPowers,
  bandFactor,
  type DegreeBand,
  type Spectrum,
  type SpectrumKey,
} from "../../../data/spectrum.js";

/** From l = 2. They widen with the degree, up to a twentieth of lmax. */
export function bandsUpTo(lmax: number): DegreeBand[] {
  const bands: DegreeBand[] = [];
  for (let first = 2; first <= lmax; ) {
    const width = Math.max(2, Math.round(Math.min(first / 3, lmax / 20)));
    const last = first + 1.5 * width > lmax + 1 ? lmax : first + width - 1;
    bands.push({ first, last });
    first = last + 1;
  }
  return bands;
}

/** The mean of D_l over each band, weighted by 2l + 1. */
export function inBands(power: Float64Array, bands: readonly DegreeBand[]): Float64Array {
  return Float64Array.from(bands, ({ first, last }) => {
    let sum = 0;
    for (let l = first; l <= last; l++) sum += (2 * l + 1) * bandFactor(l) * power[l];
    return sum / ((last + 1) ** 2 - first ** 2);
  });
}

/** Means over the realisations of one spectrum. */
export interface NoiseMeans {
  /** N_l */
  readonly power: Float64Array;
  /** Of the square of a realisation's band power. */
  readonly squares: Float64Array;
  /** Of the square of its band power across the solved sky. */
  readonly crossSquares: Float64Array;
}

/**
 * The power of sky plus noise scatters by that of the noise, and by twice their cross power. The solved sky stands in for
 * the true one in the second, and its own noise then adds twice the first, which is taken off.
 */
function varianceOf({ squares, crossSquares }: NoiseMeans, noise: Float64Array, count: number): Float64Array {
  return noise.map((mean, band) => {
    const ofNoise = (Math.max(0, squares[band] - mean ** 2) * count) / (count - 1);
    const ofCross = Math.max(0, 4 * crossSquares[band] - 2 * ofNoise);
    return ofNoise * (1 + 1 / count) + ofCross;
  });
}

/** `spectrum` is that of the solved sky. There must be two realisations or more. */
export function bandPowersOf(
  spectrum: Spectrum,
  means: ReadonlyMap<SpectrumKey, NoiseMeans>,
  count: number,
  bands: readonly DegreeBand[],
): BandPowers {
  const spectraOf = (values: (own: NoiseMeans, noise: Float64Array, key: SpectrumKey) => Float64Array): Spectrum => {
    const entries = [...means].map(([key, own]) => [key, values(own, inBands(own.power, bands), key)]);
    return { ...Object.fromEntries(entries), unit: spectrum.unit };
  };
  return {
    bands,
    power: spectraOf((_, noise, key) =>
      inBands(spectrum[key] as Float64Array, bands).map((value, band) => value - noise[band]),
    ),
    error: spectraOf((own, noise) => varianceOf(own, noise, count).map(Math.sqrt)),
    noise: spectraOf((_, noise) => noise),
  };
}
