/**
 * A plate that is not ideal turns some of the sky's intensity into polarisation, which the beam's polarised part then sees.
 * That part has no coefficients below l = 2, so `mixStokes` leaves the monopole and the dipole out.
 */
import { product } from "../../operators/algebra/compose.js";
import { type LinearOperator, linearOperator } from "../../operators/algebra/operator.js";
import { total } from "../../operators/algebra/vector.js";
import { type Alm, type AlmShape, almIndex } from "../../operators/sphere/alm.js";
import { deltaCoefficient } from "../../operators/sphere/beam.js";
import { type StokesMatrix, stokesMixing, stokesResponse } from "../../operators/sphere/beam-stokes.js";
import { packedLength } from "../../operators/sphere/packing.js";

/** Whether the beam's polarisation sees intensity through any of these matrices. */
export function leaksIntensity({ matrices = [] }: { readonly matrices?: readonly StokesMatrix[] }): boolean {
  return matrices.some(([, fromQ, fromU]) => Math.hypot(fromQ, fromU) > 1e-12);
}

/**
 * The beam's Q and U over its I, in the sky. Those of `stokesResponse` are at l = 2, where a beam of the width σ has
 * exp(2σ²) more in polarisation, and its intensity has fallen by exp(−3σ²).
 */
function polarisedShares(beam: Alm): readonly [number, number] {
  const [integral, q, u] = stokesResponse(beam);
  const quadrupole = beam.components[0][2 * almIndex(beam.lmax, 2, 0)];
  const fallen = quadrupole / deltaCoefficient(2) / integral;
  if (!(fallen > 0 && fallen < Infinity)) return [0, 0];
  const scale = fallen ** (2 / 3) / integral;
  return [scale * q, scale * u];
}

/** Adds to `mixed`, which is `matrix` times `beam`, what leaks at these degrees below 2. */
export function addLeakage(mixed: Alm, beam: Alm, [, fromQ, fromU]: StokesMatrix, degrees: readonly number[]): Alm {
  if (degrees.length === 0 || beam.lmax < 2) return mixed;
  const [q, u] = polarisedShares(beam);
  const share = fromQ * q + fromU * u;
  for (const l of degrees.filter((degree) => degree <= Math.min(1, mixed.lmax))) {
    for (let k = 0; k <= Math.min(l, beam.mmax, mixed.mmax); k++) {
      const from = 2 * almIndex(beam.lmax, l, k);
      const to = 2 * almIndex(mixed.lmax, l, k);
      for (const part of [0, 1]) mixed.components[0][to + part] += share * beam.components[0][from + part];
    }
  }
  return mixed;
}

/**
 * What `addLeakage` adds, as a map between packed beams, for a beam that is to be fitted. It is taken from what leaks at
 * l = 2. That is exact for the dipole through a round beam, and too low by the share σ² for the monopole.
 */
export function leakageMap(
  [, fromQ, fromU]: StokesMatrix,
  from: AlmShape,
  to: AlmShape,
  degrees: readonly number[],
): LinearOperator {
  const size = packedLength(to);
  const ratio = (l: number): number => deltaCoefficient(l) / deltaCoefficient(2);
  // A packed beam begins with T at order 0, by degree.
  const lowering = linearOperator({
    rows: size,
    columns: size,
    forward(x) {
      const lowered = new Float64Array(size);
      for (const l of degrees) lowered[l] = ratio(l) * x[2];
      return lowered;
    },
    adjoint: (y) => new Float64Array(size).with(2, total(degrees.map((l) => ratio(l) * y[l]))),
  });
  return product(lowering, stokesMixing([0, fromQ, fromU, 0, 0, 0, 0, 0, 0], from, to));
}
