/** Which rows of which detectors this process reads. */
import { total } from "../../../operators/algebra/vector.js";
import type { Communicator } from "../../../operators/parallel/communicator.js";
import { type Detector, isStored, isStreamed, type StreamedDetector } from "../detector.js";

/** Rows first … end − 1 of a detector. Stored moments are never divided. */
export interface Share<Owner extends Detector = Detector> {
  readonly detector: Owner;
  readonly first: number;
  readonly end: number;
}

export const lengthOf = (shares: readonly Share[]): number => total(shares.map(({ first, end }) => end - first));

export const wholeOf = <Owner extends Detector>(detector: Owner): Share<Owner> => ({
  detector,
  first: 0,
  end: detector.data.length,
});

export function streamedShares(blocks: readonly Share[]): Share<StreamedDetector>[] {
  return blocks.filter((block): block is Share<StreamedDetector> => isStreamed(block.detector));
}

/** Nothing couples samples of different blocks, so a block is all that must be in memory at once. */
export const LONGEST_BLOCK = 2 ** 21;

/** The detector in blocks of about equal length. They depend on nothing else, and hold whole baselines. */
export function blocksOf<Owner extends Detector>(detector: Owner): Share<Owner>[] {
  const { data, noise, timeOperator } = detector;
  if (isStored(data) || "geometry" in data || timeOperator) return [wholeOf(detector)];
  const baseline = Math.max(1, Math.round((noise?.baseline ?? 0) * (noise?.sampleRate ?? 0)));
  const count = Math.max(1, Math.ceil(data.length / LONGEST_BLOCK));
  const step = baseline * Math.max(1, Math.ceil(data.length / count / baseline));
  return Array.from({ length: Math.max(1, Math.ceil(data.length / step)) }, (_, i) => ({
    detector,
    first: i * step,
    end: Math.min(data.length, (i + 1) * step),
  }));
}

/** Blocks that follow one another in one timestream become one share, which is read without a seek. */
export function joinShares<Owner extends Detector>(blocks: readonly Share<Owner>[]): Share<Owner>[] {
  const joined: Share<Owner>[] = [];
  for (const block of blocks) {
    const last = joined.at(-1);
    if (last?.detector === block.detector && last.end === block.first)
      joined[joined.length - 1] = { ...last, end: block.end };
    else joined.push(block);
  }
  return joined;
}

/** The detectors' blocks, in the order given, are dealt out in runs of about equal length. */
export function ownBlocks(detectors: readonly Detector[], { rank, size }: Communicator): Share[] {
  const blocks = detectors.flatMap(blocksOf);
  const lengths = blocks.map((block) => (isStored(block.detector.data) ? 0 : Math.max(1, lengthOf([block]))));
  const longest = lengths.reduce((most, length) => Math.max(most, length), 1);
  const loads = lengths.map((length) => length || longest);
  const whole = total(loads);
  let before = 0;
  return blocks.filter((_, i) => {
    const middle = before + loads[i] / 2;
    before += loads[i];
    return Math.floor((middle * size) / whole) === rank;
  });
}
