/** The coefficients of an elliptical Gaussian beam, integrated on the sphere with no flat-sky approximation. */
import { type Alm, type AlmShape, almIndex, createAlm, filterAlm, resizeAlm } from "./alm.js";
import {
  deltaCoefficient,
  FWHM_PER_SIGMA,
  gaussianWindow,
  normalizeBeam,
  roundBeam,
  turnBeam,
  turnPolarisation,
} from "./beam.js";
import { wignerD } from "./wigner.js";

/** Where a point lies from the beam's axis, in radians. Azimuth is measured from the beam's x axis, as ψ is. */
export interface BeamOffset {
  readonly distance: number;
  readonly azimuth: number;
}

export interface Ellipse {
  /** The geometric mean of the two axes' full widths at half maximum, in radians. */
  readonly fwhm: number;
  /** The major axis over the minor one. */
  readonly ellipticity: number;
  /** The azimuth of the major axis. */
  readonly orientation: number;
  /** Where the centre is. */
  readonly offset: BeamOffset;
}

/** This many standard deviations out, a Gaussian and its transform are below rounding. */
const REACH = 8.6;

/** Nodes and weights of Fejér's first rule on (0, end). */
export function radialRule(count: number, end: number): { theta: number; weight: number }[] {
  return Array.from({ length: count }, (_, i) => {
    const angle = (Math.PI * (i + 0.5)) / count;
    let sum = 1;
    for (let j = 1; 2 * j <= count; j++) sum -= (2 * Math.cos(2 * j * angle)) / (4 * j * j - 1);
    return { theta: (end * (1 - Math.cos(angle))) / 2, weight: (end * sum) / count };
  });
}

/**
 * The profile √(θ/sin θ)·exp(−θ²(cos²φ/σ_major² + sin²φ/σ_minor²)/2), co-polar along x. The first factor makes a round
 * one the heat kernel, whose window is exp(−l(l+1)σ²/2), to order σ⁴.
 */
function centredEllipse(fwhm: number, ellipticity: number, { lmax, mmax, components }: AlmShape): Alm {
  const beam = createAlm(lmax, mmax, components);
  const major = (fwhm / FWHM_PER_SIGMA) * Math.sqrt(ellipticity);
  const minor = major / ellipticity;
  const top = Math.min(lmax, Math.ceil(REACH / minor));
  const end = Math.min(Math.PI, REACH * major);
  const azimuths = Array.from({ length: Math.ceil(mmax / 4 + 10 * ellipticity + 4) }, (_, j) => j + 0.5);
  const quadrant = azimuths.map((j) => (j * Math.PI) / (2 * azimuths.length));
  const curvature = quadrant.map((phi) => (Math.cos(phi) / major) ** 2 + (Math.sin(phi) / minor) ** 2);
  const cosines = Array.from({ length: mmax + 3 }, (_, order) => quadrant.map((phi) => Math.cos(order * phi)));
  const [t, e, b] = beam.components;
  for (const { theta, weight } of radialRule(Math.ceil(0.5 * top * end + 16 * ellipticity + 24), end)) {
    const area = weight * Math.sqrt(theta * Math.sin(theta));
    const ring = curvature.map((q) => area * Math.exp((-q * theta * theta) / 2));
    const harmonic = (order: number): number => ring.reduce((sum, value, j) => sum + value * cosines[order][j], 0);
    for (let k = 0; k <= Math.min(mmax, top); k += 2) {
      const start = 2 * almIndex(lmax, 0, k);
      const [scalar, d] = [harmonic(k), wignerD(top, k, 0, theta)];
      for (let l = k; l <= top; l++) t[start + 2 * l] += scalar * d[l];
      if (components === 1) continue;
      // Ludwig's third definition: Q ± iU is the profile times e^{∓2iφ}, which moves each harmonic by two orders.
      const [along, dAlong] = [harmonic(Math.abs(k - 2)) / 2, wignerD(top, k, 2, theta)];
      const [against, dAgainst] = [harmonic(k + 2) / 2, wignerD(top, k, -2, theta)];
      for (let l = Math.max(k, 2); l <= top; l++) {
        e[start + 2 * l] -= along * dAlong[l] + against * dAgainst[l];
        if (k > 0) b[start + 2 * l + 1] -= along * dAlong[l] - against * dAgainst[l];
      }
    }
  }
  return normalizeBeam(filterAlm(beam, deltaCoefficient));
}

/** A beam with even orders only, moved by Ry(distance): b'_lk = Σ_j d^l_kj·b_lj. */
function tilt(beam: Alm, distance: number, kmax: number): Alm {
  const { lmax } = beam;
  const tilted = createAlm(lmax, kmax, beam.components.length);
  for (let k = 0; k <= kmax; k++) {
    for (let j = 0; j <= beam.mmax; j += 2) {
      const same = wignerD(lmax, k, j, distance);
      const opposite = j === 0 ? new Float64Array(lmax + 1) : wignerD(lmax, k, -j, distance);
      const [to, from] = [2 * almIndex(lmax, 0, k), 2 * almIndex(lmax, 0, j)];
      for (const [c, values] of beam.components.entries()) {
        const out = tilted.components[c];
        for (let l = Math.max(k, j); l <= lmax; l++) {
          out[to + 2 * l] += (same[l] + opposite[l]) * values[from + 2 * l];
          if (k > 0) out[to + 2 * l + 1] += (same[l] - opposite[l]) * values[from + 2 * l + 1];
        }
      }
    }
  }
  return tilted;
}

/** The highest order of the centred ellipse that an offset mixes into the orders up to kmax. */
function ordersBeforeTilt({ fwhm, ellipticity, offset }: Ellipse, lmax: number, kmax: number): number {
  if (offset.distance === 0) return kmax;
  const top = Math.min(lmax, (REACH * FWHM_PER_SIGMA * Math.sqrt(ellipticity)) / fwhm);
  const mixed = top * offset.distance + 8 * Math.cbrt(top * offset.distance) + 4;
  const present = 2 + 60 / Math.log((ellipticity + 1) / (ellipticity - 1));
  return Math.min(lmax, Math.ceil(Math.min(kmax + mixed, present)));
}

/** An elliptical Gaussian of unit integral, co-polar along x. An offset moves it rigidly along a great circle. */
export function ellipticalGaussian(ellipse: Ellipse, shape: AlmShape): Alm {
  const { fwhm, ellipticity, orientation, offset } = ellipse;
  const { lmax, mmax, components } = shape;
  let beam: Alm;
  if (ellipticity === 1) {
    const polarisation = components === 3 ? gaussianWindow(fwhm, lmax, { polarised: true }) : undefined;
    beam = roundBeam(gaussianWindow(fwhm, lmax), polarisation);
  } else {
    const centred = centredEllipse(fwhm, ellipticity, { ...shape, mmax: ordersBeforeTilt(ellipse, lmax, mmax) });
    beam = turnBeam(turnPolarisation(centred, -orientation), orientation);
  }
  if (offset.distance === 0) return resizeAlm(beam, shape);
  return turnBeam(tilt(turnBeam(beam, -offset.azimuth), offset.distance, mmax), offset.azimuth);
}
