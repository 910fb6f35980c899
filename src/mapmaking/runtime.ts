/** What work is done with. It holds nothing about the data. */

import { startWorkers } from "../../operators/kernels/start-workers.js";
import { type Communicator, SINGLE_PROCESS } from "../../operators/parallel/communicator.js";
import { GROWTH_BYTES } from "../../operators/parallel/garbage.js";
import { memoryLimit } from "../../operators/parallel/memory.js";
import { defaultPool, type WorkerPool } from "../../operators/parallel/pool.js";
import type { Checkpoints } from "../data/checkpoints.js";
import { withFileWarnings } from "../data/file-warnings.js";
import { type Monitor, SILENT } from "../data/monitor.js";

export interface RuntimeOptions {
  /** Bytes that this process may use. Default: its share of the machine's. */
  maxMemory?: number;
  /** Bytes that the caller needs besides, for a result of this lmax and nside. They count in the estimate. */
  reservedMemory?: (lmax: number, nside: number) => number;
  pool?: WorkerPool;
  /** Every process is given all detectors, and reads only its share. */
  communicator?: Communicator;
  monitor?: Monitor;
  signal?: AbortSignal;
  checkpoints?: Checkpoints;
}

export interface Runtime {
  readonly pool: WorkerPool;
  readonly communicator: Communicator;
  readonly monitor: Monitor;
  readonly maxMemory: number;
  readonly reservedMemory?: RuntimeOptions["reservedMemory"];
  readonly signal?: AbortSignal;
  readonly checkpoints?: Checkpoints;
}

/** Does some work with the runtime that the options ask for. Their monitor hears what is amiss in the files that it reads. */
export function withRuntime<T>(options: RuntimeOptions, work: (runtime: Runtime) => Promise<T>): Promise<T> {
  const { pool = defaultPool(), communicator = SINGLE_PROCESS, monitor, signal, checkpoints } = options;
  const { maxMemory = memoryLimit() / communicator.sharing, reservedMemory } = options;
  const runtime = { pool, communicator, monitor: monitor ?? SILENT, maxMemory, reservedMemory, signal, checkpoints };
  startWorkers(pool);
  if (!monitor) return work(runtime);
  return withFileWarnings(
    (warning) => monitor.warn(warning),
    () => work(runtime),
  );
}

/** Node itself, the garbage that may wait, and each worker with the memory of its kernels. */
export const runtimeBytes = ({ pool }: Runtime, lmax: number): number =>
  96 * 2 ** 20 + GROWTH_BYTES + pool.threads * (2 ** 25 + 2 ** 15 * lmax);

/** For side work, which says nothing, saves nothing and runs to its end. */
export function unwatched({ pool, communicator, maxMemory }: Runtime): Runtime {
  return { pool, communicator, maxMemory, monitor: SILENT };
}

/** Whether any process has been asked to stop. All must stop at the same iteration. */
export function anyAborted({ communicator, signal }: Runtime): boolean {
  return communicator.sum(Float64Array.of(signal?.aborted ? 1 : 0))[0] > 0;
}
