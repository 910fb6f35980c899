/** What a reader finds amiss deep in a file, but does not refuse. Unless somebody listens, it is a process warning. */
type Listener = (doubt: string) => void;

const listeners = new Set<Listener>();

export function raiseDoubt(doubt: string): void {
  if (listeners.size === 0) process.emitWarning(doubt, "UnbeamWarning");
  for (const listener of listeners) listener(doubt);
}

/** Returns the function that ends the listening. */
export function hearDoubts(listener: Listener): () => void {
  listeners.add(listener);
  return () => void listeners.delete(listener);
}
