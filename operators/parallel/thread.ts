import { MessageChannel, Worker } from "node:worker_threads";
import { type Endpoint, type Remote, wrap } from "comlink";
import type { WorkerService } from "./worker.js";

const ENTRY = new URL(import.meta.url.endsWith(".ts") ? "source-worker.js" : "worker.js", import.meta.url);

/** One worker. It keeps the program alive only during a call, and its death fails every call under way. */
export class Thread {
  private readonly worker: Worker;
  private readonly service: Remote<WorkerService>;
  private readonly pending = new Set<(error: Error) => void>();
  private isClosing = false;
  alive = true;

  constructor() {
    const { port1, port2 } = new MessageChannel();
    this.worker = new Worker(ENTRY, {
      execArgv: [],
      workerData: { port: port2 },
      transferList: [port2],
    });
    this.service = wrap<WorkerService>(port1 as unknown as Endpoint);
    this.worker.on("error", (error) => this.die(error.message));
    this.worker.on("exit", (code) => this.die(`it exited with code ${code}`));
    port1.unref();
    this.worker.unref();
  }

  /** Those under way. */
  get calls(): number {
    return this.pending.size;
  }

  call<Result>(request: (service: Remote<WorkerService>) => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const answer = request(this.service);
      this.pending.add(reject);
      this.worker.ref();
      answer.then(resolve, reject).finally(() => {
        this.pending.delete(reject);
        if (this.pending.size === 0 && this.alive) this.worker.unref();
      });
    });
  }

  /** The calls under way fail only once the worker has ended, and so can write no more. */
  async stop(): Promise<void> {
    this.alive = false;
    this.isClosing = true;
    this.worker.ref();
    await this.worker.terminate();
    this.die("");
  }

  private die(reason: string): void {
    this.alive = false;
    for (const reject of this.pending)
      reject(new Error(`a worker thread died: ${this.isClosing ? "the pool was closed" : reason}`));
    this.pending.clear();
  }
}
