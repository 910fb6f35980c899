/** WebAssembly reserves some 10 GiB of addresses in each thread, which it never fills, but which `ulimit -v` counts. */
import { InputError } from "../errors.js";
import { formatBytes } from "./memory.js";
import { addressSpaceInUse, addressSpaceLimit } from "./system-limits.js";

/** Of a worker's code, stack and heap. Node aborts if they cannot be had, so they are asked for beforehand. */
const WORKER_BYTES = 0.55 * 2 ** 30;

/** A smaller reservation has no guard regions, and shrinks to fit. */
const LEAST_GUARDED_BYTES = 6 * 2 ** 30;

/** What the kernels had to reserve in this thread, if they are loaded and there is a limit. */
let kernelBytes = 0;

const describe = (limit: number): string =>
  `ulimit -v limits the address space to ${formatBytes(limit)} (${limit / 1024} KiB)`;

const UNGUARDED = "--disable-wasm-trap-handler";

function remedy(): string {
  const isUnguarded = [...process.execArgv, process.env.NODE_OPTIONS ?? ""].some((text) => text.includes(UNGUARDED));
  if (isUnguarded) return "Raise the limit";
  return `WebAssembly reserves about 10 GiB in each thread. Raise the limit, or set NODE_OPTIONS=${UNGUARDED} (Node 20.15 or later) to reserve less`;
}

/** The error to give in place of one by which an allocation failed, if there is a limit to blame. */
export function addressSpaceError(cause: unknown): InputError | undefined {
  const limit = addressSpaceLimit();
  const isAllocation = /(cannot|could not) allocate|allocation failed|unable to grow/i.test(String(cause));
  if (limit === Infinity || !isAllocation) return undefined;
  return new InputError(`${describe(limit)}, and that has run out. ${remedy()}.`, { cause });
}

/** Starts a WebAssembly module, and learns how much the same will take in a worker. */
export function measuringReservation<Instance>(instantiate: () => Instance): Instance {
  if (addressSpaceLimit() === Infinity) return instantiate();
  const before = addressSpaceInUse();
  try {
    const instance = instantiate();
    const reserved = addressSpaceInUse() - before;
    kernelBytes = reserved > LEAST_GUARDED_BYTES ? reserved : 0;
    return instance;
  } catch (error) {
    throw addressSpaceError(error) ?? error;
  }
}

/** Refuses to start workers that the limit has no room for. */
export function requireAddressSpace(threads: number): void {
  const limit = addressSpaceLimit();
  if (limit === Infinity) return;
  const ofWorker = WORKER_BYTES + kernelBytes;
  const used = addressSpaceInUse();
  const fitting = Math.floor((limit - used) / ofWorker);
  if (fitting >= threads) return;
  const needed = formatBytes(used + threads * ofWorker);
  throw new InputError(
    (option) =>
      `${describe(limit)}, but ${threads} worker thread(s) and the main one need at least ${needed}. ` +
      `${remedy()}${fitting > 0 ? `; or give ${option("threads", fitting)}` : ""}.`,
  );
}
