/** From GRASP's complex field components to Stokes parameters. */
import type { Records } from "./records.js";

/** I, Q and U in Ludwig's third basis, which is smooth at the axis: Q = |co|² − |cx|² and U = 2 Re(co·conj cx). */
export type StokesSample = readonly [number, number, number];

/** Angles in radians. θ is negative on the far half of a cut through the axis. */
export interface FieldPoint {
  readonly theta: number;
  readonly phi: number;
  readonly stokes: StokesSample;
}

export interface FarField {
  readonly points: readonly FieldPoint[];
  /** The spacing of θ. */
  readonly step: number;
  /** For the user, such as "9 polar cuts". */
  readonly description: string;
  /** How many fields (frequencies or feeds) the file has. */
  readonly fields: number;
  readonly icomp: number;
  /** The first number of each field value, as written: the real part of a component. */
  readonly firstNumbers: readonly number[];
}

/** By ICOMP. */
export const BASES: Partial<Record<number, string>> = {
  1: "θ and φ",
  2: "circular",
  3: "Ludwig-3",
  4: "major and minor",
  9: "total power",
};

/** These keep the power, but not the direction of polarisation. */
export const isUnpolarised = (icomp: number): boolean => icomp === 4 || icomp === 9;

export function requireFarField(records: Records, icomp: number, ncomp: number): void {
  if (ncomp !== 2) records.refuse(`NCOMP is ${ncomp}, but a far field has 2 components. Export the far field`);
  if (BASES[icomp]) return;
  const fault = icomp < 0 ? "is given in another coordinate system" : "is given as ratios";
  records.refuse(`ICOMP is ${icomp}, so the polarisation ${fault}. Export it as linear, circular or theta_phi`);
}

/** `phi` is the azimuth as the file gives it: GRASP carries its unit vectors on through the axis. */
export function stokesOf(icomp: number, [aRe, aIm, bRe, bIm]: readonly number[], phi: number): StokesSample {
  const [a, b] = [aRe * aRe + aIm * aIm, bRe * bRe + bIm * bIm];
  if (isUnpolarised(icomp)) return [icomp === 9 ? a : a + b, 0, 0];
  const [crossRe, crossIm] = [2 * (aRe * bRe + aIm * bIm), 2 * (aIm * bRe - aRe * bIm)];
  // The right- and left-hand components are (co + i·cx)/√2 and (co − i·cx)/√2.
  if (icomp === 2) return [a + b, crossRe, crossIm];
  if (icomp === 3) return [a + b, a - b, crossRe];
  const [cos, sin] = [Math.cos(2 * phi), Math.sin(2 * phi)];
  return [a + b, cos * (a - b) - sin * crossRe, sin * (a - b) + cos * crossRe];
}
