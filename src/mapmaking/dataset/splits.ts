/** The named ways to divide the samples into two parts with independent noise. */
import { InputError } from "../../../operators/errors.js";
import type { Monitor } from "../../data/monitor.js";
import { hasClock, timeSpanOf } from "../../instrument/clock.js";
import {
  type Detector,
  isCorrelated,
  isStored,
  isStreamed,
  type SettledDetector,
  type StreamedDetector,
} from "../detector.js";
import type { Parting } from "./parting.js";
import type { Split } from "./selection.js";

type Parts = (Parting | Detector["part"])[];

/** Gives each detector's part. `mayDrift` says that noise which is stated as white may still turn out correlated. */
type Splitting = (detectors: readonly SettledDetector[], monitor: Monitor, mayDrift: boolean) => Promise<Parts> | Parts;

function streamedOnly(detectors: readonly SettledDetector[]): StreamedDetector[] {
  const stored = detectors.find(({ data }) => isStored(data));
  if (!stored) return detectors.filter(isStreamed);
  throw new InputError(
    (option) =>
      `${stored.data.name} holds moments, whose samples cannot be divided. Give its timestreams, or ${option("split", "detectors")}.`,
  );
}

const halves: Splitting = (detectors) =>
  streamedOnly(detectors).map(({ data }) => ({ fromRow: Math.ceil(data.length / 2) }));

const halfMission: Splitting = async (given, monitor) => {
  const detectors = streamedOnly(given);
  const times: number[] = [];
  for (const { data } of detectors) {
    if (!hasClock(data)) {
      throw new InputError(
        (option) =>
          `${data.name} has no times, which ${option("split", "half-mission")} needs. Give ${option("split", "halves")}.`,
      );
    }
    times.push(...(await timeSpanOf(data)));
  }
  const earliest = times.reduce((a, b) => Math.min(a, b), Infinity);
  const latest = times.reduce((a, b) => Math.max(a, b), -Infinity);
  const middle = (earliest + latest) / 2;
  monitor.note(`The mission's halves meet at the time ${middle} s`);
  return detectors.map(({ data: { columns, startTime = 0, sampleRate = 1 } }) =>
    columns.includes("time") ? { afterTime: middle } : { fromRow: Math.floor((middle - startTime) * sampleRate) + 1 },
  );
};

/** A stretch of an odd-even split is this many periods of the knee, or baselines, if the timestream has enough of them. */
const PERIODS_A_STRETCH = 50;
const FEWEST_STRETCHES = 64;

/** Neighbouring samples share their drifts, so with correlated noise whole stretches take turns. */
function stretchOf({ noise = {}, data }: Detector, mayDrift: boolean): number {
  if (!isCorrelated(noise) && !mayDrift) return 1;
  const { sampleRate = 1, fKnee, baseline } = noise;
  const seconds = PERIODS_A_STRETCH * (fKnee ? 1 / fKnee : (baseline ?? Infinity));
  const step = Math.max(1, Math.round((baseline ?? 0) * sampleRate));
  return step * Math.max(1, Math.round(Math.min(seconds * sampleRate, data.length / FEWEST_STRETCHES) / step));
}

const oddEven: Splitting = (detectors, monitor, mayDrift) => {
  const stretches = streamedOnly(detectors).map((detector) => stretchOf(detector, mayDrift));
  const longest = stretches.reduce((a, b) => Math.max(a, b));
  if (longest > 1)
    monitor.note(`The noise is correlated, so stretches of up to ${longest} samples take turns in the split`);
  return stretches.map((stretch) => ({ stretch }));
};

/** The first half and the second, so that neighbours with crossed polarisations stay together. */
const byDetectors: Splitting = (detectors, monitor) => {
  const keys = detectors.map(({ data }, i) => ("detector" in data && data.detector) || i);
  const distinct = [...new Set(keys)];
  if (distinct.length < 2) {
    throw new InputError(
      (option) =>
        `There is only one detector, so ${option("split", "detectors")} cannot divide them. Give ${option("split", "halves")}.`,
    );
  }
  const half = Math.ceil(distinct.length / 2);
  const second = detectors[keys.indexOf(distinct[half])];
  monitor.note(`Of the ${distinct.length} detectors, those from ${second.data.name} on are the second part`);
  const first = new Set(distinct.slice(0, half));
  return keys.map((key) => (first.has(key) ? 1 : 2));
};

const asGiven: Splitting = (detectors) => {
  const lacking = detectors.find(
    ({ part, data }) => part !== 1 && part !== 2 && (typeof part !== "function" || isStored(data)),
  );
  if (lacking)
    throw new InputError(`${lacking.data.name} is in neither part of the split. Give it part = 1 or part = 2.`);
  return detectors.map(({ part }) => part);
};

export const SPLITS = {
  halves,
  "half-mission": halfMission,
  "odd-even": oddEven,
  detectors: byDetectors,
  parts: asGiven,
} satisfies Record<string, Splitting>;

export type SplitName = keyof typeof SPLITS;

export async function splitOf(
  name: SplitName,
  detectors: readonly SettledDetector[],
  monitor: Monitor,
  mayDrift: boolean,
): Promise<Split> {
  const parts = await SPLITS[name](detectors, monitor, mayDrift);
  return new Map(detectors.map(({ index }, i) => [index, parts[i]]));
}
