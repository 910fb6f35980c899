/** Timestreams from any supported file, and to unbeam's own FITS table. */

import { randomUUID } from "node:crypto";
import { InputError } from "../../operators/errors.js";
import type { Labels } from "../data/labels.js";
import { shortcutsOf, withShortcuts } from "../data/shortcuts.js";
import type { SamplesWithColumns, Timestream } from "../data/timestream.js";
import { normaliseUnit } from "../data/units.js";
import { VELOCITY_COLUMNS } from "../data/velocity.js";
import type { HeaderExtras } from "./fits/cards.js";
import { frameCards } from "./fits/labels.js";
import { type ColumnToWrite, writeFits } from "./fits/writer.js";
import { filesOfObservations } from "./input/folders.js";
import { ledgerFor } from "./input/ledger.js";
import { openSource } from "./input/source.js";
import { muellerCards } from "./mueller.js";
import { type OpenedFile, reopenTimestream, timestreamsIn } from "./reopening.js";
import { optionsFor, reconcile } from "./stated.js";
import { mjdOf } from "./timestreams/epochs.js";
import { PSI_CONVENTIONS, type ReadTimestreamOptions, type TimestreamFromFile } from "./timestreams/options.js";

/** The labels that the options fill in, with a note where they and the file disagree. */
export function labelsInForce(stated: Labels, options: ReadTimestreamOptions, notes: string[]): Labels {
  const settle = <T>(what: keyof Labels, ofFile?: T, given?: T): T | undefined =>
    reconcile(
      { what, flag: `--${what}`, stated: ofFile, given, optionWins: options.overruling?.includes(what) },
      notes,
    );
  return {
    unit: settle("unit", stated.unit, normaliseUnit(options.unit)),
    frame: settle("frame", stated.frame, options.frame),
  };
}

function labelled(stated: TimestreamFromFile, options: ReadTimestreamOptions): TimestreamFromFile {
  const notes = [...stated.notes];
  const optionWins = options.overruling?.includes("epoch");
  const epoch = reconcile(
    { what: "epoch", flag: "--epoch", stated: stated.epoch, given: options.epoch, optionWins },
    notes,
  );
  const timestream = { ...stated, epoch };
  const { unit, frame } = labelsInForce(timestream, options, notes);
  const { offset, sign, plateSign } = PSI_CONVENTIONS[options.psiConvention ?? "unbeam"];
  if (offset !== 0) notes.push(`ψ is π ${sign > 0 ? "+" : "−"} the file's (${options.psiConvention})`);
  if (plateSign < 0 && timestream.columns.includes("hwp"))
    notes.push(`the plate's angle is minus the file's (${options.psiConvention})`);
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

/** A caller's options may hold anything besides, such as functions. */
function isCloneable(options: object): boolean {
  try {
    return Boolean(structuredClone(options));
  } catch {
    return false;
  }
}

/** One timestream for each detector of a FITS, HDF5, NumPy or text file, or a folder of observations. Nothing stays open. */
export async function openTimestreams(path: string, common: ReadTimestreamOptions = {}): Promise<TimestreamFromFile[]> {
  const options = optionsFor(path, common);
  if (options.psiConvention !== undefined && !Object.hasOwn(PSI_CONVENTIONS, options.psiConvention)) {
    throw new InputError(
      `The ψ convention is "${options.psiConvention}"; give one of ${Object.keys(PSI_CONVENTIONS).join(", ")}.`,
    );
  }
  const all: TimestreamFromFile[] = [];
  for (const file of await filesOfObservations(path)) {
    const bytes = await openSource(file);
    const ledger = bytes.container === "fits" ? ledgerFor(bytes.size) : undefined;
    const source = { ...bytes, ledger };
    const opened: OpenedFile = { key: randomUUID(), path: file, identity: source.identity, ledger, options };
    const { module, name } = reopenTimestream;
    for (const [index, timestream] of (await timestreamsIn(source, options)).entries()) {
      if (shortcutsOf(timestream).seeks && isCloneable(options))
        withShortcuts(timestream.chunks, { reopening: { module, name, args: opened, index } });
      all.push({ ...labelled(timestream, options), observation: file });
    }
  }
  return all;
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
    ...Object.fromEntries(VELOCITY_COLUMNS.map((column) => [column, "km/s"])),
  };
  const columns = keys.map((key): ColumnToWrite => {
    const name = key.startsWith("column:") ? key.slice("column:".length) : key.toUpperCase();
    return key === "flag" ? { name, type: "uint8" } : { name, unit: units[key] };
  });
  async function* chunks(): AsyncGenerator<ArrayLike<number>[]> {
    for await (const samples of timestream.chunks())
      yield keys.map((key) => (samples as SamplesWithColumns)[key] ?? []);
  }
  const labels = {
    EXTNAME: "TIMESTREAM",
    CREATOR: "unbeam",
    DETNAM: timestream.detector,
    FSAMPLE: [timestream.sampleRate, "[Hz] sample rate"],
    MJDREF: [timestream.epoch === undefined ? undefined : mjdOf(timestream.epoch), "[d] the date of TIME = 0"],
    UNB_PANG: [timestream.polarisationAngle, "[rad] turn of the beam's polarisation"],
    UNB_PEFF: [timestream.polarisationEfficiency, "factor on the beam's polarisation"],
    UNB_FREQ: [timestream.band?.centre, "[Hz] centre of the detector's band"],
    ...muellerCards(timestream.mueller),
    ...frameCards(timestream.frame),
  } as const;
  await writeFits(path, [
    { columns, rows: timestream.length, chunks: chunks(), cards: { ...labels, ...cards }, history },
  ]);
}
