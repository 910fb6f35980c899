/** The named ways to divide the samples into two parts with independent noise. */
import { InputError } from "../../../operators/errors.js";
import type { Monitor } from "../../data/monitor.js";
import { partition } from "../../data/partition.js";
import type { TemplateColumn } from "../../data/timestream.js";
import type { Finding } from "../../findings/finding.js";
import { hasClock, timeSpanOf } from "../../instrument/clock.js";
import {
  type Detector,
  isCorrelated,
  isStored,
  isStreamed,
  PARTS,
  type SettledDetector,
  type StreamedDetector,
} from "../detector.js";
import type { Parting } from "./parting.js";
import type { Split } from "./selection.js";
import { byColumn, byProperty, byRisingAndSetting, bySweepDirection, parseCondition } from "./splits-by-value.js";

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

const SPLITS = {
  halves,
  "half-mission": halfMission,
  "odd-even": oddEven,
  detectors: byDetectors,
  parts: asGiven,
  "sweep-direction": (detectors) => bySweepDirection(streamedOnly(detectors)),
  "rising-setting": (detectors) => byRisingAndSetting(streamedOnly(detectors)),
} satisfies Record<string, Splitting>;

/** These take a condition after a colon. */
const CONDITIONAL = { column: byColumn, property: byProperty };

export type SplitName = keyof typeof SPLITS | `${keyof typeof CONDITIONAL}:${string}`;

export const SPLIT_NAMES = [...Object.keys(SPLITS), ...Object.keys(CONDITIONAL).map((kind) => `${kind}:NAME`)].join(
  ", ",
);

/** With the columns of the timestreams that it needs. */
export function parseSplit(name: string): { splitting: Splitting; columns: TemplateColumn[] } {
  if (Object.hasOwn(SPLITS, name)) {
    const columns: TemplateColumn[] = name === "sweep-direction" || name === "rising-setting" ? ["azimuth"] : [];
    return { splitting: SPLITS[name as keyof typeof SPLITS], columns };
  }
  const [, kind = "", condition] = /^(\w+):(.+)$/.exec(name) ?? [];
  if (!Object.hasOwn(CONDITIONAL, kind)) throw new InputError(`The split is "${name}"; give ${SPLIT_NAMES}.`);
  const { name: subject } = parseCondition(condition);
  return {
    splitting: (detectors, monitor) =>
      CONDITIONAL[kind as keyof typeof CONDITIONAL](condition, streamedOnly(detectors), monitor),
    columns: kind === "column" ? [`column:${subject}`] : [],
  };
}

export async function splitOf(
  name: SplitName,
  detectors: readonly SettledDetector[],
  monitor: Monitor,
  mayDrift: boolean,
): Promise<Split> {
  const parts = await parseSplit(name).splitting(detectors, monitor, mayDrift);
  return new Map(detectors.map(({ index }, i) => [index, parts[i]]));
}

/** A finding if detectors that share noise are wholly in different parts. */
export function judgeSplit(split: Split | undefined, detectors: readonly SettledDetector[]): Finding[] {
  const clocks = partition(
    detectors.filter(({ sharing }) => sharing),
    ({ sharing }) => [sharing],
  );
  const isDivided = clocks.some((members) =>
    PARTS.every((part) => members.some(({ index }) => split?.get(index) === part)),
  );
  return isDivided ? [{ code: "parts-share-noise" }] : [];
}
