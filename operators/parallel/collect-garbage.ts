import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

type Collector = (options?: { type: "minor" }) => void;

let exposed: Collector | undefined;

function collector(): Collector {
  if (!exposed) setFlagsFromString("--expose-gc");
  exposed ??= runInNewContext("gc") as Collector;
  return exposed;
}

/**
 * Frees the arrays that this thread has made and dropped since the last call, in under a millisecond. Left to pile up, they
 * would bring about full collections, each of which also throws away optimised code.
 */
export function collectYoungGarbage(): void {
  collector()({ type: "minor" });
}

/** Runs this thread's collector. V8 does not count shared buffers as memory pressure, so it would not by itself. */
export function collectGarbage(): void {
  collector()();
  // Buffers are freed in the background, and the next collection waits for that.
  collectYoungGarbage();
}
