import { InputError, requireLength } from "../errors.js";

/** The Euler angles of each sample, in radians. The beam starts at the north pole and is turned by Rz(φ)·Ry(θ)·Rz(ψ). */
export interface Pointing {
  readonly theta: Float64Array;
  readonly phi: Float64Array;
  readonly psi: Float64Array;
}

export function badSample({ theta, phi, psi }: Pointing, i: number, before = 0): InputError {
  return new InputError(
    `Sample ${before + i} has θ = ${theta[i]}, φ = ${phi[i]}, ψ = ${psi[i]}; give finite angles in radians, with θ from 0 to π.`,
  );
}

export function checkPointing(pointing: Pointing): void {
  const { theta, phi, psi } = pointing;
  requireLength("The pointing's phi", phi, theta.length);
  requireLength("The pointing's psi", psi, theta.length);
  const i = theta.findIndex((angle, j) => !(angle >= 0 && angle <= Math.PI && Number.isFinite(phi[j] + psi[j])));
  if (i >= 0) throw badSample(pointing, i);
}
