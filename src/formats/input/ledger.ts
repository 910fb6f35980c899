/** The sums of the ranges of a file that its threads have read, so that no thread need read another's to check the whole. */

/** In shared memory. An entry counts once its mark is set, and the first mark is the number of entries that have been begun. */
export interface Ledger {
  readonly marks: Int32Array;
  readonly entries: Float64Array;
}

export interface SummedRange {
  readonly start: number;
  readonly end: number;
  readonly sum: number;
}

const FIELDS = 3;
/** Shorter files are not read by several threads, and nor are shorter ranges, as a rule. */
const LEAST_FILE_BYTES = 2 ** 22;
const BYTES_PER_ENTRY = 2 ** 17;

export function ledgerFor(fileBytes: number): Ledger | undefined {
  if (fileBytes < LEAST_FILE_BYTES) return undefined;
  const capacity = Math.ceil(fileBytes / BYTES_PER_ENTRY);
  return {
    marks: new Int32Array(new SharedArrayBuffer(4 * (1 + capacity))),
    entries: new Float64Array(new SharedArrayBuffer(8 * FIELDS * capacity)),
  };
}

/** A ledger that is full takes no more. */
export function enter({ marks, entries }: Ledger, { start, end, sum }: SummedRange): void {
  if (Atomics.load(marks, 0) >= marks.length) return;
  const place = Atomics.add(marks, 0, 1);
  if (place + 1 >= marks.length) return;
  entries.set([start, end, sum], FIELDS * place);
  Atomics.store(marks, 1 + place, 1);
}

/** Returns the function that gives the entries since it was last called. */
export function followLedger({ marks, entries }: Ledger): () => SummedRange[] {
  let next = 0;
  return () => {
    const ranges: SummedRange[] = [];
    for (; next + 1 < marks.length && Atomics.load(marks, 1 + next) === 1; next++) {
      const [start, end, sum] = entries.subarray(FIELDS * next);
      ranges.push({ start, end, sum });
    }
    return ranges;
  };
}
