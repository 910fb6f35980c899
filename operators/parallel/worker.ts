import { workerData } from "node:worker_threads";
import { expose } from "comlink";
import { collectGarbage } from "./collect-garbage.js";
import { restoreLongViews } from "./long-views.js";
import { type Results, type Task, workThrough } from "./task.js";
import { importTasks } from "./task-modules.js";

const service = {
  async run(
    module: string,
    name: string,
    args: unknown,
    counter: Int32Array,
    pieces: number,
  ): Promise<Results<unknown>> {
    const task = (await importTasks(module))[name] as Task<unknown, unknown>;
    return workThrough(task, restoreLongViews(args), counter, pieces);
  },
  collectGarbage,
};

export type WorkerService = typeof service;

expose(service, workerData.port);
