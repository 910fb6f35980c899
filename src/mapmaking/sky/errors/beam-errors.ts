/** The error that a window's modes cause in band powers: δC_l = −2·C_l·δB_l/B_l. */
import { InputError } from "../../../../operators/errors.js";
import type { WindowModes } from "../../../data/source.js";
import { type DegreeBand, type Spectrum, spectrumKeys } from "../../../data/spectrum.js";
import { bandsUpTo, inBands } from "./band-powers.js";

export interface BeamErrors {
  readonly bands: readonly DegreeBand[];
  /** Means of D_l, less the noise if that is known. */
  readonly power: Spectrum;
  /** Their standard deviations from the beam alone. */
  readonly error: Spectrum;
}

export function requireWindowTo(lmax: number, { window }: WindowModes, name = "The window's modes"): void {
  if (window.length > lmax) return;
  throw new InputError(
    (option) =>
      `${name} end at l = ${window.length - 1}, but the sky at ${lmax}. Lower ${option("lmax")}, or fit the beam further.`,
  );
}

/** The polarised beam is taken to err as the temperature's does. */
export function beamErrorsOf(spectrum: Spectrum, windowModes: WindowModes, noise?: Spectrum): BeamErrors {
  const lmax = spectrum.tt.length - 1;
  requireWindowTo(lmax, windowModes);
  const { window, modes } = windowModes;
  const bands = bandsUpTo(lmax);
  const signals = spectrumKeys().flatMap((key) => {
    const signal = spectrum[key]?.map((power, l) => power - (noise?.[key]?.[l] ?? 0));
    return signal ? [{ key, signal }] : [];
  });
  function errorsOf(signal: Float64Array): Float64Array {
    const variances = new Float64Array(bands.length);
    for (const mode of modes) {
      const shifts = inBands(
        signal.map((power, l) => (mode[l] ? (2 * power * mode[l]) / window[l] : 0)),
        bands,
      );
      for (const [band, shift] of shifts.entries()) variances[band] += shift ** 2;
    }
    return variances.map(Math.sqrt);
  }
  const spectraOf = (values: (signal: Float64Array) => Float64Array): Spectrum =>
    ({
      ...Object.fromEntries(signals.map(({ key, signal }) => [key, values(signal)])),
      unit: spectrum.unit,
    }) as Spectrum;
  return { bands, power: spectraOf((signal) => inBands(signal, bands)), error: spectraOf(errorsOf) };
}
