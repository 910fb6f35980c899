/** A `Detector` is one timestream. A receiver is the detector as it is built: all the timestreams of one name. */

import { partition } from "../../data/partition.js";
import type { Detector, SettledDetector } from "../detector.js";

export interface Receiver {
  readonly name: string;
  /** In the order given. */
  readonly members: readonly SettledDetector[];
}

export const nameOf = ({ name, data }: Detector): string | undefined =>
  name ?? ("detector" in data ? data.detector : undefined);

/** In the order of their first timestreams. One without a name goes by that of its data, with a number if that is taken. */
export function receiversOf(detectors: readonly SettledDetector[]): Receiver[] {
  const together = partition(detectors, (detector) => [nameOf(detector) ?? detector]);
  const names = together.map(([first]) => nameOf(first) ?? first.data.name);
  const counts = new Map<string, number>();
  for (const name of names) counts.set(name, (counts.get(name) ?? 0) + 1);
  return together.map((members, i) => ({
    name: counts.get(names[i]) === 1 ? names[i] : `${names[i]} (${members[0].index + 1})`,
    members,
  }));
}

/** The place of each timestream's receiver, by the timestream's index. */
export const placesOf = (receivers: readonly Receiver[]): Map<number, number> =>
  new Map(receivers.flatMap(({ members }, place) => members.map(({ index }) => [index, place] as const)));
