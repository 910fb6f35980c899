/**
 * An elliptical Gaussian's coefficients as on a flat sky, with l(l+1) for the squared wave number. With the ellipticity e,
 * z = l(l+1)·σ²·(e − 1/e)/4 and g = √((2l+1)/4π)·exp(−l(l+1)·σ²·(e + 1/e)/4), the even orders k have
 *
 *     b^T = g·I_{k/2}(z)
 *     b^E = −g·exp(2σ²)·(I_{k/2−1}(z) + I_{k/2+1}(z))/2
 *     b^B = −i·g·exp(2σ²)·(I_{k/2−1}(z) − I_{k/2+1}(z))/2
 */
import { type Alm, type AlmShape, almIndex, createAlm } from "../../operators/sphere/alm.js";
import { deltaCoefficient, FWHM_PER_SIGMA, turnBeam, turnPolarisation } from "../../operators/sphere/beam.js";
import type { Ellipse } from "../../operators/sphere/beam-gaussian.js";

/** exp(−z)·I_n(z) for n up to `last`: the Fourier coefficients of exp(z·(cos t − 1)), by the midpoint rule. */
function scaledBessel(z: number, last: number): Float64Array {
  const nodes = Math.ceil(last + 5 * Math.sqrt(z) + 12);
  const values = new Float64Array(last + 1);
  for (let j = 0; j < nodes; j++) {
    const t = (Math.PI * (j + 0.5)) / nodes;
    const height = Math.exp(z * (Math.cos(t) - 1)) / nodes;
    for (let n = 0; n <= last; n++) values[n] += height * Math.cos(n * t);
  }
  return values;
}

/** Of unit integral, and co-polar along x. */
export function flatSkyGaussian(ellipse: Omit<Ellipse, "offset">, { lmax, mmax, components }: AlmShape): Alm {
  const { fwhm, ellipticity, orientation } = ellipse;
  const variance = (fwhm / FWHM_PER_SIGMA) ** 2;
  const spinFactor = Math.exp(2 * variance);
  const beam = createAlm(lmax, mmax, components);
  const [t, e, b] = beam.components;
  for (let l = 0; l <= lmax; l++) {
    const spread = l * (l + 1) * variance;
    // This is g·exp(z).
    const envelope = deltaCoefficient(l) * Math.exp(-spread / (2 * ellipticity));
    if (envelope === 0) break;
    const bessel = scaledBessel((spread * (ellipticity - 1 / ellipticity)) / 4, Math.floor(mmax / 2) + 1);
    for (let k = 0; k <= Math.min(l, mmax); k += 2) {
      const i = 2 * almIndex(lmax, l, k);
      t[i] = envelope * bessel[k / 2];
      if (components === 1 || l < 2) continue;
      const below = bessel[Math.abs(k / 2 - 1)];
      const above = bessel[k / 2 + 1];
      e[i] = (-envelope * spinFactor * (below + above)) / 2;
      b[i + 1] = (-envelope * spinFactor * (below - above)) / 2;
    }
  }
  return turnBeam(turnPolarisation(beam, -orientation), orientation);
}
