/** What the first samples of each timestream tell before any pass: whether it says anything, whether it is given twice, and how its path runs. */
import { createHash } from "node:crypto";
import { type Pace, paceOf } from "../../../operators/convolution/paths/pace.js";
import { InputError } from "../../../operators/errors.js";
import { gatherRecords } from "../../../operators/parallel/communicator.js";
import { timestreamOf } from "../../data/in-memory.js";
import { shortcutsOf, withShortcuts } from "../../data/shortcuts.js";
import { type Samples, sliceSamples, type Timestream } from "../../data/timestream.js";
import { isStored, isStreamed, type SettledDetector, type StreamedDetector } from "../detector.js";
import type { Runtime } from "../runtime.js";
import { type KeptSamples, keptSamples } from "./kept-samples.js";
import type { Reading } from "./rows/rules.js";
import { shareOf } from "./shares.js";

export interface Survey {
  /** Of the samples that have no flag and some weight: whether there are none, or the one value that all have. */
  readonly isEmpty?: boolean;
  readonly constant?: number;
  /** For each timestream in the data, a 48-bit hash of its length and its first samples. */
  readonly signatures: readonly number[];
  readonly pace?: Pace;
}

const HASHED = 4096;
const HEAD = 2 * HASHED;

/** A copy of the first chunk, as far as it is needed. */
async function headOf(data: Timestream): Promise<Timestream> {
  for await (const chunk of data.chunks(0, Math.min(data.length, HEAD))) {
    const columns = Object.entries(sliceSamples(chunk, 0, HEAD)).map(([name, values]) => [name, values.slice()]);
    const head = timestreamOf(Object.fromEntries(columns) as Samples, data);
    return { ...head, chunks: withShortcuts(head.chunks, { rounding: shortcutsOf(data).rounding }) };
  }
  return data;
}

/** The first two different values that the signal takes, or as many as it has. It reads no further. */
async function firstValues(data: Timestream): Promise<number[]> {
  const values: number[] = [];
  for await (const { signal = [], flag, weight } of data.chunks()) {
    for (let i = 0; i < signal.length; i++) {
      if (flag?.[i] || weight?.[i] === 0 || signal[i] === values[0]) continue;
      values.push(signal[i]);
      if (values.length === 2) return values;
    }
  }
  return values;
}

/** Those of the first chunk that has any. */
async function firstKept(detector: StreamedDetector, reading: Reading): Promise<KeptSamples | undefined> {
  for await (const samples of keptSamples(shareOf(detector), reading)) if (samples.theta.length > 0) return samples;
  return undefined;
}

function signatureOf(length: number, { theta, phi, psi, signal }: KeptSamples): number {
  const hash = createHash("sha256").update(String(length));
  for (const values of [theta, phi, psi, signal]) hash.update(values.slice(0, HASHED));
  return hash.digest().readUIntBE(0, 6);
}

/** The head nearly always tells all. Where it does not, the timestream is read for as long as it takes. */
async function surveyOne(detector: StreamedDetector, reading: Reading, pointingError?: number): Promise<Survey> {
  const { data } = detector;
  const head = await headOf(data);
  const isAll = head.length === data.length;
  const early = await firstKept({ ...detector, data: head }, reading);
  const inHead = await firstValues(head);
  const values = isAll || inHead.length === 2 ? inHead : await firstValues(data);
  if (values.length === 0) return { isEmpty: true, signatures: [] };
  const samples = isAll || (early?.theta.length ?? 0) >= HASHED ? early : await firstKept(detector, reading);
  return {
    constant: values.length === 1 && data.length > 1 ? values[0] : undefined,
    signatures: samples ? [signatureOf(data.length, samples)] : [],
    pace: samples && pointingError ? paceOf({ route: samples, rows: samples.places }, pointingError) : undefined,
  };
}

/** A survey for each detector, with its pace if arcs may have a `pointingError`. The processes share the work, and all get the result. */
export async function surveyDetectors(
  detectors: readonly SettledDetector[],
  reading: Reading,
  pointingError: number | undefined,
  { communicator }: Runtime,
): Promise<Survey[]> {
  const own: Survey[] = [];
  for (const [i, detector] of detectors.entries()) {
    if (Math.floor(((i + 0.5) * communicator.size) / detectors.length) !== communicator.rank) continue;
    const { data } = detector;
    if (isStreamed(detector)) own.push(await surveyOne(detector, reading, pointingError));
    else if (isStored(data)) own.push({ isEmpty: data.length === 0, signatures: data.signatures });
  }
  return gatherRecords(own, communicator);
}

/** Detectors that differ in these may well record the same, as a crossed pair does on a sky without polarisation. */
function areAlike(a: SettledDetector, b: SettledDetector): boolean {
  const isMixed = [a, b].some(({ data }) => isStored(data) && data.polarisationAngle === undefined);
  const isMountedAlike =
    a.polarisationAngle === b.polarisationAngle && a.polarisationEfficiency === b.polarisationEfficiency;
  return a.beam === b.beam && (isMixed || isMountedAlike);
}

/** The distinct signatures. It refuses two detectors that hold the same samples. `surveys` go by the detectors' indices. */
export function distinctSignatures(detectors: readonly SettledDetector[], surveys: readonly Survey[]): number[] {
  const holders = new Map<number, SettledDetector[]>();
  for (const detector of detectors) {
    for (const signature of surveys[detector.index].signatures) {
      const others = holders.get(signature) ?? [];
      const twin = others.find((other) => areAlike(other, detector));
      if (twin)
        throw new InputError(
          `${twin.data.name} and ${detector.data.name} hold the same samples, which would count twice. Give only one of them.`,
        );
      holders.set(signature, [...others, detector]);
    }
  }
  return [...holders.keys()];
}
