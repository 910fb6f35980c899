/** The pseudo-inverse of a small symmetric matrix that is not negative, by sweeps on its largest pivots. Matrices are stored by rows. */
import { addScaled, dot, norm, scaleInPlace } from "./vector.js";

const rowOf = (matrix: Float64Array, size: number, i: number): Float64Array =>
  matrix.subarray(i * size, (i + 1) * size);

/** Gauss–Jordan elimination of one unknown, in place. */
function sweep(matrix: Float64Array, size: number, k: number): void {
  const pivotRow = rowOf(matrix, size, k);
  const inverse = 1 / pivotRow[k];
  pivotRow[k] = 1;
  scaleInPlace(pivotRow, inverse);
  for (let i = 0; i < size; i++) {
    const factor = matrix[i * size + k];
    if (i === k || factor === 0) continue;
    matrix[i * size + k] = 0;
    addScaled(rowOf(matrix, size, i), -factor, pivotRow);
  }
}

/** (1 − n·nᵀ)·matrix·(1 − n·nᵀ), in place, for a unit vector n. */
function projectOut(matrix: Float64Array, direction: Float64Array): void {
  const size = direction.length;
  const image = direction.map((_, i) => dot(rowOf(matrix, size, i), direction));
  addScaled(image, -dot(image, direction) / 2, direction);
  for (let i = 0; i < size; i++)
    addScaled(addScaled(rowOf(matrix, size, i), -direction[i], image), -image[i], direction);
}

/** Directions whose pivot is at most `least` count as null. */
export function pseudoInverse(
  given: Float64Array,
  size: number,
  least: number,
): { inverse: Float64Array; rank: number } {
  const inverse = given.slice();
  const open = new Set(Array.from({ length: size }, (_, i) => i));
  const pivotAt = (k: number): number => inverse[k * size + k];
  while (open.size > 0) {
    const largest = [...open].reduce((a, b) => (pivotAt(b) > pivotAt(a) ? b : a));
    if (!(pivotAt(largest) > least)) break;
    sweep(inverse, size, largest);
    open.delete(largest);
  }
  const nulls = [...open]
    .filter((k) => given[k * size + k] > least)
    .map((k) => new Float64Array(size).map((_, i) => (open.has(i) ? Number(i === k) : -inverse[i * size + k])));
  for (let i = 0; i < size; i++) {
    for (let j = 0; j <= i; j++) {
      const entry = open.has(i) || open.has(j) ? 0 : (inverse[i * size + j] + inverse[j * size + i]) / 2;
      inverse[i * size + j] = entry;
      inverse[j * size + i] = entry;
    }
  }
  for (const [n, direction] of nulls.entries()) {
    for (const earlier of nulls.slice(0, n)) addScaled(direction, -dot(earlier, direction), earlier);
    projectOut(inverse, scaleInPlace(direction, 1 / norm(direction)));
  }
  return { inverse, rank: size - open.size };
}
