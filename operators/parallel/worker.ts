import { workerData } from "node:worker_threads";
import { expose } from "comlink";
import { collectGarbage } from "./collect-garbage.js";
import { restoreLongViews } from "./long-views.js";
import { type Results, type Task, workThrough } from "./task.js";
import { importTasks } from "./task-modules.js";

/** To import a module again costs as much as a small task, where a loader has to find it anew. */
const imported = new Map<string, Record<string, unknown>>();

const service = {
  async run(
    module: string,
    name: string,
    args: unknown,
    counter: Int32Array,
    pieces: number,
  ): Promise<Results<unknown>> {
    const tasks = imported.get(module) ?? (await importTasks(module));
    imported.set(module, tasks);
    const task = tasks[name] as Task<unknown, unknown>;
    return workThrough(task, restoreLongViews(args), counter, pieces);
  },
  collectGarbage,
};

export type WorkerService = typeof service;

expose(service, workerData.port);
