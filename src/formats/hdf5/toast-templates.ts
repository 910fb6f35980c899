/** The columns of a TOAST observation that templates and the orbital dipole are made from. */
import type { TemplateColumn } from "../../data/timestream.js";
import { VELOCITY_COLUMNS } from "../../data/velocity.js";
import type { Hdf5File } from "./file.js";

/** Rows `first` to `end` − 1 of one detector. */
export type ReadColumn = (file: Hdf5File, detector: number, first: number, end: number) => Float64Array;

const TIMES = "shared/times";

/** A throw includes half of each turnaround, so it is the same sweep whether those are flagged or not. */
function sweepReader(file: Hdf5File): ReadColumn | undefined {
  const name = ["intervals/throw", "intervals/scanning"].find((each) => file.has(each));
  if (!name || !file.has(TIMES)) return undefined;
  const starts = file.numbers(name, [0, 1]).sort();
  return (open, _, first, end) => {
    let sweep = 0;
    return open.numbers(TIMES, [first, end]).map((time) => {
      while (time >= starts[sweep]) sweep++;
      return sweep;
    });
  };
}

function fieldReader(file: Hdf5File, field: string, count: number, length: number): ReadColumn | undefined {
  const [own, shared] = [`detdata/${field}`, `shared/${field}`];
  if (file.has(own)) {
    file.shape(own, [count, length]);
    return (open, detector, first, end) => open.numbers(own, [detector, detector + 1], [first, end]);
  }
  if (!file.has(shared)) return undefined;
  file.shape(shared, [length]);
  return (open, _, first, end) => open.numbers(shared, [first, end]);
}

const VELOCITY = "shared/velocity";

/** TOAST has it in km/s, in the frame of its pointing. */
function velocityReader(file: Hdf5File, column: TemplateColumn, length: number): ReadColumn | undefined {
  const axis = (VELOCITY_COLUMNS as readonly string[]).indexOf(column);
  if (axis < 0 || !file.has(VELOCITY)) return undefined;
  file.shape(VELOCITY, [length, 3]);
  return (open, _, first, end) => open.numbers(VELOCITY, [first, end], [axis, axis + 1]);
}

/** For those of `wanted` that a file of `count` detectors and `length` samples has. */
export function templateReaders(
  file: Hdf5File,
  wanted: readonly TemplateColumn[],
  count: number,
  length: number,
): Map<TemplateColumn, ReadColumn> {
  const readers = new Map<TemplateColumn, ReadColumn>();
  for (const column of wanted) {
    const reader =
      column === "sweep"
        ? sweepReader(file)
        : (fieldReader(file, column.replace(/^column:/, ""), count, length) ?? velocityReader(file, column, length));
    if (reader) readers.set(column, reader);
  }
  return readers;
}
