import type { WorkerPool } from "../parallel/pool.js";
import { defineTask } from "../parallel/task.js";
import { openWorkspace } from "./loader.js";

export const loadKernels = defineTask(import.meta.url, "loadKernels", () => () => void openWorkspace({}));

/** Lets the workers start while the caller prepares their work. A failure shows again in their first task. */
export function startWorkers(pool: WorkerPool): void {
  pool.run(loadKernels, undefined, pool.threads).catch(() => {});
}
