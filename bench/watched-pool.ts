import { createPool, type WorkerPool } from "unbeam";

/** A pool that times how long the main thread is left to work alone: while no task is under way. */
export function watchedPool(threads: number): WorkerPool & { secondsAlone(): number } {
  const pool = createPool({ threads });
  let running = 0;
  let idleSince = performance.now();
  let idle = 0;
  async function watch<Result>(work: () => Promise<Result>): Promise<Result> {
    if (running++ === 0) idle += performance.now() - idleSince;
    try {
      return await work();
    } finally {
      if (--running === 0) idleSince = performance.now();
    }
  }
  return {
    ...pool,
    run: (task, args, pieces) => watch(() => pool.run(task, args, pieces)),
    map: (task, args, pieces) => watch(() => pool.map(task, args, pieces)),
    secondsAlone: () => (idle + performance.now() - idleSince) / 1000,
  };
}
