/** The window through which a deconvolved sky is shown as a map. */
import { type Alm, filterAlm } from "../../../operators/sphere/alm.js";
import { FWHM_PER_SIGMA, gaussianWindow } from "../../../operators/sphere/beam.js";
import type { DegreeMatrix } from "../../../operators/sphere/degree-matrix.js";
import { evenVariances } from "./noise-spectrum.js";

/** From l = 0. E and B share one, so that Q and U stay local. */
export interface MapWindow {
  readonly temperature: Float64Array;
  readonly polarisation: Float64Array;
}

/**
 * The window is this power of the beam's, so the deconvolved noise falls as the beam's square root. At 1 the noise would
 * be white up to lmax on an even scan, ring there, and rise on an uneven one.
 */
const STEEPNESS = 1.5;
/** The window is no higher than this at lmax, so that the map does not ring. */
const AT_LMAX = 0.01;

/** What the beams leave of each degree, as the noise tells: 1 up to their peak, and never rising after it. */
function effectiveBeam(variances: Float64Array): Float64Array {
  const least = Math.min(...variances);
  const peak = variances.indexOf(least);
  const beam = variances.map((variance, l) => (l <= peak ? 1 : Math.sqrt(least / variance) || 0));
  for (let l = 1; l < beam.length; l++) beam[l] = Math.min(beam[l], beam[l - 1]);
  return beam;
}

/** From AᵀWA for an even scan, up to lmax. */
export function defaultWindow(power: DegreeMatrix): MapWindow {
  const lmax = power.length - 1;
  const [t, e = t, b = e] = evenVariances(power);
  const temperature = effectiveBeam(t);
  const atQuadrupole = temperature[Math.min(2, lmax)];
  const polarisation = effectiveBeam(e.map((variance, l) => Math.max(variance, b[l]))).map(
    (value) => atQuadrupole * value,
  );
  const excess = Math.max(temperature[lmax], polarisation[lmax]) ** STEEPNESS / AT_LMAX;
  const taper = (l: number): number => (excess > 1 && l > 0 ? excess ** ((-l * (l + 1)) / (lmax * (lmax + 1))) : 1);
  const steepened = (beam: Float64Array): Float64Array => beam.map((value, l) => value ** STEEPNESS * taper(l));
  return { temperature: steepened(temperature), polarisation: steepened(polarisation).fill(0, 0, 2) };
}

export function gaussianMapWindow(fwhm: number, lmax: number): MapWindow {
  return { temperature: gaussianWindow(fwhm, lmax), polarisation: gaussianWindow(fwhm, lmax, { polarised: true }) };
}

export function throughWindow(sky: Alm, { temperature, polarisation }: MapWindow): Alm {
  return filterAlm(sky, (l, component) => (component === 0 ? temperature : polarisation)[l] ?? 0);
}

/** The FWHM, in radians, of the Gaussian that has the window's value where that first falls below ½. */
export function equivalentFwhm({ temperature }: MapWindow): number {
  const below = temperature.findIndex((value) => value < 0.5);
  const l = below < 0 || temperature[below] === 0 ? temperature.findLastIndex((value) => value > 0) : below;
  return l > 0 ? FWHM_PER_SIGMA * Math.sqrt((-2 * Math.log(temperature[l])) / (l * (l + 1))) : 0;
}
