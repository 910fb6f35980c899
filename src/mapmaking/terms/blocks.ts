/** One block of a detector's samples in memory, for the method that visits them in every iteration. */

import { product, selection } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import type { Stretch } from "../../../operators/convolution/paths/thinning.js";
import { anglesAlong } from "../../../operators/convolution/paths/track.js";
import type { Pointing } from "../../../operators/convolution/pointing.js";
import { InputError } from "../../../operators/errors.js";
import { copyRun } from "../../../operators/kernels/copy.js";
import { PATH_ROWS } from "../../../operators/kernels/paths.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import type { Allocator } from "../../../operators/parallel/shared-memory.js";
import { productMatrix } from "../../../operators/sphere/quaternion.js";
import { type Samples, type SamplesWithColumns, sliceSamples, type TemplateColumn } from "../../data/timestream.js";
import { clockJumps } from "../../instrument/clock.js";
import { usualSteps } from "../../instrument/gaps.js";
import { respondsInTime } from "../../instrument/instrument.js";
import { type Timeline, timelineOf } from "../../instrument/timeline.js";
import { isStreamed, type StreamedDetector } from "../detector.js";
import { type Group, streamedRows } from "../observations/groups.js";
import type { KeptSamples } from "../observations/kept-samples.js";
import { NO_ROTATION, rotationBetween } from "../observations/rows/rules.js";
import type { Share } from "../observations/shares.js";
import type { BlockLayout, RowBytes, Sighting, Step } from "../weighting/block.js";
import { rowsAfterTurnarounds, rowsOfNewSweeps } from "../weighting/sweeps.js";
import { templatesOf } from "../weighting/template-kinds.js";

export interface Block extends BlockLayout {
  /** The pointings at which the model is evaluated. */
  readonly stretch: Stretch;
  /** select ∘ respond: the model at those pointings ↦ the kept samples. Absent if they are the same. */
  readonly response?: LinearOperator;
}

/** Where a block's numbers go. Each array has room for all its rows. */
export interface BlockRoom extends Pointing {
  readonly factors: readonly Float64Array[];
  readonly signal: Float64Array;
  /** For what else the block keeps. */
  readonly memory: Allocator;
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
    index[count] = index[i];
    count++;
  }
  return count;
}

/** Puts the pointing of every row into `room`, flagged or not, and returns the response on them. */
function placeTimeline(
  rows: Samples,
  { detector, first }: Share<StreamedDetector>,
  room: BlockRoom,
  { optics, labels }: Group,
  pool: WorkerPool,
): Timeline {
  const { data, noise, turn = 0 } = detector;
  const timeline = timelineOf(rows, detector, { name: data.name, sampleRate: noise?.sampleRate, pool });
  for (const [j, values] of optics.factors(detector)(rows, first).entries()) room.factors[j].set(values);
  const rotation = rotationBetween(data.frame, labels.frame);
  room.theta.set(rows.theta);
  room.phi.set(rows.phi);
  room.psi.set(rows.psi.map((psi) => psi + turn));
  for (let row = 0; rotation && row < rows.theta.length; row += PATH_ROWS) {
    const own = sliceSamples(
      { theta: room.theta, phi: room.phi, psi: room.psi },
      row,
      Math.min(rows.theta.length, row + PATH_ROWS),
    );
    anglesAlong(own, productMatrix(rotation, NO_ROTATION), own);
  }
  return timeline;
}

/** The kept samples' values of the columns that the detector's templates are made from. */
function gatherColumns(columns: BlockLayout["columns"], kept: KeptSamples, at: number, name: string): void {
  for (const [key, out] of Object.entries(columns) as [TemplateColumn, Float64Array][]) {
    const values = (kept.chunk as SamplesWithColumns)[key] as Float64Array;
    for (const [i, place] of kept.places.entries()) {
      out[at + i] = values[place];
      if (Number.isFinite(values[place])) continue;
      throw new InputError(
        `${name}: ${key} is ${values[place]} at sample ${kept.start + place} (from 0). Flag or correct the sample.`,
      );
    }
  }
}

function writeRows(index: Uint32Array, places: Uint32Array, start: number): void {
  for (let i = 0; i < places.length; i++) index[i] = start + places[i];
}

const PROBES = { ofBlock: 256, ofGroup: 4096 };
const SHORTEST_PROBE_STRIDE = 64;

function probeStride(length: number, group: Group): number {
  const forBlock = Math.ceil(length / PROBES.ofBlock);
  return Math.max(SHORTEST_PROBE_STRIDE, forBlock, Math.ceil(streamedRows(group) / PROBES.ofGroup));
}

/** About one for each `stride` samples, at uneven places, which no period of the scan can lock to. `before` is the number so far. */
function stepsIn({ theta, phi, places }: KeptSamples, stride: number, before: number): Step[] {
  const count = Math.ceil(Math.max(0, theta.length - 1) / stride);
  const probes = Array.from(
    { length: count },
    (_, j) => 1 + Math.floor((((before + j) * Math.SQRT1_2) % 1) * (theta.length - 1)),
  );
  return probes
    .filter((i) => places[i] === places[i - 1] + 1)
    .map((i) => {
      const sine = Math.sin((theta[i] + theta[i - 1]) / 2);
      const turn = phi[i] - phi[i - 1];
      return {
        sine,
        south: theta[i] - theta[i - 1],
        east: sine * (turn - 2 * Math.PI * Math.round(turn / (2 * Math.PI))),
      };
    });
}

const SIGHTINGS = 16;

/** The pointings are those of the rows in `index`, or of all. */
function sightingsIn({ theta, phi }: Pointing, length: number, index?: Uint32Array): Sighting[] {
  return Array.from({ length: SIGHTINGS }, (_, j) => Math.floor(((j * Math.SQRT1_2) % 1) * length)).flatMap((row) => {
    const i = index ? index.indexOf(row) : row;
    return i < 0 ? [] : { row, theta: theta[i], phi: phi[i] };
  });
}

/** For the most demanding of the group's detectors. */
export function blockRowBytes({ detectors }: Group): RowBytes {
  const streamed = detectors.filter(isStreamed);
  const ifAnyHas = (column: "weight" | "time"): number =>
    streamed.some(({ data }) => data.columns.includes(column)) ? 8 : 0;
  const index = 4;
  const templateColumns = 8 * streamed.reduce((most, { templates = [] }) => Math.max(most, templates.length), 0);
  // Every column of every row, the turned pointing and the response's own work.
  const timeline = streamed.some(respondsInTime) ? 96 : 0;
  const weights = streamed.some(({ periods }) => periods) ? 8 : ifAnyHas("weight");
  const dipole = streamed.some(({ orbitalDipole }) => orbitalDipole) ? 8 : 0;
  return { kept: index + weights + dipole + templateColumns, work: ifAnyHas("time") + timeline };
}

/** Takes a block's chunks from `reader`, which must end a chunk where the block does. */
export async function loadBlock(
  share: Share<StreamedDetector>,
  reader: AsyncIterator<KeptSamples>,
  room: BlockRoom,
  group: Group,
  pool: WorkerPool,
): Promise<Block> {
  const { detector, observation, first, end } = share;
  const { data } = detector;
  const length = end - first;
  const needsTimeline = respondsInTime(detector);
  const templates = templatesOf(detector);
  const wanted = templates.map(({ column }) => column).filter((column) => data.columns.includes(column));
  const columns = Object.fromEntries(wanted.map((column) => [column, new Float64Array(length)]));
  const rows: Columns = {};
  const index = room.memory.indices(length);
  const hasWeights = data.columns.includes("weight") || group.selection.unweighted || detector.periods;
  const weight = hasWeights ? room.memory.vector(length) : undefined;
  const dipole = detector.orbitalDipole && new Float64Array(length);
  const time = new Float64Array(data.columns.includes("time") ? length : 0);
  const hasSweeps = templates.some(({ kind }) => kind === "sweep");
  const flags = new Uint8Array(hasSweeps ? length : 0);
  const steps: Step[] = [];
  const stride = probeStride(length, group);
  let plate = 0;
  let rounding = 0;
  let count = 0;
  for (let row = first; row < end; ) {
    const { done, value: kept } = await reader.next();
    if (done) throw new InputError(`${data.name} ends after ${row} of its ${data.length} samples. Write it again.`);
    if (needsTimeline) copyRows(kept.chunk, rows, row - first, length);
    else {
      for (const angle of ["theta", "phi", "psi"] as const) copyRun(room[angle], kept[angle], count);
      for (const [j, values] of room.factors.entries()) copyRun(values, kept.factors[j], count);
    }
    copyRun(room.signal, kept.signal, count);
    if (weight) copyRun(weight, kept.weight, count);
    if (dipole && kept.dipole) dipole.set(kept.dipole, count);
    if (kept.time) time.set(kept.time, count);
    if (hasSweeps && kept.chunk.flag) flags.set(kept.chunk.flag, row - first);
    steps.push(...stepsIn(kept, stride, steps.length));
    if (kept.chunk.hwp) plate ||= usualSteps(kept.chunk).plate;
    if (kept.places.length > 0) rounding = Math.max(rounding, kept.rounding ?? 0);
    gatherColumns(columns, kept, count, data.name);
    writeRows(index.subarray(count), kept.places, row - first);
    count += kept.places.length;
    row = kept.end;
  }
  const sweeps = columns.sweep ? rowsOfNewSweeps(columns.sweep, index.subarray(0, count)) : rowsAfterTurnarounds(flags);
  const breaks = clockJumps(time.subarray(0, count), index).concat(sweeps);
  const timeline =
    needsTimeline && length > 0 ? placeTimeline(rows as unknown as Samples, share, room, group, pool) : undefined;
  const alongside = [room.signal, weight, dipole, ...Object.values(columns)].filter((values) => values !== undefined);
  if (timeline) count = dropUnsettled(timeline.unsettled, index.subarray(0, count), alongside);
  const layout = { length: count, index: index.subarray(0, count), breaks, weight: weight?.subarray(0, count) };
  return {
    detector,
    observation,
    first,
    layout,
    signal: room.signal.subarray(0, count),
    motion: {
      steps,
      plate,
      sightings: detector.sharing ? sightingsIn(room, length, timeline ? undefined : layout.index) : [],
    },
    dipole: dipole?.subarray(0, count),
    columns: Object.fromEntries(Object.entries(columns).map(([key, values]) => [key, values.subarray(0, count)])),
    stretch: timeline ? { length, rounding } : { length: count, rows: layout.index, rounding },
    response: timeline && product(selection(layout.index, length), timeline.response),
  };
}
