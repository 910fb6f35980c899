import { addScaled } from "../algebra/vector.js";
import { InputError, requireInteger, requireLength } from "../errors.js";

/** The highest degree that unbeam accepts anywhere. */
export const MAX_LMAX = 16384;

/**
 * Harmonic coefficients of a real field, as healpy has them: Condon–Shortley phase, m ≥ 0, ordered by m and then l.
 * For a beam, `mmax` is its kmax.
 */
export interface Alm {
  readonly lmax: number;
  readonly mmax: number;
  /** T, or T, E, B. Each holds the real and imaginary part of coefficient i at 2i and 2i + 1. */
  readonly components: Float64Array[];
}

/** The limits of a set of coefficients. `components` is 1 (T) or 3 (T, E, B). */
export interface AlmShape {
  readonly lmax: number;
  readonly mmax: number;
  readonly components: number;
}

export const COMPONENT_NAMES = ["T", "E", "B"] as const;

export function almCount(lmax: number, mmax: number): number {
  return almIndex(lmax, lmax, mmax) + 1;
}

/** The place of (l, m) in healpy's order. A component has its real and imaginary parts at twice that, and next to it. */
export function almIndex(lmax: number, l: number, m: number): number {
  return (m * (2 * lmax + 1 - m)) / 2 + l;
}

export function shapeOf({ lmax, mmax, components }: Alm): AlmShape {
  return { lmax, mmax, components: components.length };
}

export function checkShape({ lmax, mmax, components }: AlmShape): void {
  requireInteger("lmax", lmax, 0, MAX_LMAX);
  requireInteger("The highest order (mmax or kmax)", mmax, 0, lmax);
  if (components !== 1 && components !== 3) {
    throw new InputError(`There are ${components} components; give 1 (T) or 3 (T, E, B).`);
  }
}

function firstNotFinite(values: Float64Array): number {
  let i = 0;
  while (i < values.length && Math.abs(values[i]) < Infinity) i++;
  return i;
}

/** Throws unless the arrays have the length that the limits imply, and hold finite numbers only. */
export function checkAlm(name: string, alm: Alm): void {
  checkShape(shapeOf(alm));
  for (const [c, values] of alm.components.entries()) {
    const place = `${name}'s ${COMPONENT_NAMES[c]} component`;
    requireLength(place, values, 2 * almCount(alm.lmax, alm.mmax));
    const bad = firstNotFinite(values);
    if (bad < values.length)
      throw new InputError(`${place} holds ${values[bad]} in coefficient ${bad >> 1}; every one must be finite.`);
  }
}

/** Zeroed coefficients. */
export function createAlm(lmax: number, mmax = lmax, components = 1): Alm {
  checkShape({ lmax, mmax, components });
  return {
    lmax,
    mmax,
    components: Array.from({ length: components }, () => new Float64Array(2 * almCount(lmax, mmax))),
  };
}

/** A copy, cut or padded with zeros. Limits that are left out are kept, except that mmax never exceeds lmax. */
export function resizeAlm(alm: Alm, shape: Partial<AlmShape> = {}): Alm {
  const { lmax = alm.lmax, mmax = Math.min(alm.mmax, lmax), components = alm.components.length } = shape;
  const resized = createAlm(lmax, mmax, components);
  const top = Math.min(lmax, alm.lmax);
  for (const [c, values] of alm.components.slice(0, components).entries()) {
    for (let m = 0; m <= Math.min(mmax, alm.mmax); m++) {
      const run = values.subarray(2 * almIndex(alm.lmax, m, m), 2 * almIndex(alm.lmax, top, m) + 2);
      resized.components[c].set(run, 2 * almIndex(lmax, m, m));
    }
  }
  return resized;
}

/** A copy with each coefficient multiplied by a real factor of its degree and component. */
export function filterAlm(alm: Alm, factor: (l: number, component: number) => number): Alm {
  const filtered = resizeAlm(alm);
  for (const [c, values] of filtered.components.entries()) {
    const factors = Float64Array.from({ length: alm.lmax + 1 }, (_, l) => factor(l, c));
    for (let m = 0, i = 0; m <= alm.mmax; m++) {
      for (let l = m; l <= alm.lmax; l++, i += 2) {
        values[i] *= factors[l];
        values[i + 1] *= factors[l];
      }
    }
  }
  return filtered;
}

/** The highest degree at which some coefficient is not zero; 0 if there is none. */
export function lastDegreeOf(alm: Alm): number {
  const powers = alm.components.map((_, c) => powerByDegree(alm, c));
  return Math.max(0, ...powers.map((power) => power.findLastIndex((value) => value > 0)));
}

/** Σ weight·alm, with the highest limits and the most components among them. */
export function combineAlm(parts: readonly Alm[], weights: readonly number[] = parts.map(() => 1)): Alm {
  const highest = (limit: keyof AlmShape): number => Math.max(...parts.map((part) => shapeOf(part)[limit]));
  const combined = createAlm(highest("lmax"), highest("mmax"), highest("components"));
  for (const [i, part] of parts.entries()) {
    const { components } = resizeAlm(part, shapeOf(combined));
    for (const [c, values] of components.entries()) addScaled(combined.components[c], weights[i], values);
  }
  return combined;
}

/** Σ_m Re(a_lm·conj a'_lm)/(2l + 1) over all m, for two components (by default the same one). */
export function powerByDegree(alm: Alm, first: number, second = first): Float64Array {
  const [a, b] = [alm.components[first], alm.components[second]];
  const power = new Float64Array(alm.lmax + 1);
  for (let m = 0, i = 0; m <= alm.mmax; m++) {
    for (let l = m; l <= alm.lmax; l++, i += 2) {
      power[l] += (m === 0 ? a[i] * b[i] : 2 * (a[i] * b[i] + a[i + 1] * b[i + 1])) / (2 * l + 1);
    }
  }
  return power;
}
