import { InputError, requireLength } from "../errors.js";

/** The Euler angles of each sample, in radians. The beam starts at the north pole and is turned by Rz(φ)·Ry(θ)·Rz(ψ). */
export interface Pointing {
  readonly theta: Float64Array;
  readonly phi: Float64Array;
  readonly psi: Float64Array;
}

/** Pointings, and what each of several series is multiplied by there. Without factors there is one series. */
export interface ModulatedPointing extends Pointing {
  readonly factors?: readonly Float64Array[];
}

export function badSample({ theta, phi, psi }: Pointing, i: number, before = 0): InputError {
  return new InputError(
    `Sample ${before + i} has θ = ${theta[i]}, φ = ${phi[i]}, ψ = ${psi[i]}; give finite angles in radians, with θ from 0 to π.`,
  );
}

/** Messages count `before` earlier samples. */
export function checkPointing(pointing: Pointing, before = 0): void {
  const { theta, phi, psi } = pointing;
  requireLength("The pointing's phi", phi, theta.length);
  requireLength("The pointing's psi", psi, theta.length);
  for (let i = 0; i < theta.length; i++) {
    if (!(theta[i] >= 0 && theta[i] <= Math.PI && Number.isFinite(phi[i] + psi[i])))
      throw badSample(pointing, i, before);
  }
}
