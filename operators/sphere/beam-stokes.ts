/**
 * A beam as the fields I, Q and U in Ludwig's third basis, and what mixes them alike in every direction: a turn of the
 * polarisation, an efficiency, or a half-wave plate.
 *
 * The harmonic n of I about the axis is b^T_ln, and that of Q − iU is p_l,n+2, where p_lk = −(b^E_lk − i·b^B_lk). To mix
 * the fields is to mix those at equal l and n. That takes one Wigner function for another of a shifted order, which is
 * exact for a round beam from l = 2 on, and holds near the axis for any other.
 */
import { type LinearOperator, linearOperator } from "../algebra/operator.js";
import { type Alm, type AlmShape, almIndex, createAlm } from "./alm.js";
import { beamIntegral, deltaCoefficient, turnBeam } from "./beam.js";
import { packAlm, packedLength, unpackAlm } from "./packing.js";

/** I, Q, U */
export type Stokes = readonly [number, number, number];

/** 3×3 on (I, Q, U), row by row. */
export type StokesMatrix = readonly number[];

const THREE = [0, 1, 2];

export function multiplyStokes(left: StokesMatrix, right: StokesMatrix): StokesMatrix {
  const entry = (row: number, column: number): number =>
    THREE.reduce((sum, k) => sum + left[3 * row + k] * right[3 * k + column], 0);
  return THREE.flatMap((row) => THREE.map((column) => entry(row, column)));
}

export function applyStokes(matrix: StokesMatrix, [i, q, u]: Stokes): Stokes {
  const entry = (row: number): number => matrix[3 * row] * i + matrix[3 * row + 1] * q + matrix[3 * row + 2] * u;
  return [entry(0), entry(1), entry(2)];
}

/** Turns the polarisation by `angle` in the sense of ψ, and scales it by `efficiency`. */
export function stokesTurn(angle: number, efficiency = 1): StokesMatrix {
  const cosine = efficiency * Math.cos(2 * angle);
  const sine = efficiency * Math.sin(2 * angle);
  return [1, 0, 0, 0, cosine, -sine, 0, sine, cosine];
}

type Complex = readonly [re: number, im: number];

const ZERO: Complex = [0, 0];

/** The coefficient for k of either sign, from b_l,−k = (−1)^k·conj(b_lk). */
function coefficient({ lmax, mmax, components }: Alm, component: number, l: number, k: number): Complex {
  if (Math.abs(k) > Math.min(l, mmax) || l > lmax || component >= components.length) return ZERO;
  if (component > 0 && l < 2) return ZERO;
  const i = 2 * almIndex(lmax, l, Math.abs(k));
  const parity = k < 0 && k % 2 !== 0 ? -1 : 1;
  return [parity * components[component][i], parity * Math.sign(k) * components[component][i + 1]];
}

const times = ([a, b]: Complex, [c, d]: Complex): Complex => [a * c - b * d, a * d + b * c];

/** The harmonic n of Q + i·sign·U. */
function spinHarmonic(beam: Alm, l: number, n: number, sign: number): Complex {
  const gradient = coefficient(beam, 1, l, n - 2 * sign);
  const curl = coefficient(beam, 2, l, n - 2 * sign);
  return [sign * curl[1] - gradient[0], -(gradient[1] + sign * curl[0])];
}

/** The beam whose I, Q and U are `matrix` times this one's, within `shape`. Orders grow by up to 4. */
export function mixStokes(beam: Alm, matrix: StokesMatrix, shape: AlmShape): Alm {
  const mixed = createAlm(shape.lmax, shape.mmax, shape.components);
  const [t, e, b] = mixed.components;
  const [ii, iq, iu, qi, qq, qu, ui, uq, uu] = matrix;
  /** In terms of Q ± iU, the orders that a turn or a reflection does not reach stay exactly zero. */
  function mixedSpin(l: number, n: number, sign: number): Complex {
    const same = times([(qq + uu) / 2, (sign * (uq - qu)) / 2], spinHarmonic(beam, l, n, sign));
    const other = times([(qq - uu) / 2, (sign * (uq + qu)) / 2], spinHarmonic(beam, l, n, -sign));
    const leaked = times([qi, sign * ui], coefficient(beam, 0, l, n));
    return [same[0] + other[0] + leaked[0], same[1] + other[1] + leaked[1]];
  }
  for (let k = 0; k <= shape.mmax; k++) {
    for (let l = k; l <= Math.min(shape.lmax, beam.lmax); l++) {
      const at = 2 * almIndex(shape.lmax, l, k);
      const intensity = coefficient(beam, 0, l, k);
      const fromMinus = times([iq / 2, iu / 2], spinHarmonic(beam, l, k, -1));
      const fromPlus = times([iq / 2, -iu / 2], spinHarmonic(beam, l, k, 1));
      for (const part of [0, 1]) t[at + part] = ii * intensity[part] + (fromMinus[part] + fromPlus[part]);
      if (shape.components === 1 || l < 2) continue;
      const minus = mixedSpin(l, k - 2, -1);
      const plus = mixedSpin(l, k + 2, 1);
      e[at] = -(plus[0] + minus[0]) / 2;
      e[at + 1] = -(plus[1] + minus[1]) / 2;
      b[at] = (minus[1] - plus[1]) / 2;
      b[at + 1] = (plus[0] - minus[0]) / 2;
    }
  }
  return mixed;
}

/** `mixStokes` as a map between packed beams. */
export function stokesMixing(matrix: StokesMatrix, from: AlmShape, to: AlmShape): LinearOperator {
  const transposed = THREE.flatMap((row) => THREE.map((column) => matrix[3 * column + row]));
  return linearOperator({
    rows: packedLength(to),
    columns: packedLength(from),
    forward: (x) => packAlm(mixStokes(unpackAlm(x, from), matrix, to)),
    adjoint: (y) => packAlm(mixStokes(unpackAlm(y, to), transposed, from)),
  });
}

/** Turns the shape and the polarisation about the axis, as a map between packed beams. */
export function beamTurning(angle: number, shape: AlmShape): LinearOperator {
  const turn = (by: number) => (x: Float64Array) => packAlm(turnBeam(unpackAlm(x, shape), by));
  const size = packedLength(shape);
  return linearOperator({ rows: size, columns: size, forward: turn(angle), adjoint: turn(-angle) });
}

/** On the largest scales a detector sees i·I + q·Q′ + u·U′, where Q′ and U′ are along its own axes. */
export function stokesResponse(beam: Alm): Stokes {
  const integral = beamIntegral(beam);
  const [re, im] = coefficient(beam, 1, 2, 2);
  const [curlRe, curlIm] = coefficient(beam, 2, 2, 2);
  const [quadrupole] = coefficient(beam, 0, 2, 0);
  const scale = integral !== 0 && quadrupole !== 0 ? integral / quadrupole : 1 / deltaCoefficient(2);
  return [integral, -scale * (re + curlIm), scale * (im - curlRe)];
}
