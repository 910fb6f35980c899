/** A sample of the data: for each receiver, pieces from all along its timestreams. Receivers of one length get the same rows. */
import { total } from "../../../operators/algebra/vector.js";
import { shortcutsOf } from "../../data/shortcuts.js";
import type { Receiver } from "../dataset/receivers.js";
import { isStreamed, type StreamedDetector } from "../detector.js";
import type { Share } from "../observations/shares.js";
import type { Tally } from "../observations/tallies.js";

export interface Piece extends Share<StreamedDetector> {
  /** Its receiver's place. */
  readonly receiver: number;
  /** Its place in time among that receiver's pieces. Absent if it was picked for a likely glitch, and so is no fair sample. */
  readonly number?: number;
  /** How far through the receiver's rows its timestream starts and ends, from 0 to 1. */
  readonly progress: readonly [number, number];
}

export interface Extent {
  /** For all receivers together. */
  readonly rows: number;
  /** For each of them. */
  readonly pieces: number;
}

const SHORTEST = 256;

const canBeCut = (detector: StreamedDetector): boolean => !detector.timeOperator && detector.data.length > 0;

function seeks({ data }: StreamedDetector): boolean {
  const shortcuts = shortcutsOf(data);
  return Boolean(shortcuts.seeks || shortcuts.areLasting);
}

/** None has two gains, or crosses from one timestream to the next. */
function piecesOf({ members }: Receiver, receiver: number, count: number, longest: number): Piece[] {
  const streamed = members.filter(isStreamed).filter(canBeCut);
  const lengths = streamed.map(({ data }) => data.length);
  const whole = total(lengths);
  const length = Math.min(longest, Math.ceil(whole / count));
  // A file that is read from its start each time gives its first rows.
  const spacing = streamed.every(seeks) ? Math.max(length, whole / count) : length;
  let before = 0;
  return streamed.flatMap((detector, i) => {
    const offset = before;
    before += lengths[i];
    return Array.from({ length: count }, (_, number): Piece[] => {
      const start = Math.round(number * spacing + (spacing - length) / 2) - offset;
      const edges = [
        start,
        ...(detector.periods ?? [])
          .map(({ firstRow }) => firstRow)
          .filter((row) => row > start && row < start + length),
        start + length,
      ];
      const spans = edges.slice(1).map((end, j) => ({ first: Math.max(0, edges[j]), end: Math.min(lengths[i], end) }));
      const place = {
        detector,
        observation: detector.index,
        receiver,
        number,
        progress: [offset / whole, before / whole],
      } as const;
      return spans.filter(({ first, end }) => first < end).map((span) => ({ ...place, ...span }));
    }).flat();
  });
}

/** A sample that stands out of its neighbours by this much is worth a look. Noise alone reaches 6 among 10⁹. */
const SUSPICIOUS = 7;
const MOST_SUSPECTS = 8;

/** Around the rows that the pass found sharpest, where no piece is yet. */
function suspectsAmong(pieces: readonly Piece[], receivers: readonly Receiver[], tallies: readonly Tally[]): Piece[] {
  const sharpest = tallies.filter(({ sharpness }) => sharpness > SUSPICIOUS).sort((a, b) => b.sharpness - a.sharpness);
  return sharpest.slice(0, MOST_SUSPECTS).flatMap(({ detector: index, row }): Piece[] => {
    const receiver = receivers.findIndex(({ members }) => members.some((member) => member.index === index));
    const detector = receivers[receiver]?.members.filter(isStreamed).find((member) => member.index === index);
    const others = pieces.filter((piece) => piece.detector === detector);
    if (!detector || !canBeCut(detector) || others.some(({ first, end }) => first <= row && row < end)) return [];
    const first = Math.max(0, row - SHORTEST, ...others.map(({ end }) => end).filter((end) => end <= row));
    const end = Math.min(
      detector.data.length,
      row + SHORTEST,
      ...others.map((other) => other.first).filter((start) => start > row),
    );
    return [{ detector, observation: index, receiver, first, end, progress: [0, 1] }];
  });
}

/** For the receivers at the `chosen` places. Each timestream's are in the order of its rows. */
export function samplePieces(
  receivers: readonly Receiver[],
  chosen: readonly number[],
  extent: Extent,
  tallies: readonly Tally[],
): Piece[] {
  const longest = Math.max(SHORTEST, Math.floor(extent.rows / (chosen.length * extent.pieces)));
  const fair = chosen.flatMap((place) => piecesOf(receivers[place], place, extent.pieces, longest));
  const all = [...fair, ...suspectsAmong(fair, receivers, tallies)];
  return all.sort((a, b) => a.detector.index - b.detector.index || a.first - b.first);
}
