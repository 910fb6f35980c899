/** Many solves with one operator, a few at a time. */
import { inLockstep, type Joining } from "../../../../operators/algebra/lockstep.js";
import { leastOverProcesses } from "../../../../operators/parallel/communicator.js";
import type { Runtime } from "../../runtime.js";
import { solvesThatFit } from "../../terms/method.js";
import type { Reduced } from "../../terms/reduced.js";

/** Solves that go together share each reading of the samples, and keep the workers busy. Each needs its own work space. */
export function countTogether({ memory }: Reduced, { maxMemory, communicator }: Runtime, ownBytes = 0): number {
  return leastOverProcesses(solvesThatFit(memory + ownBytes, maxMemory), communicator);
}

/** The results for the numbers first … end − 1, in groups. They do not depend on the size of those. */
export async function* inGroups<T>(
  [first, end]: [number, number],
  size: number,
  compute: (index: number, join: Joining) => Promise<T>,
): AsyncGenerator<T[]> {
  for (let start = first; start < end; start += size) {
    yield inLockstep(Math.min(size, end - start), (i, join) => compute(start + i, join));
  }
}
