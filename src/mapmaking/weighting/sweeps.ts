/** Where a telescope's sweeps start. */

/** A shorter run of flags is a glitch, unless there is no longer one. */
const SHORTEST_TURNAROUND = 3;

/** The rows that follow a flagged turnaround. */
export function rowsAfterTurnarounds(flag: Uint8Array): number[] {
  const runs: { end: number; length: number }[] = [];
  for (let first = flag.findIndex(Boolean), end = 0; first >= 0 && first < flag.length; first = end + 1) {
    for (end = first; flag[end]; ) end++;
    if (end > first) runs.push({ end, length: end - first });
  }
  const turnarounds = runs.filter(({ length }) => length >= SHORTEST_TURNAROUND);
  return (turnarounds.length > 0 ? turnarounds : runs).map(({ end }) => end);
}

/** The rows, among `rows`, at which the sweep's number changes. */
export function rowsOfNewSweeps(numbers: Float64Array, rows: Uint32Array): number[] {
  return [...rows.filter((_, i) => i > 0 && numbers[i] !== numbers[i - 1])];
}
