import { availableParallelism } from "node:os";
import { InputError, requireInteger } from "../errors.js";
import { addressSpaceError, requireAddressSpace } from "./address-space.js";
import { collectGarbage } from "./collect-garbage.js";
import { describeLongViews } from "./long-views.js";
import { dropScratch } from "./shared-memory.js";
import { type Results, type Task, workThrough } from "./task.js";
import { Thread } from "./thread.js";

export interface WorkerPool {
  /** The number of workers; 0 means that work runs on the calling thread. */
  readonly threads: number;
  /** Does pieces 0 … pieces − 1 of a task. It settles only when no worker touches the arguments any more. */
  run<Args>(task: Task<Args>, args: Args, pieces: number): Promise<void>;
  /** Likewise, and gives a copy of what each piece returned. */
  map<Args, Result>(task: Task<Args, Result>, args: Args, pieces: number): Promise<Awaited<Result>[]>;
  /** Returns shared arrays that nothing refers to, to the system. */
  collect(): Promise<void>;
  /** Returns those, and idle work space too. */
  trim(): Promise<void>;
  /** Ends the workers, and waits until they have stopped. A program that never calls it still exits by itself. */
  close(): Promise<void>;
}

const MOST_THREADS = 1024;

function taskFailure(name: string, cause: Error): Error {
  if (cause.name === InputError.name) return new InputError(cause.message);
  return addressSpaceError(cause) ?? new Error(`The task ${name} failed: ${cause.message}`, { cause });
}

/** A pool of `threads` workers (default: one a core). They start on first use, and a dead one is replaced. */
export function createPool({ threads = availableParallelism() }: { threads?: number } = {}): WorkerPool {
  requireInteger("threads", threads, 0, MOST_THREADS);
  const workers: Thread[] = [];
  let closing: Promise<unknown> | undefined;

  function worker(index: number): Thread {
    if (!workers[index]?.alive) workers[index] = new Thread();
    return workers[index];
  }

  async function collect(): Promise<void> {
    const living = workers.filter((thread) => thread.alive);
    const calls = living.map((thread) => thread.call((service) => service.collectGarbage()));
    collectGarbage();
    await Promise.all(calls);
  }

  async function dispatch<Args, Result>(
    task: Task<Args, Result>,
    args: Args,
    pieces: number,
  ): Promise<Results<Awaited<Result>>> {
    if (closing) throw new Error("The worker pool is closed; create another one.");
    const counter = new Int32Array(new SharedArrayBuffer(4));
    if (threads === 0) return workThrough(task, args, counter, pieces);
    if (workers.length === 0) requireAddressSpace(threads);
    const message = describeLongViews(args);
    let failure: Error | undefined;
    const leastBusy = [...Array(threads).keys()].sort((a, b) => (workers[a]?.calls ?? 0) - (workers[b]?.calls ?? 0));
    const calls = leastBusy.slice(0, pieces).map((index) =>
      worker(index)
        .call((service) => service.run(task.module, task.name, message, counter, pieces))
        .catch((error: Error) => {
          Atomics.store(counter, 0, pieces);
          failure ??= taskFailure(task.name, error);
        }),
    );
    const results = await Promise.all(calls);
    if (failure) throw failure;
    return results.flat() as Results<Awaited<Result>>;
  }

  return {
    threads,
    async run(task, args, pieces) {
      await dispatch(task, args, pieces);
    },
    async map(task, args, pieces) {
      const results = await dispatch(task, args, pieces);
      return results.sort(([a], [b]) => a - b).map(([, result]) => result);
    },
    collect,
    trim() {
      dropScratch();
      return collect();
    },
    async close() {
      dropScratch();
      closing ??= Promise.all(workers.splice(0).map((thread) => thread.stop()));
      await closing;
    },
  };
}

let common: WorkerPool | undefined;

/** The pool of every call that names none. */
export function defaultPool(): WorkerPool {
  common ??= createPool();
  return common;
}

/** A message to a worker and back takes as long as a few steps on so many values. */
const FEWEST_VALUES = 2 ** 14;

let callingThread: WorkerPool | undefined;

/** The pool for light work on so many values: the calling thread, if they are too few to be worth a message. */
export function poolFor(values: number, pool: WorkerPool): WorkerPool {
  if (values >= FEWEST_VALUES) return pool;
  callingThread ??= createPool({ threads: 0 });
  return callingThread;
}
