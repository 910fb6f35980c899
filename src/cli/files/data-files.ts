/** The files that hold samples: timestreams, ring sets and moments. */
import { ringSetPointing } from "../../../operators/convolution/torus/pointing.js";
import { InputError } from "../../../operators/errors.js";
import { timestreamOf } from "../../data/in-memory.js";
import { type Monitor, sharedRemarks } from "../../data/monitor.js";
import type { ReaderOptions } from "../../formats/describe.js";
import { openFits } from "../../formats/fits/file.js";
import { KIND_NAMES, kindOfFits } from "../../formats/identify.js";
import { openSource } from "../../formats/input/source.js";
import { openMoments } from "../../formats/own/moments.js";
import { readRingSet } from "../../formats/own/ring-set.js";
import { optionsFor } from "../../formats/stated.js";
import { labelsInForce, openTimestreams } from "../../formats/timestream.js";
import type { Detector } from "../../mapmaking/detector.js";

/** Moments have limits, and a ring set those with which it was made. */
export type DataFromFile = Detector["data"] & {
  readonly lmax?: number;
  readonly kmax?: number;
  readonly notes?: readonly string[];
};

export async function openData(path: string, reader: ReaderOptions): Promise<DataFromFile[]> {
  const source = await openSource(path);
  const file = source.container === "fits" ? await openFits(source) : undefined;
  const kind = file && kindOfFits(file);
  function labelled(data: DataFromFile): DataFromFile[] {
    const notes: string[] = [];
    return [{ ...data, ...labelsInForce(data, optionsFor(path, reader), notes), notes }];
  }
  if (kind === "moments") return labelled(await openMoments(path));
  if (file && kind === "ringset") {
    const { geometry, values, labels } = await readRingSet(file);
    const [lmax, kmax] = ["LMAX", "KMAX"].map((card) => file.hdus[0].header.number(card));
    const samples = timestreamOf({ ...ringSetPointing(geometry), signal: values }, { name: path, ...labels });
    return labelled({ ...samples, geometry, lmax, kmax });
  }
  if (
    kind === "alm" ||
    kind === "car" ||
    kind === "checkpoint" ||
    (kind === "map" && !optionsFor(path, reader).columns)
  ) {
    const remedy = kind === "checkpoint" ? "Give the same command as before, with --resume" : "Give a timestream";
    throw new InputError(`${path} holds ${KIND_NAMES[kind]}, not samples. ${remedy}.`);
  }
  return openTimestreams(path, reader);
}

/** Says only that each column plays the role that it is named after. */
const OBVIOUS = /^((\w+) = column \2(, |$))+$/i;

/** Tells how the files are read. A note that many share is told once. */
export function tellNotes(all: readonly Pick<DataFromFile, "name" | "notes">[], monitor: Monitor): void {
  const telling = all.map(({ name, notes = [] }) => ({ name, notes: notes.filter((note) => !OBVIOUS.test(note)) }));
  for (const note of sharedRemarks(telling)) monitor.note(note);
}
