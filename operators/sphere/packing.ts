/**
 * Coefficients as the plain real vectors that operators and solvers see.
 *
 * The order is component, m, l. For m = 0 there is one number, Re a_l0; for m > 0 there are two, √2·Re and √2·Im, so
 * that the plain dot product is the integral over the sphere. E and B start at l = 2.
 */
import { copyStrided } from "../algebra/vector.js";
import { requireLength } from "../errors.js";
import { type Alm, type AlmShape, almIndex, createAlm, resizeAlm, shapeOf } from "./alm.js";

/** The lowest degree that a component has at order m. */
export function lowestDegree(component: number, m: number): number {
  return Math.max(m, component === 0 ? 0 : 2);
}

/** Where each run of degrees starts: entry component·(mmax + 1) + m. One more entry gives the vector's length. */
export function packedOffsets({ lmax, mmax, components }: AlmShape): Int32Array {
  const offsets = new Int32Array(components * (mmax + 1) + 1);
  for (let c = 0, i = 0; c < components; c++) {
    for (let m = 0; m <= mmax; m++, i++) {
      offsets[i + 1] = offsets[i] + Math.max(0, lmax + 1 - lowestDegree(c, m)) * (m === 0 ? 1 : 2);
    }
  }
  return offsets;
}

export function packedLength(shape: AlmShape): number {
  return packedOffsets(shape)[shape.components * (shape.mmax + 1)];
}

/** Visits each coefficient with its place in the packed vector; for m > 0 the imaginary part follows at index + 1. */
export function forEachPacked(
  { lmax, mmax, components }: AlmShape,
  visit: (index: number, l: number, m: number, component: number) => void,
): void {
  for (let c = 0, index = 0; c < components; c++) {
    for (let m = 0; m <= mmax; m++) {
      for (let l = lowestDegree(c, m); l <= lmax; l++, index += m === 0 ? 1 : 2) visit(index, l, m, c);
    }
  }
}

/** Visits the degrees of each order and component: where they start in the packed vector, and the first of them. */
function forEachRun(
  shape: AlmShape,
  visit: (index: number, first: number, m: number, component: number) => void,
): void {
  const offsets = packedOffsets(shape);
  for (let c = 0, run = 0; c < shape.components; c++) {
    for (let m = 0; m <= shape.mmax; m++, run++) {
      if (offsets[run + 1] > offsets[run]) visit(offsets[run], lowestDegree(c, m), m, c);
    }
  }
}

/** The packed vector of `alm`, which is first cut or padded to `shape` if that is given. */
export function packAlm(alm: Alm, shape?: AlmShape): Float64Array {
  const source = shape ? resizeAlm(alm, shape) : alm;
  const { lmax, components } = source;
  const vector = new Float64Array(packedLength(shapeOf(source)));
  forEachRun(shapeOf(source), (index, first, m, c) => {
    const [from, degrees] = [2 * almIndex(lmax, first, m), lmax + 1 - first];
    if (m === 0) copyStrided(vector, index, 1, components[c], from, 2, degrees);
    else copyStrided(vector, index, 1, components[c], from, 1, 2 * degrees, Math.SQRT2);
  });
  return vector;
}

/** The inverse of `packAlm`. */
export function unpackAlm(vector: Float64Array, shape: AlmShape): Alm {
  const { lmax } = shape;
  const alm = createAlm(lmax, shape.mmax, shape.components);
  requireLength("The vector of coefficients", vector, packedLength(shape));
  forEachRun(shape, (index, first, m, c) => {
    const [to, degrees] = [2 * almIndex(lmax, first, m), lmax + 1 - first];
    if (m === 0) copyStrided(alm.components[c], to, 2, vector, index, 1, degrees);
    else divideRun(alm.components[c], to, vector, index, 2 * degrees);
  });
  return alm;
}

/** To multiply by 1/√2 would undo the packing less often to the last bit. */
function divideRun(out: Float64Array, to: number, packed: Float64Array, from: number, count: number): void {
  for (let i = 0; i < count; i++) out[to + i] = packed[from + i] / Math.SQRT2;
}

/** The packed vector whose every entry is a function of its degree and component. */
export function packByDegree(shape: AlmShape, value: (l: number, component: number) => number): Float64Array {
  const vector = new Float64Array(packedLength(shape));
  const doubled = Array.from({ length: shape.components }, (_, c) =>
    Float64Array.from({ length: 2 * (shape.lmax + 1) }, (_, i) => (i >> 1 < lowestDegree(c, 0) ? 0 : value(i >> 1, c))),
  );
  forEachRun(shape, (index, first, m, c) => {
    if (m === 0) copyStrided(vector, index, 1, doubled[c], 2 * first, 2, shape.lmax + 1 - first);
    else vector.set(doubled[c].subarray(2 * first), index);
  });
  return vector;
}

/** The shape of a sky: every m up to lmax. */
export function skyShape(lmax: number, components: number): AlmShape {
  return { lmax, mmax: lmax, components };
}
