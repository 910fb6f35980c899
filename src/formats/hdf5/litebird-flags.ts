/** litebird_sim's flags: a row of run lengths above a row of values. */
import { InputError } from "../../../operators/errors.js";
import { CHUNK } from "../input/table.js";
import type { Hdf5File } from "./file.js";

export function checkRuns(file: Hdf5File, name: string, samples: number): void {
  const [, runs] = file.shape(name, [2, undefined]);
  let total = 0;
  for (let from = 0; from < runs && total <= samples; from += CHUNK) {
    for (const length of file.numbers(name, [0, 1], [from, Math.min(runs, from + CHUNK)]))
      total += length > 0 ? length : Infinity;
  }
  if (total === samples) return;
  throw new InputError(
    `${file.path}: the runs in ${name} cover ${total} of ${samples} samples. litebird_sim stores run lengths in the ` +
      "flags' own type, where they can overflow: save the flags as a wider integer, such as uint32, or give --columns flag=none.",
  );
}

/** Marks the dropped samples in `flag`, which starts at sample `first`. Calls must go forwards. */
export function runMarker(name: string, bits: bigint): (file: Hdf5File, flag: Uint8Array, first: number) => void {
  let lengths: Float64Array = new Float64Array(0);
  let drops: Uint8Array = new Uint8Array(0);
  let [runsRead, run, runStart] = [0, 0, 0];
  return (file, flag, first) => {
    while (runStart < first + flag.length) {
      if (run === lengths.length) {
        const end = Math.min(file.shape(name, [2, undefined])[1], runsRead + CHUNK);
        lengths = file.numbers(name, [0, 1], [runsRead, end]);
        drops = file.flags(name, bits, [1, 2], [runsRead, end]);
        runsRead = end;
        run = 0;
      }
      const runEnd = runStart + lengths[run];
      if (drops[run]) flag.fill(1, Math.max(0, runStart - first), Math.max(0, runEnd - first));
      if (runEnd > first + flag.length) return;
      runStart = runEnd;
      run++;
    }
  };
}
