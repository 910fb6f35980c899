/**
 * A half-wave plate in front of an asymmetric beam. With its axis at the angle α from the beam's x axis, in the sense of
 * ψ, it leaves the beam's shape alone and mixes its I, Q and U alike in every direction.
 */
import { type Alm, almIndex, checkAlm, createAlm, resizeAlm } from "../sphere/alm.js";
import { mixStokes, multiplyStokes, type StokesMatrix, stokesTurn } from "../sphere/beam-stokes.js";

/** Rows of I, Q, U, V. Circular polarisation takes no part. */
export type MuellerMatrix = readonly (readonly number[])[];

export const IDEAL_PLATE: MuellerMatrix = [
  [1, 0, 0, 0],
  [0, 1, 0, 0],
  [0, 0, -1, 0],
  [0, 0, 0, -1],
];

/** What the plate does to a beam: (R(−α)·M·R(α))ᵀ, where R(α) takes Q, U to the plate's axes. */
export function plateMixing(mueller: MuellerMatrix, angle: number): StokesMatrix {
  const transposed = [0, 1, 2].flatMap((row) => [0, 1, 2].map((column) => mueller[column][row]));
  return multiplyStokes(stokesTurn(angle), multiplyStokes(transposed, stokesTurn(-angle)));
}

/** Three beams of one shape: d = A[fixed]·s + cos 4α · A[cosine]·s + sin 4α · A[sine]·s. */
export interface PlateBeams {
  readonly fixed: Alm;
  readonly cosine: Alm;
  readonly sine: Alm;
}

function highestOrderInUse({ lmax, mmax, components }: Alm): number {
  const last = Math.max(...components.map((values) => values.findLastIndex((value) => value !== 0)));
  let k = mmax;
  while (k > 0 && 2 * almIndex(lmax, k, k) > last) k--;
  return k;
}

/** The beams behind an ideal plate. kmax grows by up to 4; a temperature beam gets `cosine` and `sine` of zeros. */
export function halfWavePlateBeams(beam: Alm): PlateBeams {
  checkAlm("The beam", beam);
  const { lmax, mmax } = beam;
  if (beam.components.length === 1) {
    return { fixed: resizeAlm(beam), cosine: createAlm(lmax, mmax), sine: createAlm(lmax, mmax) };
  }
  const mixed = (matrix: StokesMatrix, kmax: number): Alm =>
    mixStokes(beam, matrix, { lmax, mmax: kmax, components: 3 });
  const reflection = [0, 0, 0, 0, 1, 0, 0, 0, -1];
  const kmax = Math.max(mmax, highestOrderInUse(mixed(reflection, Math.min(lmax, mmax + 4))));
  return {
    fixed: mixed([1, 0, 0, 0, 0, 0, 0, 0, 0], kmax),
    cosine: mixed(reflection, kmax),
    sine: mixed([0, 0, 0, 0, 0, 1, 0, 1, 0], kmax),
  };
}
