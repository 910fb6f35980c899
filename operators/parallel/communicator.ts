/** The processes of one job. Every process must make the same calls, in the same order. */
export interface Communicator {
  readonly rank: number;
  readonly size: number;
  /** How many of them share this host's cores and memory. */
  readonly sharing: number;
  /** Replaces `values` by their sum over all processes, the same bits on each, and returns it. */
  sum(values: Float64Array): Float64Array;
}

export const SINGLE_PROCESS: Communicator = { rank: 0, size: 1, sharing: 1, sum: (values) => values };

/** Every process's numbers, one after the other. */
export function gather(own: ArrayLike<number>, communicator: Communicator): number[] {
  const counts = communicator.sum(new Float64Array(communicator.size).with(communicator.rank, own.length));
  const countBefore = (rank: number): number => counts.subarray(0, rank).reduce((a, b) => a + b, 0);
  const all = new Float64Array(countBefore(communicator.size));
  all.set(own, countBefore(communicator.rank));
  return [...communicator.sum(all)];
}

export function leastOverProcesses(value: number, communicator: Communicator): number {
  return Math.min(...gather([value], communicator));
}

/** Every process's records, which must be plain JSON, one after the other. */
export function gatherRecords<T>(own: readonly T[], communicator: Communicator): T[] {
  if (communicator.size === 1) return [...own];
  const bytes = new TextEncoder().encode(own.map((record) => `${JSON.stringify(record)}\n`).join(""));
  const lines = new TextDecoder().decode(Uint8Array.from(gather(bytes, communicator))).split("\n");
  return lines.filter(Boolean).map((line) => JSON.parse(line));
}
