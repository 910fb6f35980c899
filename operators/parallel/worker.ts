import { workerData } from "node:worker_threads";
import { expose } from "comlink";
import { collectGarbage } from "./collect-garbage.js";
import { restoreLongViews } from "./long-views.js";
import { type Results, workThrough } from "./task.js";

const service = {
  async run(
    module: string,
    name: string,
    args: unknown,
    counter: Int32Array,
    pieces: number,
  ): Promise<Results<unknown>> {
    return workThrough((await import(module))[name], restoreLongViews(args), counter, pieces);
  },
  collectGarbage,
};

export type WorkerService = typeof service;

expose(service, workerData.port);
