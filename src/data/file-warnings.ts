/** What a reader finds amiss deep in a file, but does not refuse. Unless somebody listens, it is a process warning. */
import { AsyncLocalStorage } from "node:async_hooks";

type Listener = (warning: string) => void;

const ofWork = new AsyncLocalStorage<readonly Listener[]>();

/** Does the work, and tells `listener` of the files that it reads. Other work in this process is not heard. */
export function withFileWarnings<T>(listener: Listener, work: () => Promise<T>): Promise<T> {
  return ofWork.run([...(ofWork.getStore() ?? []), listener], work);
}

/** Only programs that call `hearDoubts` have any. */
const ofProgram = new Set<Listener>();

/** Hears of every file that this process reads. Returns the function that ends the listening. */
export function hearDoubts(listener: Listener): () => void {
  ofProgram.add(listener);
  return () => void ofProgram.delete(listener);
}

export function warnOfFile(warning: string): void {
  const listeners = [...(ofWork.getStore() ?? []), ...ofProgram];
  if (listeners.length === 0) process.emitWarning(warning, "UnbeamWarning");
  for (const listener of listeners) listener(warning);
}
