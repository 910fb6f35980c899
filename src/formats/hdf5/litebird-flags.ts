/** litebird_sim's flags: a row of run lengths above a row of values. */
import { InputError } from "../../../operators/errors.js";
import type { Hdf5File, Range } from "./file.js";

/** Runs are read so many at a time. */
const BLOCK = 4096;

/** The sample at which each block of runs starts. It refuses runs that do not cover the samples. */
function blockStarts(file: Hdf5File, name: string, runs: number, samples: number): number[] {
  const starts: number[] = [];
  let total = 0;
  for (let from = 0; from < runs && total <= samples; from += BLOCK) {
    starts.push(total);
    for (const length of file.numbers(name, [0, 1], [from, Math.min(runs, from + BLOCK)]))
      total += length > 0 ? length : Infinity;
  }
  if (total === samples) return starts;
  throw new InputError(
    `${file.path}: the runs in ${name} cover ${total} of ${samples} samples. litebird_sim stores run lengths in the ` +
      "flags' own type, where they can overflow: save the flags as a wider integer, such as uint32, or give --columns flag=none.",
  );
}

/** Marks the dropped samples in `flag`, which starts at sample `first`. */
export type Marker = (file: Hdf5File, flag: Uint8Array, first: number) => void;

export function runMarker(opened: Hdf5File, name: string, samples: number, bits: bigint): Marker {
  const [, runs] = opened.shape(name, [2, undefined]);
  const starts = blockStarts(opened, name, runs, samples);
  return (file, flag, first) => {
    for (let block = starts.findLastIndex((start) => start <= first); starts[block] < first + flag.length; block++) {
      const range: Range = [block * BLOCK, Math.min(runs, (block + 1) * BLOCK)];
      const drops = file.flags(name, bits, [1, 2], range);
      let start = starts[block] - first;
      for (const [run, length] of file.numbers(name, [0, 1], range).entries()) {
        if (drops[run]) flag.fill(1, Math.max(0, start), Math.max(0, start + length));
        start += length;
      }
    }
  };
}
