import { InputError, requireLength, requireNumber } from "../errors.js";
import { type Alm, almIndex, createAlm, filterAlm, resizeAlm } from "./alm.js";

/** The full width at half maximum of a Gaussian, in standard deviations. */
export const FWHM_PER_SIGMA = Math.sqrt(8 * Math.LN2);

/** b_l0 of a delta beam. */
export function deltaCoefficient(l: number): number {
  return Math.sqrt((2 * l + 1) / (4 * Math.PI));
}

/** B_l = exp(−l(l+1)σ²/2) of a round Gaussian, times exp(2σ²) from l = 2 on if `polarised`. Radians. */
export function gaussianWindow(fwhm: number, lmax: number, { polarised = false } = {}): Float64Array {
  requireNumber("The FWHM", fwhm, 0);
  const variance = (fwhm / FWHM_PER_SIGMA) ** 2;
  const spin = polarised ? 2 : 0;
  return Float64Array.from({ length: lmax + 1 }, (_, l) =>
    l < spin ? 0 : Math.exp((-(l * (l + 1) - spin * spin) * variance) / 2),
  );
}

/** The round, co-polar beam with these windows B_l. It gives d = I + Q cos 2ψ + U sin 2ψ of the smoothed sky. */
export function roundBeam(temperatureWindow: ArrayLike<number>, polarisationWindow?: ArrayLike<number>): Alm {
  const lmax = temperatureWindow.length - 1;
  const beam = polarisationWindow ? createAlm(lmax, Math.min(2, lmax), 3) : createAlm(lmax, 0);
  const [t, e, b] = beam.components;
  for (let l = 0; l <= lmax; l++) t[2 * l] = temperatureWindow[l] * deltaCoefficient(l);
  if (!polarisationWindow) return beam;
  requireLength("The polarisation window", polarisationWindow, lmax + 1);
  for (let l = 2; l <= lmax; l++) {
    const i = 2 * almIndex(lmax, l, 2);
    e[i] = b[i + 1] = (-polarisationWindow[l] * deltaCoefficient(l)) / 2;
  }
  return beam;
}

/** What a map-maker that assumes a round beam uses: b^T_l0, and the part of order 2 with b^B = i·b^E. */
export function roundPart(beam: Alm): Alm {
  const { lmax } = beam;
  const polarised = beam.components.length === 3;
  const round = createAlm(lmax, polarised ? Math.min(2, lmax) : 0, beam.components.length);
  for (let l = 0; l <= lmax; l++) round.components[0][2 * l] = beam.components[0][2 * l];
  if (!polarised || beam.mmax < 2) return round;
  const [[, e, b], [, roundE, roundB]] = [beam.components, round.components];
  for (let l = 2; l <= lmax; l++) {
    const i = 2 * almIndex(lmax, l, 2);
    roundE[i] = roundB[i + 1] = (e[i] + b[i + 1]) / 2;
    roundE[i + 1] = (e[i + 1] - b[i]) / 2;
    roundB[i] = (b[i] - e[i + 1]) / 2;
  }
  return round;
}

/** The integral of the temperature beam over the sphere, √(4π)·b_00. */
export function beamIntegral(beam: Alm): number {
  return Math.sqrt(4 * Math.PI) * beam.components[0][0];
}

/** A copy with unit integral. The integral must be positive. */
export function normalizeBeam(beam: Alm): Alm {
  const integral = beamIntegral(beam);
  if (!Number.isFinite(1 / integral) || !Number.isFinite(integral)) {
    throw new InputError(`The beam's integral is ${integral}, so it cannot be normalised; use it as it is.`);
  }
  if (integral < 0) {
    throw new InputError(
      `The beam's integral is ${Number(integral.toPrecision(6))}, and a negative one is not normalised. Give the beam as linear power, with its peak above zero.`,
    );
  }
  return filterAlm(beam, () => 1 / integral);
}

/** The beam turned about its axis, shape and polarisation together: the same as adding `angle` to every ψ. */
export function turnBeam(beam: Alm, angle: number): Alm {
  const turned = resizeAlm(beam);
  for (const values of turned.components) {
    for (let k = 0, i = 0; k <= beam.mmax; k++) {
      const [cos, sin] = [Math.cos(k * angle), Math.sin(k * angle)];
      for (let l = k; l <= beam.lmax; l++, i += 2) {
        const re = values[i];
        values[i] = cos * re + sin * values[i + 1];
        values[i + 1] = cos * values[i + 1] - sin * re;
      }
    }
  }
  return turned;
}

/** The beam with its polarisation turned by `angle`, in the sense of ψ, and its shape left as it is. */
export function turnPolarisation(beam: Alm, angle: number): Alm {
  const turned = resizeAlm(beam);
  if (beam.components.length === 1) return turned;
  const [cos, sin] = [Math.cos(2 * angle), Math.sin(2 * angle)];
  const [, e, b] = beam.components;
  for (let i = 0; i < e.length; i++) {
    turned.components[1][i] = cos * e[i] - sin * b[i];
    turned.components[2][i] = sin * e[i] + cos * b[i];
  }
  return turned;
}

/** The beam of a detector with this polarisation efficiency: E and B are multiplied by it. */
export function scalePolarisation(beam: Alm, efficiency: number): Alm {
  return filterAlm(beam, (_, component) => (component === 0 ? 1 : efficiency));
}

/** The beam that sees the sky as it is: I + Q·cos 2ψ + U·sin 2ψ, or I alone. */
export function deltaBeam(lmax: number, components: number): Alm {
  const window = new Float64Array(lmax + 1).fill(1);
  return roundBeam(window, components === 3 ? window : undefined);
}
