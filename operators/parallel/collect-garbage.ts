import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

type Collector = (options?: { type: "minor" }) => void;

let collect: Collector | undefined;

/** Runs this thread's collector. V8 does not count shared buffers as memory pressure, so it would not by itself. */
export function collectGarbage(): void {
  if (!collect) {
    setFlagsFromString("--expose-gc");
    collect = runInNewContext("gc") as Collector;
  }
  collect();
  // Buffers are freed in the background, and the next collection waits for that.
  collect({ type: "minor" });
}
