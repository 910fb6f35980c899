/** Which detectors share their noise: those that were sampled on one clock. */
import { InputError } from "../../../operators/errors.js";
import { partition } from "../../data/partition.js";
import type { Timestream } from "../../data/timestream.js";
import type { Finding } from "../../findings/finding.js";
import { startOf } from "../../instrument/clock.js";
import {
  type Detector,
  isStored,
  isStreamed,
  type SettledDetector,
  type Sharing,
  type StreamedDetector,
} from "../detector.js";
import { LONGEST_SPAN } from "./dataset.js";
import { placesOf, receiversOf } from "./receivers.js";

/** The number of modes. */
export type SharedNoise = Sharing["modes"] | "none";

const MOST_MODES = 64;

/** Absent if no noise is shared. */
export function readSharedNoise({ sharedNoise = "none" }: { sharedNoise?: SharedNoise }): Sharing["modes"] | undefined {
  if (sharedNoise === "none" || sharedNoise === 0) return undefined;
  if (sharedNoise === "auto" || (Number.isInteger(sharedNoise) && sharedNoise > 0 && sharedNoise <= MOST_MODES))
    return sharedNoise;
  throw new InputError(
    (option) =>
      `${option("sharedNoise")} is ${sharedNoise}; give auto, none, or a number of modes up to ${MOST_MODES}.`,
  );
}

/** With its own noise alone, if its file tells that from what it shares. */
export function withStatedModes(detector: Detector): Detector {
  const { data, noise } = detector;
  if (isStored(data) || !data.statedNoise?.shared) return detector;
  const { own, modes } = data.statedNoise.shared;
  const shared = noise?.fromFile ? [{ first: 0, modes }] : undefined;
  return { ...detector, data: { ...data, statedNoise: own }, noise: { ...noise, shared } };
}

/** Those of one file go together. */
const fileOf = (data: Timestream): unknown => data.observation ?? data;

/** Files of one length and rate are on one clock if they start together, or if neither has times. A detector is there only once. */
async function onOneClock(detectors: readonly StreamedDetector[]): Promise<StreamedDetector[][]> {
  const places = placesOf(receiversOf(detectors));
  const found: StreamedDetector[][] = [];
  for (const alike of partition(detectors, ({ data, noise }) => [data.length, noise?.sampleRate?.toPrecision(5)])) {
    const clocks: { start?: number; receivers: Set<unknown>; members: StreamedDetector[] }[] = [];
    for (const file of partition(alike, ({ data }) => [fileOf(data)])) {
      // In samples of the first one's rate, which the others have to rounding.
      const start = await startOf(file[0].data, alike[0].noise?.sampleRate as number);
      const receivers = file.map(({ index }) => places.get(index));
      const fits = (clock: (typeof clocks)[number]): boolean =>
        (clock.start === start || Math.abs(Number(clock.start) - Number(start)) < 0.5) &&
        !receivers.some((receiver) => clock.receivers.has(receiver));
      const clock = clocks.find(fits) ?? { start, receivers: new Set(), members: [] };
      if (clock.members.length === 0) clocks.push(clock);
      clock.members.push(...file);
      for (const receiver of receivers) clock.receivers.add(receiver);
    }
    found.push(...clocks.map(({ members }) => members));
  }
  return found;
}

/** All detectors of a span are in memory together, but a span needs this many rows to hold the slow noise. */
const SHORTEST_SPAN = 2 ** 16;
const MOST_SAMPLES = 2 * LONGEST_SPAN;

/** The detectors must have their sample rates. */
export async function withSharing(
  detectors: readonly SettledDetector[],
  modes: Sharing["modes"],
): Promise<{ detectors: SettledDetector[]; findings: Finding[] }> {
  const own = detectors.find(({ timeOperator }) => timeOperator);
  if (own) throw new InputError(`${own.data.name} has an operator in time, so it cannot share its noise.`);
  const clocks = await onOneClock(detectors.filter(isStreamed));
  const most = clocks.reduce((count, { length }) => Math.max(count, length), 0);
  if (modes !== "auto" && modes >= most)
    throw new InputError(
      (option) =>
        `${option("sharedNoise")} asks for ${modes} modes, but at most ${most} detectors are on one clock. Give fewer modes than detectors.`,
    );
  const sharings = new Map<number, Sharing>();
  for (const members of clocks.filter(({ length }) => length > 1)) {
    const sharing = { modes, longestSpan: Math.max(SHORTEST_SPAN, Math.floor(MOST_SAMPLES / members.length)) };
    for (const { index } of members) sharings.set(index, sharing);
  }
  const [alone, ...others] = detectors.filter(({ index }) => !sharings.has(index));
  return {
    detectors: detectors.map((detector) => ({ ...detector, sharing: sharings.get(detector.index) })),
    findings: alone ? [{ code: "shares-with-none", detector: alone.data.name, others: others.length }] : [],
  };
}
