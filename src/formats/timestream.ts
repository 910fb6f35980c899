/** Timestreams from any supported file, and to unbeam's own FITS table. */

import { InputError } from "../../operators/errors.js";
import type { Timestream } from "../data/timestream.js";
import { normaliseUnit } from "../data/units.js";
import type { HeaderExtras } from "./fits/cards.js";
import { frameCards } from "./fits/labels.js";
import { type ColumnToWrite, writeFits } from "./fits/writer.js";
import { openSource } from "./input/source.js";
import { muellerCards } from "./mueller.js";
import { PSI_CONVENTIONS, type ReadTimestreamOptions, type TimestreamFromFile } from "./timestreams/options.js";
import { openTabular } from "./timestreams/tabular.js";

/** Fills in the labels that the file lacks. Those it has are kept, so that one option can serve a mix of files. */
function labelled(timestream: TimestreamFromFile, options: ReadTimestreamOptions): TimestreamFromFile {
  const notes = [...timestream.notes];
  const given = { unit: normaliseUnit(options.unit), frame: options.frame };
  const { unit = given.unit, frame = given.frame } = timestream;
  if (given.unit && unit !== given.unit) notes.push(`the file gives its unit, ${unit}, so --unit is not used`);
  if (given.frame && frame !== given.frame) notes.push(`the file gives its frame, ${frame}, so --frame is not used`);
  const { offset, sign } = PSI_CONVENTIONS[options.psiConvention ?? "unbeam"];
  if (offset !== 0) notes.push(`ψ is π ${sign > 0 ? "+" : "−"} the file's (${options.psiConvention})`);
  if (options.polarisationInBeam) {
    return { ...timestream, unit, frame, notes, polarisationAngle: undefined, polarisationEfficiency: undefined };
  }
  const { polarisationAngle = 0, polarisationEfficiency = 1 } = timestream;
  if (polarisationAngle !== 0 || polarisationEfficiency !== 1) {
    notes.push(
      "the detector's polarisation angle and efficiency are applied to the beam; if it has them already, give --polarization-in-beam",
    );
  }
  return { ...timestream, unit, frame, notes };
}

/** One timestream for each detector of a FITS, HDF5, NumPy or text file. Nothing stays open, so nothing needs closing. */
export async function openTimestreams(
  path: string,
  options: ReadTimestreamOptions = {},
): Promise<TimestreamFromFile[]> {
  if (options.psiConvention !== undefined && !Object.hasOwn(PSI_CONVENTIONS, options.psiConvention)) {
    throw new InputError(
      `The ψ convention is "${options.psiConvention}"; give one of ${Object.keys(PSI_CONVENTIONS).join(", ")}.`,
    );
  }
  const source = await openSource(path);
  // Imported on demand, so that runs without HDF5 start sooner.
  const open = source.container === "hdf5" ? (await import("./hdf5/open.js")).openObservation : openTabular;
  const timestreams = await open(source, options);
  return timestreams.map((timestream) => labelled(timestream, options));
}

/** Float64 columns THETA, PHI, PSI and whichever others there are, written a chunk at a time. */
export async function writeTimestream(
  path: string,
  timestream: Timestream,
  { cards, history }: HeaderExtras = {},
): Promise<void> {
  const keys = ["theta", "phi", "psi", ...timestream.columns] as const;
  const units: Record<string, string | undefined> = {
    azimuth: "rad",
    theta: "rad",
    phi: "rad",
    psi: "rad",
    hwp: "rad",
    time: "s",
    signal: timestream.unit,
  };
  const columns = keys.map((key): ColumnToWrite => {
    const name = key.startsWith("column:") ? key.slice("column:".length) : key.toUpperCase();
    return key === "flag" ? { name, type: "uint8" } : { name, unit: units[key] };
  });
  async function* chunks(): AsyncGenerator<ArrayLike<number>[]> {
    for await (const samples of timestream.chunks()) yield keys.map((key) => samples[key] ?? []);
  }
  const labels = {
    EXTNAME: "TIMESTREAM",
    CREATOR: "unbeam",
    DETNAM: timestream.detector,
    FSAMPLE: [timestream.sampleRate, "[Hz] sample rate"],
    UNB_PANG: [timestream.polarisationAngle, "[rad] turn of the beam's polarisation"],
    UNB_PEFF: [timestream.polarisationEfficiency, "factor on the beam's polarisation"],
    ...muellerCards(timestream.mueller),
    ...frameCards(timestream.frame),
  } as const;
  await writeFits(path, [
    { columns, rows: timestream.length, chunks: chunks(), cards: { ...labels, ...cards }, history },
  ]);
}
