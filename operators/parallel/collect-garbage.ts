import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

let collect: (() => void) | undefined;

/**
 * Runs this thread's collector. V8 does not count shared buffers as memory pressure, so it would not by itself. They are
 * then freed in the background, which is quicker than new ones can be filled.
 */
export function collectGarbage(): void {
  if (!collect) {
    setFlagsFromString("--expose-gc");
    collect = runInNewContext("gc") as () => void;
  }
  collect();
}
