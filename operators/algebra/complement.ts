import { type LinearOperator, linearOperator } from "./operator.js";
import { addScaled, dot, norm, scaleInPlace } from "./vector.js";

/** A vector of which less than this share is new adds nothing to the ones before it. */
const NEGLIGIBLE = 1e-9;

/** An orthonormal basis, as columns, of all vectors of `size` that are orthogonal to the given ones; by Householder's reflections. */
export function complementOf(size: number, vectors: readonly Float64Array[]): LinearOperator {
  const mirrors: Float64Array[] = [];
  const reflect = (vector: Float64Array, mirror: Float64Array): Float64Array =>
    addScaled(vector, -2 * dot(mirror, vector), mirror);
  for (const vector of vectors) {
    const done = mirrors.length;
    const rest = mirrors.reduce(reflect, vector.slice()).fill(0, 0, done);
    const length = norm(rest);
    if (!(length > NEGLIGIBLE * norm(vector))) continue;
    rest[done] += rest[done] < 0 ? -length : length;
    mirrors.push(scaleInPlace(rest, 1 / norm(rest)));
  }
  return linearOperator({
    rows: size,
    columns: size - mirrors.length,
    forward(coordinates, out) {
      out.set(coordinates, mirrors.length);
      return mirrors.reduceRight(reflect, out);
    },
    adjoint: (vector) => mirrors.reduce(reflect, vector.slice()).slice(mirrors.length),
  });
}
