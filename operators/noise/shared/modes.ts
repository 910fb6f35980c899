/**
 * Modes of noise that detectors on one clock share: detector d has Σ_k U_dk·m_k(t). Samples are those of all the detectors, one
 * after the other; streams are the modes at every row that any detector has, one mode after the other.
 */

import { identity } from "../../algebra/compose.js";
import { type LinearOperator, linearOperator } from "../../algebra/operator.js";
import { addScaled, dot, scaleInPlace } from "../../algebra/vector.js";
import { firstWhere } from "../../bisection.js";
import { sharedIndices } from "../../parallel/shared-memory.js";
import { hasUnevenWeights, type SampleLayout, typicalWeight } from "../layout.js";

export interface Alignment {
  readonly layouts: readonly SampleLayout[];
  /** The rows that any detector has. */
  readonly rows: Uint32Array;
  /** Each sample's place among those. */
  readonly places: Uint32Array;
  /** Detector d has the samples edges[d] … edges[d + 1] − 1. */
  readonly edges: readonly number[];
  /** Whether every detector has every row, each with one weight. */
  readonly isEven: boolean;
}

export const endOfRows = (layouts: readonly SampleLayout[]): number =>
  layouts.reduce((end, { index }) => Math.max(end, (index.at(-1) ?? -1) + 1), 0);

export function align(layouts: readonly SampleLayout[]): Alignment {
  const placeOfRow = new Uint32Array(endOfRows(layouts));
  for (const { index } of layouts) for (let i = 0; i < index.length; i++) placeOfRow[index[i]] = 1;
  const rows = sharedIndices(placeOfRow.reduce((count, isHad) => count + isHad, 0));
  for (let row = 0, place = 0; row < placeOfRow.length; row++) {
    if (placeOfRow[row] === 0) continue;
    rows[place] = row;
    placeOfRow[row] = place++;
  }
  const edges = [0];
  for (const { length } of layouts) edges.push(edges[edges.length - 1] + length);
  const places = sharedIndices(edges[layouts.length]);
  for (const [d, { index }] of layouts.entries())
    for (let i = 0, at = edges[d]; i < index.length; i++) places[at + i] = placeOfRow[index[i]];
  const isEven = layouts.every((layout) => layout.length === rows.length && !hasUnevenWeights(layout));
  return { layouts, rows, places, edges, isEven };
}

/** For each mode, its factor in each detector. */
export type Couplings = readonly Float64Array[];

/** The first of the samples first … end − 1 that is at `place` or later. */
export function firstFrom(places: Uint32Array, first: number, end: number, place: number): number {
  return firstWhere(first, end, (i) => places[i] >= place);
}

/** A mode, or a row's view of one, that keeps less than this share of its weight beside the modes before it is none of its own. */
const LEAST_SHARE = 1e-8;

export interface Orthonormal {
  /** Q, with Σ_d w_d·Q_dj·Q_dk = δ_jk. Some modes may be gone. */
  readonly couplings: Couplings;
  /** For each of those, how much it has of each given mode: U = Q·R. */
  readonly mixtures: readonly Float64Array[];
}

/** By Gram and Schmidt's method, so the strongest mode should come first. `levels` are the detectors' white weights. */
export function orthonormal(given: Couplings, levels: Float64Array): Orthonormal {
  const weighted = (factors: Float64Array): Float64Array => factors.map((factor, d) => factor * levels[d]);
  const couplings: Float64Array[] = [];
  for (const factors of given) {
    const rest = factors.slice();
    for (const earlier of couplings) addScaled(rest, -dot(weighted(earlier), rest), earlier);
    const weight = dot(weighted(rest), rest);
    if (weight > LEAST_SHARE * dot(weighted(factors), factors)) couplings.push(scaleInPlace(rest, weight ** -0.5));
  }
  const mixtures = couplings.map((own) => Float64Array.from(given, (factors) => dot(weighted(own), factors)));
  return { couplings, mixtures };
}

/** Inverts a symmetric matrix in place, but for the modes that the earlier ones span. Those get zeros, and it then returns false. */
function invertInPlace(matrix: Float64Array, size: number, diagonal: Float64Array): boolean {
  let isWhole = true;
  for (let k = 0; k < size; k++) diagonal[k] = matrix[k * size + k];
  for (let k = 0; k < size; k++) {
    const pivot = matrix[k * size + k];
    const inverse = pivot > LEAST_SHARE * diagonal[k] ? 1 / pivot : 0;
    isWhole &&= inverse > 0;
    for (let i = 0; i < size; i++) {
      if (i === k) continue;
      const factor = matrix[i * size + k] * inverse;
      for (let j = 0; j < size; j++) if (j !== k) matrix[i * size + j] -= factor * matrix[k * size + j];
      matrix[i * size + k] = -factor;
    }
    for (let j = 0; j < size; j++) matrix[k * size + j] *= inverse;
    matrix[k * size + k] = inverse;
  }
  return isWhole;
}

/** H = UᵀWU, a matrix for each row. */
function modeMatrices(
  { layouts, rows, places, edges }: Alignment,
  couplings: Couplings,
  levels: Float64Array,
): Float64Array {
  const entries = couplings.length ** 2;
  const matrices = new Float64Array(entries * rows.length);
  for (const [d, layout] of layouts.entries()) {
    const { weight, length } = layout;
    const level = levels[d] / typicalWeight(layout);
    const products = Float64Array.from(couplings.flatMap((a) => couplings.map((b) => level * a[d] * b[d])));
    for (let i = 0; i < length; i++) {
      const at = entries * places[edges[d] + i];
      const share = weight ? weight[i] : 1;
      for (let entry = 0; entry < entries; entry++) matrices[at + entry] += share * products[entry];
    }
  }
  return matrices;
}

export interface ModeVariances {
  /** (UᵀWU)⁺ on streams, row by row: the covariance that white noise leaves in the modes that fit the row best. */
  readonly covariance: LinearOperator;
  /** For each mode, one over its variance at each row; 0 where the detectors are too few. Absent if all are 1. */
  readonly weights?: readonly Float64Array[];
}

/** For orthonormal couplings. A sample of typical weight has its detector's level. */
export function modeVariances(alignment: Alignment, couplings: Couplings, levels: Float64Array): ModeVariances {
  const { length } = alignment.rows;
  const size = couplings.length;
  if (alignment.isEven) return { covariance: identity(size * length) };
  const inverses = modeMatrices(alignment, couplings, levels);
  const weights = couplings.map(() => new Float64Array(length));
  const work = new Float64Array(size);
  for (let row = 0; row < length; row++) {
    const matrix = inverses.subarray(row * size * size, (row + 1) * size * size);
    if (!invertInPlace(matrix, size, work)) continue;
    for (let k = 0; k < size; k++) weights[k][row] = 1 / matrix[k * size + k];
  }
  function apply(streams: Float64Array, out: Float64Array): void {
    for (let row = 0, at = 0; row < length; row++) {
      for (let k = 0; k < size; k++) {
        let sum = 0;
        for (let j = 0; j < size; j++) sum += inverses[at++] * streams[j * length + row];
        out[k * length + row] = sum;
      }
    }
  }
  const shape = { rows: size * length, columns: size * length };
  return { covariance: linearOperator({ ...shape, forward: apply, adjoint: apply, overwrites: true }), weights };
}

/** The share of each detector's own white noise that the modes take up. */
export const leveragesOf = (couplings: Couplings, levels: Float64Array): Float64Array =>
  levels.map((level, d) => level * couplings.reduce((sum, factors) => sum + factors[d] ** 2, 0));

/**
 * The breaks that all detectors have. One at the row b of a detector, after its sample at a, may lie anywhere from a + 1 to b,
 * as may any before its first sample or after its last.
 */
export function commonBreaks(layouts: readonly SampleLayout[]): number[] {
  const end = endOfRows(layouts);
  const steps = new Int32Array(end + 2);
  for (const { index, length, breaks } of layouts) {
    const following = new Set([0, length, ...breaks.map((row) => firstFrom(index, 0, length, row))]);
    for (const i of following) {
      steps[i > 0 ? index[i - 1] + 1 : 0]++;
      steps[(i < length ? index[i] : end) + 1]--;
    }
  }
  const common: number[] = [];
  for (let row = 0, count = 0; row < end; row++) {
    count += steps[row];
    if (count === layouts.length && steps[row + 1] < 0 && row > 0) common.push(row);
  }
  return common;
}
