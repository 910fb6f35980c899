/** A pass that is under way, as a checkpoint holds it. */
import {
  type MomentLimits,
  type Moments,
  productsOf,
  servesMoments,
} from "../../../operators/convolution/moments/moments.js";
import { toShared } from "../../../operators/parallel/shared-memory.js";
import { type Accumulated, BIN_SUMS } from "../../data/accumulated.js";
import type { Snapshot } from "../../data/checkpoints.js";
import type { Resumed } from "../snapshots.js";
import type { Share } from "./shares.js";
import type { Tally } from "./tallies.js";

export interface Sums extends Pick<Accumulated, "moments" | "bins"> {
  /** The points of the sphere that were visited: nodes, and the samples that were not thinned. */
  readonly visits: number;
  /** Absent after the checkpoint of a release that kept none. */
  readonly tallies?: readonly Tally[];
}

export interface PassState {
  /** One for each part of the selection. */
  readonly parts: readonly Sums[];
  /** The next row of each share. */
  readonly positions: number[];
}

/** What a pass is to give. */
export interface PassGoal {
  readonly limits: MomentLimits;
  /** A checkpoint that reaches only this lmax still serves. Default: that of `limits`. */
  readonly leastLmax?: number;
  readonly epsilon: number;
  readonly nside: number;
  /** Checkpoints of versions 1 and 2 do not name their detectors. This tells whether those were the same as now. */
  isSharedAsBefore(): boolean;
}

/** The second part of a split has the same names as the first, with this ending. */
const SUFFIXES = ["", "2"];

const describeRows = (shares: readonly Share[]): string => shares.map(({ first, end }) => `${first}-${end}`).join();

const describeDetectors = (shares: readonly Share[]): string => shares.map(({ detector }) => detector.index).join();

export function toSnapshot({ parts, positions }: PassState, shares: readonly Share[]): Snapshot {
  const record: Snapshot["record"] = { positions, shares: describeRows(shares), detectors: describeDetectors(shares) };
  const arrays: Snapshot["arrays"] = {};
  for (const [i, { moments, bins, visits, tallies }] of parts.entries()) {
    const { weights, data, ...figures } = moments;
    const suffix = SUFFIXES[i];
    record[`moments${suffix}`] = figures;
    record[`visits${suffix}`] = visits;
    record[`tallies${suffix}`] = tallies;
    arrays[`weights${suffix}`] = weights;
    arrays[`data${suffix}`] = data;
    arrays[`bins${suffix}`] = bins.sums;
  }
  return { record, arrays };
}

function sumsIn({ record, arrays }: Snapshot, suffix: string): Sums {
  const figures = record[`moments${suffix}`] as Moments;
  const sums = toShared(arrays[`bins${suffix}`]);
  return {
    moments: { ...figures, weights: arrays[`weights${suffix}`], data: arrays[`data${suffix}`] },
    bins: { nside: Math.sqrt(sums.length / BIN_SUMS.length / 12), sums },
    visits: (record[`visits${suffix}`] as number | undefined) ?? figures.samples,
    tallies: record[`tallies${suffix}`] as Sums["tallies"],
  };
}

/** Absent unless the snapshot is of these shares, and of moments that serve. */
export function fromSnapshot(
  snapshot: Resumed,
  goal: PassGoal,
  shares: readonly Share[],
  partCount: number,
): PassState | undefined {
  const { record, isOfEarlierRelease } = snapshot;
  const positions = record.positions as number[];
  const isOfDetectors = isOfEarlierRelease ? goal.isSharedAsBefore() : record.detectors === describeDetectors(shares);
  const isOfRows =
    positions.length === shares.length && (record.shares ?? describeRows(shares)) === describeRows(shares);
  if (!isOfDetectors || !isOfRows) return undefined;
  const parts = SUFFIXES.filter((suffix) => record[`moments${suffix}`]).map((suffix) => sumsIn(snapshot, suffix));
  const [{ moments, bins }] = parts;
  const isAlike =
    parts.length === partCount && JSON.stringify(productsOf(moments)) === JSON.stringify(productsOf(goal.limits));
  const least = { ...goal.limits, lmax: goal.leastLmax ?? goal.limits.lmax };
  const serves = servesMoments(moments, least) && moments.epsilon <= goal.epsilon && bins.nside === goal.nside;
  return isAlike && serves ? { parts, positions } : undefined;
}
