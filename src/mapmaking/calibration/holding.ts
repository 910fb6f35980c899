/**
 * What is not fitted: the plain mean of each relative parameter, and every direction that the data leave open. Directions are in
 * units of the parameters' ranges, and orthonormal there. The factor that the gains share comes after the entries.
 */
import { addScaled, dot, norm, scaleInPlace, total } from "../../../operators/algebra/vector.js";
import { partition } from "../../data/partition.js";
import { GAIN } from "../../instrument/parameters/gain.js";
import { type FocalPlane, rangesOf } from "../focal-plane/focal-plane.js";

/** Of the factor that the gains share. */
const COMMON_RANGE = 0.1;

export function stepRanges(plane: FocalPlane, values: Float64Array): Float64Array {
  return Float64Array.of(...rangesOf(plane, values), ...(plane.isAbsolute ? [COMMON_RANGE] : []));
}

/** Each step is orthogonal to these. */
export function constraintsOf(plane: FocalPlane, values: Float64Array, held: readonly Float64Array[]): Float64Array[] {
  const { entries, isAbsolute } = plane;
  const ranges = stepRanges(plane, values);
  const relative = [...entries.keys()].filter((i) => entries[i].parameter.isRelative);
  const means = partition(relative, (i) => [entries[i].parameter]).map((members) => {
    const isShare = isAbsolute && entries[members[0]].parameter === GAIN;
    const mean = new Float64Array(ranges.length);
    for (const i of members) mean[i] = isShare ? 1 / values[i] : 1;
    return mean;
  });
  return [...means, ...held.map((direction) => direction.map((value, i) => value / ranges[i]))];
}

/** The step that takes the values back to their start along these directions. */
export function stepBack(plane: FocalPlane, values: Float64Array, directions: readonly Float64Array[]): Float64Array {
  const { entries, start, isAbsolute } = plane;
  const ranges = stepRanges(plane, values);
  const ratios = entries.flatMap(({ parameter }, i) => (parameter === GAIN ? values[i] / start[i] : []));
  const common = isAbsolute ? total(ratios) / ratios.length : 1;
  const offsets = ranges.map((range, i) => {
    if (i === entries.length) return (1 - 1 / common) / range;
    return (values[i] - start[i] * (entries[i].parameter === GAIN ? common : 1)) / range;
  });
  const step = new Float64Array(ranges.length);
  for (const direction of directions) addScaled(step, -dot(direction, offsets), direction);
  return step.map((value, i) => value * ranges[i]);
}

const without = (vector: Float64Array, direction: Float64Array): Float64Array =>
  addScaled(vector, -dot(direction, vector), direction);

const POWER_STEPS = 50;

/** The leading eigenvector of Σ v·vᵀ, if its eigenvalue is above 1. */
function widest(vectors: readonly Float64Array[]): Float64Array | undefined {
  if (total(vectors.map((vector) => dot(vector, vector))) <= 1) return undefined;
  let direction: Float64Array = vectors.reduce((a, b) => (norm(b) > norm(a) ? b : a)).slice();
  for (let step = 0; step < POWER_STEPS; step++) {
    const unit = scaleInPlace(direction, 1 / norm(direction));
    direction = vectors.reduce(
      (sum, vector) => addScaled(sum, dot(vector, unit), vector),
      new Float64Array(unit.length),
    );
  }
  return norm(direction) > 1 ? scaleInPlace(direction, 1 / norm(direction)) : undefined;
}

/**
 * The directions to hold: the `nulls`, and those in which the error is beyond the range. The covariance is Σ e·eᵀ over the
 * `errors`. Both are steps.
 */
export function openDirections(
  nulls: readonly Float64Array[],
  errors: readonly Float64Array[],
  ranges: Float64Array,
): Float64Array[] {
  const inRanges = (step: Float64Array): Float64Array => step.map((value, i) => value / ranges[i]);
  const found: Float64Array[] = [];
  for (const step of nulls) {
    const direction = found.reduce(without, inRanges(step));
    found.push(scaleInPlace(direction, 1 / norm(direction)));
  }
  const left = errors.map((error) => found.reduce(without, inRanges(error)));
  for (let direction = widest(left); direction; direction = widest(left)) {
    found.push(direction);
    for (const vector of left) without(vector, direction);
  }
  return found;
}

/** Those parameters whose own templates are too faint, even if the sky were known. None is among the `held` already. */
export function faintDirections(
  diagonal: Float64Array,
  ranges: Float64Array,
  level: number,
  held: readonly Float64Array[],
): Float64Array[] {
  const isFaint = (i: number): boolean =>
    diagonal[i] * ranges[i] ** 2 < level && held.every((direction) => Math.abs(direction[i]) < 1e-6);
  return [...diagonal.keys()].filter(isFaint).map((i) => new Float64Array(diagonal.length).with(i, 1));
}
