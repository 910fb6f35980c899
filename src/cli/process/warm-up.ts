/** What a long command does early, while other cores have no work yet. */
import { setFlagsFromString } from "node:v8";
import { openWorkspace } from "../../../operators/kernels/loader.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { defineTask } from "../../../operators/parallel/task.js";

export const loadKernels = defineTask(import.meta.url, "loadKernels", () => () => void openWorkspace({}));

/** Without these, all kernels are optimised at once, and none runs its first long loop slowly. HDF5's library needs them. */
const LAZY_FLAGS = process.version.startsWith("v20.") ? ["wasm-lazy-compilation", "wasm-dynamic-tiering"] : [];

/** Compiles the kernels and starts the workers. A failure shows again in their first task. */
export function warmUp(pool: WorkerPool): void {
  for (const flag of LAZY_FLAGS) setFlagsFromString(`--no-${flag}`);
  openWorkspace({});
  for (const flag of LAZY_FLAGS) setFlagsFromString(`--${flag}`);
  pool.run(loadKernels, undefined, pool.threads).catch(() => {});
}
