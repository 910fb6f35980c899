/** Tells, before the pass, when the same samples are given twice: as a copy, or inside stored moments. */
import { createHash } from "node:crypto";
import { InputError } from "../../../operators/errors.js";
import { gather } from "../../../operators/parallel/communicator.js";
import type { Context } from "../context.js";
import { type Detector, isStored, type StreamedDetector } from "../detector.js";
import type { Group } from "./groups.js";
import { type KeptSamples, keptSamples } from "./kept-samples.js";
import { streamedShares } from "./shares.js";

const HASHED = 4096;

/** Of the first chunk that has samples left, among the rows up to `end`. */
async function firstSamples(
  detector: StreamedDetector,
  end: number,
  { optics }: Group,
  context: Context,
): Promise<KeptSamples | undefined> {
  for await (const samples of keptSamples({ detector, first: 0, end }, optics, context))
    if (samples.theta.length > 0) return samples;
  return undefined;
}

/** A 48-bit hash of its length and its first samples. Absent if it has none. */
async function signatureOf(detector: StreamedDetector, group: Group, context: Context): Promise<number | undefined> {
  const { length } = detector.data;
  const few = await firstSamples(detector, Math.min(length, 2 * HASHED), group, context);
  const samples =
    length <= 2 * HASHED || (few?.theta.length ?? 0) >= HASHED
      ? few
      : await firstSamples(detector, length, group, context);
  if (!samples) return undefined;
  const hash = createHash("sha256").update(String(length));
  for (const values of [samples.theta, samples.phi, samples.psi, samples.signal]) hash.update(values.slice(0, HASHED));
  return hash.digest().readUIntBE(0, 6);
}

/** Detectors that differ in these may well record the same, as a crossed pair does on a sky without polarisation. */
function areAlike(a: Detector, b: Detector): boolean {
  const isMixed = [a, b].some(({ data }) => isStored(data) && data.polarisationAngle === undefined);
  const isMountedAlike =
    a.polarisationAngle === b.polarisationAngle && a.polarisationEfficiency === b.polarisationEfficiency;
  return a.beam === b.beam && (isMixed || isMountedAlike);
}

/** The distinct signatures of all processes' data. It refuses two detectors that hold the same samples. */
export async function distinctSignatures(groups: readonly Group[], context: Context): Promise<number[]> {
  const { detectors, communicator } = context;
  const indices = new Map(detectors.map((detector, index) => [detector, index]));
  const own: number[] = [];
  for (const group of groups) {
    for (const { detector } of streamedShares(group.own).filter(({ first }) => first === 0)) {
      const signature = await signatureOf(detector, group, context);
      if (signature !== undefined) own.push(indices.get(detector) as number, signature);
    }
  }
  const signatures = detectors.map(({ data }) => (isStored(data) ? data.signatures : []));
  const streamed = gather(own, communicator);
  for (let i = 0; i < streamed.length; i += 2) signatures[streamed[i]] = [streamed[i + 1]];
  const holders = new Map<number, Detector[]>();
  for (const [index, detector] of detectors.entries()) {
    for (const signature of signatures[index]) {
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
