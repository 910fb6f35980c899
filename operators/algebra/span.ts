/** A basis for the span of some short vectors, in which a vector's coordinates are some of its own entries. */
export interface Span {
  /** Any vector v of the span is Σ_j v[pivots[j]]·basis[j]. */
  readonly pivots: number[];
  readonly basis: number[][];
}

/** A part smaller than this, for entries near 1, counts as rounding. */
const NEGLIGIBLE = 1e-12;

function largestEntry(
  rows: readonly number[][],
  columns: readonly number[],
): { row: number[]; column: number } | undefined {
  let best: { row: number[]; column: number } | undefined;
  let size = NEGLIGIBLE;
  for (const row of rows) {
    for (const column of columns) {
      // A tie is not broken by rounding, so that every process finds the same basis.
      if (Math.abs(row[column]) <= size * (1 + 1e-9)) continue;
      size = Math.abs(row[column]);
      best = { row, column };
    }
  }
  return best;
}

/** By Gauss–Jordan elimination with full pivoting, except that the first entry is the first pivot if it can be. */
export function spanOf(vectors: readonly (readonly number[])[]): Span {
  const left = vectors.map((vector) => [...vector]);
  const columns = [...left[0].keys()];
  const pivots: number[] = [];
  const basis: number[][] = [];
  for (;;) {
    const pivot = largestEntry(left, [0]) ?? largestEntry(left, columns);
    if (!pivot) break;
    const { row, column } = pivot;
    const unit = row.map((value) => value / row[column]);
    for (const other of [...left, ...basis]) {
      const share = other[column];
      for (const i of columns) other[i] -= share * unit[i];
    }
    pivots.push(column);
    basis.push(unit);
  }
  return { pivots, basis: basis.map((vector) => vector.map((value) => (Math.abs(value) < 1e-14 ? 0 : value))) };
}
