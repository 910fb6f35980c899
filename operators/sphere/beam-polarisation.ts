/** How strongly, and along which axis, a beam is polarised on the largest scales. */
import type { Alm } from "./alm.js";
import { deltaCoefficient, scalePolarisation, turnPolarisation } from "./beam.js";
import { stokesResponse } from "./beam-stokes.js";

export interface BeamPolarisation {
  /** 1 for a co-polar beam. */
  readonly efficiency: number;
  /** Radians from the beam's x axis in the sense of ψ, above −π/2 and up to π/2. */
  readonly angle: number;
}

/** Absent for a beam without E and B, or without an integral. */
export function beamPolarisation(beam: Alm): BeamPolarisation | undefined {
  const [integral, q, u] = stokesResponse(beam);
  if (beam.components.length === 1 || beam.lmax < 2 || integral === 0) return undefined;
  // A co-polar Gaussian has e^{2σ²} more in polarisation, and B_2/B_0 = e^{−3σ²}.
  const ratio = beam.components[0][4] / deltaCoefficient(2) / integral;
  const width = ratio > 0.5 && ratio < 1 ? ratio ** (2 / 3) : 1;
  const angle = Math.atan2(u / integral, q / integral) / 2;
  return {
    efficiency: (width * Math.hypot(q, u)) / Math.abs(integral),
    angle: angle < 1e-9 - Math.PI / 2 ? Math.PI / 2 : angle,
  };
}

/** The beam with its polarisation scaled to an efficiency of 1, and turned onto the x axis. */
export function normalizePolarisation(beam: Alm): Alm {
  const polarisation = beamPolarisation(beam);
  if (!polarisation?.efficiency) return beam;
  return scalePolarisation(turnPolarisation(beam, -polarisation.angle), 1 / polarisation.efficiency);
}
