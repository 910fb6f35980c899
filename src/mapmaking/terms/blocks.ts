/** One block of a detector's samples in memory, for the method that visits them in every iteration. */
import { product, selection } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import type { Pointing } from "../../../operators/convolution/pointing.js";
import { InputError } from "../../../operators/errors.js";
import type { SampleLayout } from "../../../operators/noise/layout.js";
import { sharedIndices, sharedVector } from "../../../operators/parallel/shared-memory.js";
import { emptyPointing } from "../../data/quaternion.js";
import type { Samples } from "../../data/timestream.js";
import { clockJumps } from "../../instrument/clock.js";
import { respondsInTime } from "../../instrument/instrument.js";
import type { Optics } from "../../instrument/optics.js";
import { timelineOf } from "../../instrument/timeline.js";
import type { Context } from "../context.js";
import type { StreamedDetector } from "../detector.js";
import { inFrame, type KeptSamples } from "../observations/kept-samples.js";
import type { Share } from "../observations/shares.js";

export interface Block {
  readonly detector: StreamedDetector;
  /** The row of the timestream at which it starts; the layout counts from there. */
  readonly first: number;
  readonly layout: SampleLayout;
  /** The number of pointings at which the model is evaluated. */
  readonly visited: number;
  /** select ∘ respond: the model at those pointings ↦ the kept samples. Absent if they are the same. */
  readonly response?: LinearOperator;
}

/** Where a block's numbers go. Each array has room for all its rows. */
export interface BlockRoom extends Pointing {
  readonly factors: readonly Float64Array[];
  readonly signal: Float64Array;
}

type Columns = Record<string, Float64Array | Uint8Array>;

function copyRows({ signal: _, weight: __, ...chunk }: Samples, rows: Columns, at: number, length: number): void {
  for (const [name, values] of Object.entries(chunk)) {
    if (!values) continue;
    rows[name] ??= name === "flag" ? new Uint8Array(length) : new Float64Array(length);
    rows[name].set(values, at);
  }
}

/** Keeps, in place, the entries of the samples that are settled. Returns their number. */
function dropUnsettled(unsettled: Uint8Array, index: Uint32Array, columns: readonly Float64Array[]): number {
  let count = 0;
  for (let i = 0; i < index.length; i++) {
    if (unsettled[index[i]]) continue;
    for (const values of columns) values[count] = values[i];
    index[count++] = index[i];
  }
  return count;
}

/** Puts the pointing of every row into `room`, flagged or not, and returns the response on them. */
function placeTimeline(
  rows: Samples,
  { detector, first }: Share<StreamedDetector>,
  room: BlockRoom,
  optics: Optics,
  context: Context,
): ReturnType<typeof timelineOf> {
  const { data, noise, turn = 0 } = detector;
  const timeline = timelineOf(rows, detector, { name: data.name, sampleRate: noise?.sampleRate, pool: context.pool });
  for (const [j, values] of optics.factors(detector)(rows, first).entries()) room.factors[j].set(values);
  const turned = { ...rows, psi: rows.psi.map((psi) => psi + turn) };
  const pointing = inFrame(turned, data.frame, context.frame, () => emptyPointing(rows.theta.length));
  for (const angle of ["theta", "phi", "psi"] as const) room[angle].set(pointing[angle]);
  return timeline;
}

/** Takes a block's chunks from `reader`, which must end a chunk where the block does. */
export async function loadBlock(
  share: Share<StreamedDetector>,
  reader: AsyncIterator<KeptSamples>,
  room: BlockRoom,
  optics: Optics,
  context: Context,
): Promise<Block> {
  const { detector, first, end } = share;
  const { data } = detector;
  const length = end - first;
  const needsTimeline = respondsInTime(detector);
  const rows: Columns = {};
  const index = sharedIndices(length);
  const weight = sharedVector(data.columns.includes("weight") ? length : 0);
  const time = new Float64Array(data.columns.includes("time") ? length : 0);
  let count = 0;
  for (let row = first; row < end; ) {
    const { done, value: kept } = await reader.next();
    if (done) throw new InputError(`${data.name} ends after ${row} of its ${data.length} samples. Write it again.`);
    if (needsTimeline) copyRows(kept.chunk, rows, row - first, length);
    else {
      for (const angle of ["theta", "phi", "psi"] as const) room[angle].set(kept[angle], count);
      for (const [j, values] of room.factors.entries()) values.set(kept.factors[j], count);
    }
    room.signal.set(kept.signal, count);
    if (weight.length > 0) weight.set(kept.weight, count);
    if (kept.time) time.set(kept.time, count);
    const { places } = kept;
    for (let i = 0; i < places.length; i++) index[count + i] = row - first + places[i];
    count += places.length;
    row = kept.end;
  }
  const breaks = clockJumps(time.subarray(0, count), index);
  const timeline =
    needsTimeline && length > 0 ? placeTimeline(rows as unknown as Samples, share, room, optics, context) : undefined;
  if (timeline)
    count = dropUnsettled(
      timeline.unsettled,
      index.subarray(0, count),
      weight.length > 0 ? [room.signal, weight] : [room.signal],
    );
  const layout = {
    length: count,
    index: index.subarray(0, count),
    breaks,
    weight: weight.length > 0 ? weight.subarray(0, count) : undefined,
  };
  if (!timeline) return { detector, first, layout, visited: count };
  return {
    detector,
    first,
    layout,
    visited: length,
    response: product(selection(layout.index, length), timeline.response),
  };
}
