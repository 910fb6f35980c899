/** Rasters across a source, with the beam evaluated where it lies. */
import { emptyPointing, fromEuler, multiply, storeEuler } from "../../operators/sphere/quaternion.js";
import { correlatedNoise, timestreamOf, whiteNoise } from "../../src/index.js";

export const SOURCE = { theta: 1.2, phi: 0.5 };

/**
 * Rows to and fro, `half` radians to each side. `along` turns the rows on the sky, and `psi` the detector against them. The result has
 * the source's place in the beam's frame too.
 */
export function raster({ half, rows = 100, columns = 120, along = 0, psi = 0, source = SOURCE, oneWay = false }) {
  const length = rows * columns;
  const pointing = emptyPointing(length);
  const x = new Float64Array(length);
  const y = new Float64Array(length);
  const home = fromEuler(source.phi, source.theta, along);
  for (let i = 0; i < length; i++) {
    const row = Math.floor(i / columns);
    const across = half * ((2 * (i % columns) + 1) / columns - 1) * (oneWay || row % 2 === 0 ? 1 : -1);
    const up = half * ((2 * row + 1) / rows - 1);
    const azimuth = Math.atan2(up, across);
    storeEuler(multiply(home, fromEuler(azimuth, Math.hypot(across, up), psi - azimuth)), pointing, i);
    x[i] = -(across * Math.cos(psi) + up * Math.sin(psi));
    y[i] = across * Math.sin(psi) - up * Math.cos(psi);
  }
  return { pointing, x, y };
}

/** Of unit integral, as `gaussianBeam` has it. */
export function ellipse({ fwhm, ellipticity = 1, orientation = 0, offset = [0, 0] }) {
  const variance = fwhm ** 2 / (8 * Math.LN2);
  return (x, y) => {
    const [dx, dy] = [x - offset[0], y - offset[1]];
    const major = dx * Math.cos(orientation) + dy * Math.sin(orientation);
    const minor = dy * Math.cos(orientation) - dx * Math.sin(orientation);
    const r = Math.hypot(dx, dy);
    const curvature =
      (r > 0 ? Math.sqrt(r / Math.sin(r)) : 1) * (1 + (variance * (ellipticity + 1 / ellipticity)) / 12);
    return (
      (curvature * Math.exp(-(major ** 2 / ellipticity + minor ** 2 * ellipticity) / (2 * variance))) /
      (2 * Math.PI * variance)
    );
  };
}

/** The flux for which a beam of this width peaks at 1. */
export const unitFlux = (fwhm) => (2 * Math.PI * fwhm ** 2) / (8 * Math.LN2);

/** A detector with noise on its signal. `drifts` has a knee in cycles a sample. */
export function observed(pointing, quiet, { sigma, seed = 1, drifts, labels = {} }) {
  const signal = quiet.slice();
  (drifts
    ? correlatedNoise({ sigma, sampleRate: 1, ...drifts }, { seed, correlationLength: 2 ** 14 })
    : whiteNoise(sigma, { seed }))(signal);
  return { data: timestreamOf({ ...pointing, signal }, { sampleRate: 1, ...labels }), noise: { sigma } };
}
