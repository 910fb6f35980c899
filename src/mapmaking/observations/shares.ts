/** Which rows of which detectors this process reads. */
import { total } from "../../../operators/algebra/vector.js";
import type { Communicator } from "../../../operators/parallel/communicator.js";
import { partition } from "../../data/partition.js";
import { LONGEST_SPAN, type Observation, type Span } from "../dataset/dataset.js";
import { couplingInTime, isStored, isStreamed, type SettledDetector, type StreamedDetector } from "../detector.js";

/** Some rows of a detector. Stored moments are never divided. */
export interface Share<Owner extends SettledDetector = SettledDetector> extends Span {
  readonly detector: Owner;
  /** The index of the detector's observation. */
  readonly observation: number;
  /** Where detectors share noise: the shares of one number are visited together, whatever their groups. */
  readonly lot?: number;
}

export const lengthOf = (spans: readonly Span[]): number => total(spans.map(({ first, end }) => end - first));

/** For a detector that is read by itself. */
export function shareOf<Owner extends SettledDetector>(detector: Owner, span?: Span): Share<Owner> {
  return { detector, observation: detector.index, first: 0, end: detector.data.length, ...span };
}

export function streamedShares(shares: readonly Share[]): Share<StreamedDetector>[] {
  return shares.filter((share): share is Share<StreamedDetector> => isStreamed(share.detector));
}

/** Shares that follow one another in one timestream become one, which is read without a seek. */
export function joinShares<Owner extends SettledDetector>(shares: readonly Share<Owner>[]): Share<Owner>[] {
  const joined: Share<Owner>[] = [];
  for (const share of shares) {
    const last = joined.at(-1);
    if (last?.detector === share.detector && last.end === share.first)
      joined[joined.length - 1] = { ...last, end: share.end };
    else joined.push(share);
  }
  return joined;
}

/**
 * The spans of all observations, each with the shares of its detectors. They are lined up by group, because every process
 * that has a part of a group's moments applies its operator in each iteration. For that reason too, an observation's
 * detectors with white noise go with their own groups. Those whose samples are coupled stay together.
 */
function lineUp(observations: readonly Observation[], groups: readonly (readonly SettledDetector[])[]): Share[][] {
  const observationOf = new Map(observations.flatMap((each) => each.detectors.map((detector) => [detector, each])));
  const placed = new Set<SettledDetector>();
  const line: Share[][] = [];
  for (const group of groups) {
    const members = new Set(group);
    for (const detector of group) {
      if (placed.has(detector)) continue;
      const { index, detectors, spans } = observationOf.get(detector) as Observation;
      const together = detectors.filter((other) =>
        couplingInTime(detector) ? couplingInTime(other) : members.has(other),
      );
      for (const other of together) placed.add(other);
      for (const span of spans) line.push(together.map((other) => ({ ...span, detector: other, observation: index })));
    }
  }
  return line;
}

/** A span that is more than this share of a process's load is divided by detector, lest the others wait for it. */
const LARGEST_WHOLE_SPAN = 0.25;

/** Gives the shares of detectors that share noise their lots. Each lot has whole spans. */
function inLots(shares: readonly Share[]): Share[] {
  const numbered = shares.filter(({ detector }) => !detector.sharing);
  const sharing = shares.filter(({ detector }) => detector.sharing);
  let lot = -1;
  let room = 0;
  for (const span of partition(sharing, ({ observation, first }) => [observation, first])) {
    if (lengthOf(span) > room) {
      lot++;
      room = LONGEST_SPAN;
    }
    room -= lengthOf(span);
    numbered.push(...span.map((share) => ({ ...share, lot })));
  }
  return numbered;
}

/** The spans are dealt out in runs of about equal length. Gives this process's shares, by detector and then in time. */
export function ownShares(
  observations: readonly Observation[],
  groups: readonly (readonly SettledDetector[])[],
  { rank, size }: Communicator,
): Share[] {
  const line = lineUp(observations, groups);
  const rowsOf = (share: Share): number => (isStored(share.detector.data) ? 0 : Math.max(1, lengthOf([share])));
  const longest = line.flat().reduce((most, share) => Math.max(most, rowsOf(share)), 1);
  const loadOf = (shares: readonly Share[]): number => total(shares.map((share) => rowsOf(share) || longest));
  const whole = loadOf(line.flat());
  const lots = line.flatMap((span) =>
    loadOf(span) <= (LARGEST_WHOLE_SPAN * whole) / size || span[0].detector.sharing
      ? [span]
      : span.map((share) => [share]),
  );
  const own: Share[] = [];
  let before = 0;
  for (const lot of lots) {
    const middle = before + loadOf(lot) / 2;
    if (Math.floor((middle * size) / whole) === rank) own.push(...lot);
    before += loadOf(lot);
  }
  return inLots(own).sort((a, b) => a.detector.index - b.detector.index || a.first - b.first);
}
