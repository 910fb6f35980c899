/** Many rotations at once, as quaternions in this thread's kernel memory. */
import type { Column } from "./columns.js";
import type { Kernels } from "./loader.js";

/** The columns w, x, y and z, evenly spaced. */
export type Rotations = readonly Column[];

/** θ, φ and ψ. */
export type Angles = readonly Column[];

/** The numbers of a run of samples in one pixel: the pixel, and then its ten sums. */
export const RUN_LENGTH = 11;

/** Each works on the first `count` entries. */
export interface RotationAlgebra {
  /** It overwrites the angles. */
  ofAngles(out: Rotations, angles: Angles, count: number): void;
  /** φ and ψ are in [0, 2π). The quaternions may have any length. */
  toAngles(out: Angles, rotations: Rotations, count: number): void;
  /** out = matrix·q, for a 4×4 matrix by rows. */
  turn(out: Rotations, rotations: Rotations, matrix: Float64Array, count: number): void;
  /** Of a polynomial, whose terms are [power, lowest first][w, x, y, z]. */
  evaluate(out: Rotations, terms: Float64Array, places: Column, count: number): void;
  /** The place of the quaternion that is furthest from its own in `fitted`, if that is beyond the distance; or else −1. */
  furthestBeyond(fitted: Rotations, rotations: Rotations, distance: number, count: number): number;
  /** The RING pixel that each points into. */
  toPixels(out: Column, rotations: Rotations, nside: number, count: number): void;
  /**
   * Turns ten evenly spaced columns of sums, as they would be at ψ = 0, to each sample's ψ, and adds up those of consecutive
   * samples in one pixel. The runs last until the next call.
   */
  sumRuns(sums: readonly Column[], pixels: Column, rotations: Rotations, count: number): Float64Array;
}

const strideOf = ([first, second]: readonly Column[]): number => second.byteOffset - first.byteOffset;

export function rotationAlgebra(kernels: Kernels, small: Float64Array, runs: Float64Array): RotationAlgebra {
  return {
    ofAngles(out, [theta, phi, psi], count) {
      kernels.rotationsOfAngles(
        out[0].byteOffset,
        strideOf(out),
        theta.byteOffset,
        phi.byteOffset,
        psi.byteOffset,
        count,
      );
    },
    toAngles([theta, phi, psi], q, count) {
      kernels.anglesOfRotations(theta.byteOffset, phi.byteOffset, psi.byteOffset, q[0].byteOffset, strideOf(q), count);
    },
    turn(out, q, matrix, count) {
      small.set(matrix);
      kernels.turnRotations(out[0].byteOffset, strideOf(out), q[0].byteOffset, strideOf(q), small.byteOffset, count);
    },
    evaluate(out, terms, places, count) {
      small.set(terms);
      kernels.evaluateArc(
        out[0].byteOffset,
        strideOf(out),
        small.byteOffset,
        terms.length / 4,
        places.byteOffset,
        count,
      );
    },
    furthestBeyond: (fitted, q, distance, count) =>
      kernels.furthestBeyond(fitted[0].byteOffset, strideOf(fitted), q[0].byteOffset, strideOf(q), count, distance),
    toPixels(out, q, nside, count) {
      kernels.pixelsOfRotations(out.byteOffset, q[0].byteOffset, strideOf(q), count, nside);
    },
    sumRuns(sums, pixels, q, count) {
      kernels.turnSums(sums[0].byteOffset, strideOf(sums), q[0].byteOffset, strideOf(q), count);
      const found = kernels.sumRuns(runs.byteOffset, pixels.byteOffset, sums[0].byteOffset, strideOf(sums), count);
      return runs.subarray(0, RUN_LENGTH * found);
    },
  };
}
