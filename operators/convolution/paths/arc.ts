/** A smooth piece of a path: rows on which the rotation is a quaternion that is a polynomial in time. */
import type { Quaternion } from "../../sphere/quaternion.js";

export interface Arc {
  /** Its rows are first … end − 1. */
  readonly first: number;
  readonly end: number;
  /** [power, lowest first][w, x, y, z], in the place that runs from −1 at its first row to 1 at its last. */
  readonly terms: Float64Array;
}

/** From the place of one row to that of the next. */
export const stepOf = ({ first, end }: Pick<Arc, "first" | "end">): number => 2 / Math.max(1, end - first - 1);

export const placeOf = (arc: Pick<Arc, "first" | "end">, row: number): number =>
  (row - (arc.first + arc.end - 1) / 2) * stepOf(arc);

export function rotationAt(terms: Float64Array, place: number, out: Quaternion): Quaternion {
  let w = 0;
  let x = 0;
  let y = 0;
  let z = 0;
  for (let at = terms.length - 4; at >= 0; at -= 4) {
    w = w * place + terms[at];
    x = x * place + terms[at + 1];
    y = y * place + terms[at + 2];
    z = z * place + terms[at + 3];
  }
  out[0] = w;
  out[1] = x;
  out[2] = y;
  out[3] = z;
  return out;
}
