/** What a long command does early, while other cores have no work yet. */
import { setFlagsFromString } from "node:v8";
import { openWorkspace } from "../../../operators/kernels/loader.js";
import { startWorkers } from "../../../operators/kernels/start-workers.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";

/** Without these, all kernels are optimised at once, and none runs its first long loop slowly. HDF5's library needs them. */
const LAZY_FLAGS = process.version.startsWith("v20.") ? ["wasm-lazy-compilation", "wasm-dynamic-tiering"] : [];

/** Compiles the kernels and starts the workers. */
export function warmUp(pool: WorkerPool): void {
  for (const flag of LAZY_FLAGS) setFlagsFromString(`--no-${flag}`);
  openWorkspace({});
  for (const flag of LAZY_FLAGS) setFlagsFromString(`--${flag}`);
  startWorkers(pool);
}
