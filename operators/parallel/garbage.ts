/** Keeps arrays that nothing refers to from piling up. V8 does not see the shared ones, and lets the others wait. */
import type { WorkerPool } from "./pool.js";

/** Garbage is collected once the process has grown by this much. */
export const GROWTH_BYTES = 2 ** 25;

/** For each pool, the least that the process has held since its last collection. */
const leastResident = new WeakMap<WorkerPool, number>();

/** Call it between steps that leave arrays behind. It takes microseconds unless the process has grown. */
export async function collectIfGrown(pool: WorkerPool): Promise<void> {
  const resident = process.memoryUsage.rss();
  const least = Math.min(resident, leastResident.get(pool) ?? resident);
  leastResident.set(pool, least);
  if (resident < least + GROWTH_BYTES) return;
  await pool.collect();
  leastResident.set(pool, process.memoryUsage.rss());
}

/** glibc's allocator gives an array back to the system at once only if it is larger than this. */
const LARGEST_POOLED = 2 ** 25;
/** A pass has rings for the weights and the data, records, waiting segments, moments and bins. */
const ARRAYS_OF_A_STEP = 6;

/** What the allocator may keep of a step's work space after it has been collected. */
export const unreturnedBytes = (freed: number): number => Math.min(freed, ARRAYS_OF_A_STEP * LARGEST_POOLED);
