import type { WeightedSamples } from "../../../operators/convolution/moments/batching.js";
import type { Pointing } from "../../../operators/convolution/pointing.js";
import { InputError } from "../../../operators/errors.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import type { Labels } from "../../data/labels.js";
import { type Samples, sliceSamples } from "../../data/timestream.js";
import { conversionFactor } from "../../data/units.js";
import type { Optics } from "../../instrument/optics.js";
import type { Mask, Selection } from "../dataset/selection.js";
import { type StreamedDetector, whiteWeightOf } from "../detector.js";
import { inFrame, mapAlong } from "./directions.js";
import type { Share } from "./shares.js";

/** The samples of a chunk that count: in the common frame and unit, with the detector's turn, and with weights. */
export interface KeptSamples extends Pointing {
  readonly signal: Float64Array;
  readonly weight: Float64Array;
  readonly time?: Float64Array;
  readonly factors: readonly Float64Array[];
  /** The whole chunk, as it was read. */
  readonly chunk: Samples;
  /** Where each lies in its chunk. */
  readonly places: Uint32Array;
  /** Where the chunk starts and ends in the timestream. */
  readonly start: number;
  readonly end: number;
}

/** Arrays that are reused from chunk to chunk. */
function buffers(): (name: string, length: number) => Float64Array {
  const held = new Map<string, Float64Array>();
  return (name, length) => {
    const known = held.get(name);
    const array = known && known.length >= length ? known : new Float64Array(length);
    held.set(name, array);
    return array.subarray(0, length);
  };
}

/** Writes the places of the samples that have no flag, some weight, and lie outside the mask; returns their number. */
function select({ theta, flag, weight }: Samples, places: Uint32Array, unmasked?: (i: number) => boolean): number {
  let count = 0;
  for (let i = 0; i < theta.length; i++) {
    if (!flag?.[i] && weight?.[i] !== 0 && (!unmasked || unmasked(i))) places[count++] = i;
  }
  return count;
}

function gather(
  out: Float64Array,
  values: Float64Array,
  places: Uint32Array,
  factor: number,
  offset: number,
): Float64Array {
  for (let i = 0; i < out.length; i++) out[i] = factor * values[places[i]] + offset;
  return out;
}

function areParts(values: Uint8Array): boolean {
  for (let i = 0; i < values.length; i++) if (values[i] !== 1 && values[i] !== 2) return false;
  return true;
}

/** The part of each row of a chunk that starts at row `start`. */
function partsIn({ split }: Selection, { index, data }: StreamedDetector, chunk: Samples, start: number): Uint8Array {
  const part = split?.get(index);
  const { length } = chunk.theta;
  const parts = typeof part === "function" ? part(chunk, start) : new Uint8Array(length).fill(part ?? 0);
  if (parts.length === length && areParts(parts)) return parts;
  throw new InputError(
    `${data.name}: its \`part\` must give 1 or 2 for each of the ${length} samples from row ${start}.`,
  );
}

/** Writes where each kept sample goes if those of part 1 come first, and returns their number. */
function orderByPart(order: Uint32Array, parts: Uint8Array, places: Uint32Array): number {
  let count = 0;
  for (let i = 0; i < places.length; i++) count += parts[places[i]] & 1;
  for (let i = 0, first = 0, second = count; i < places.length; i++)
    order[i] = parts[places[i]] === 1 ? first++ : second++;
  return count;
}

function scatter(out: Float64Array, values: Float64Array, order: Uint32Array): Float64Array {
  for (let i = 0; i < values.length; i++) out[order[i]] = values[i];
  return out;
}

/** Gives what a pass needs of the kept samples of each part of a split, in arrays that the next call overwrites. */
export function divider(selection: Selection): (kept: KeptSamples, detector: StreamedDetector) => WeightedSamples[] {
  const buffer = buffers();
  let order = new Uint32Array(0);
  return (kept, detector) => {
    const { length } = kept.places;
    if (order.length < length) order = new Uint32Array(length);
    const count = orderByPart(order, partsIn(selection, detector, kept.chunk, kept.start), kept.places);
    const isMixed = count > 0 && count < length;
    const columns = [kept.theta, kept.phi, kept.psi, kept.signal, kept.weight, ...kept.factors];
    const ordered = isMixed ? columns.map((values, j) => scatter(buffer(`${j}`, length), values, order)) : columns;
    const rows = (start: number, end: number): WeightedSamples => {
      const [theta, phi, psi, signal, weight, ...factors] = ordered.map((values) => values.subarray(start, end));
      return { theta, phi, psi, signal, weight, factors };
    };
    return [rows(0, count), rows(count, length)];
  };
}

/** The rows of a share, in chunks that also end at each of `edges`. */
async function* chunksOf(
  { detector, first, end }: Share<StreamedDetector>,
  edges: readonly number[],
): AsyncGenerator<Samples> {
  let row = first;
  if (row >= end) return;
  for await (const chunk of detector.data.chunks(first, end)) {
    const start = row;
    const stop = Math.min(end, start + chunk.theta.length);
    for (const edge of [...edges.filter((each) => each > start && each < stop), stop]) {
      yield edge - row === chunk.theta.length ? chunk : sliceSamples(chunk, row - start, edge - start);
      row = edge;
    }
    if (row >= end) return;
  }
}

/** How a detector's samples are read. A `Group` is one. */
export interface Reading {
  readonly selection: Selection;
  readonly labels: Labels;
  /** Without it, the samples get no factors. */
  readonly optics?: Optics;
}

/** Nothing of a dropped sample gets past this, but for `chunk`. A chunk's arrays are overwritten by the next one. */
export async function* keptSamples(
  share: Share<StreamedDetector>,
  { selection, labels: { unit, frame }, optics }: Reading,
  pool: WorkerPool,
  edges: readonly number[] = [],
): AsyncGenerator<KeptSamples> {
  const { detector } = share;
  const { data, turn = 0 } = detector;
  const factor = conversionFactor(data.unit, unit, data.name);
  const uniformWeight = whiteWeightOf(detector, unit);
  const factorsAt = optics?.factors(detector) ?? (() => []);
  const buffer = buffers();
  const rotated = (length: number) => (): Pointing => ({
    theta: buffer("rotated theta", length),
    phi: buffer("rotated phi", length),
    psi: buffer("rotated psi", length),
  });
  let places = new Uint32Array(0);
  let mayDrop = false;
  let start = share.first;
  for await (const chunk of chunksOf(share, edges)) {
    const { length } = chunk.theta;
    if (!chunk.signal)
      throw new InputError(
        (option) => `${data.name} has no SIGNAL column. Name one with ${option("data.columns", "signal=NAME")}.`,
      );
    if (places.length < length) places = new Uint32Array(length).map((_, i) => i);
    const outside = async (map: Mask, name: string): Promise<(i: number) => boolean> => {
      const values = await mapAlong(buffer(name, length), map, chunk, data.frame, pool);
      return (i) => values[i] >= 0.5;
    };
    const tests = await Promise.all(selection.masks.map((map, i) => outside(map, `mask ${i}`)));
    const parts = selection.part && partsIn(selection, detector, chunk, start);
    if (parts) tests.push((i) => parts[i] === selection.part);
    mayDrop ||= Boolean(chunk.flag ?? chunk.weight) || tests.length > 0;
    const passesAll = tests.length > 0 ? (i: number) => tests.every((test) => test(i)) : undefined;
    const count = mayDrop ? select(chunk, places, passesAll) : length;
    const kept = (name: string, values: Float64Array, scale = 1, offset = 0): Float64Array =>
      count === length && scale === 1 && offset === 0
        ? values
        : gather(buffer(name, count), values, places, scale, offset);
    const unrotated = {
      theta: kept("theta", chunk.theta),
      phi: kept("phi", chunk.phi),
      psi: kept("psi", chunk.psi, 1, turn),
    };
    const stated = chunk.weight
      ? kept("weight", chunk.weight, factor ** -2)
      : buffer("weight", count).fill(uniformWeight);
    const isWeighed = selection.unweighted && (await outside(selection.unweighted, "unweighted"));
    yield {
      ...(await inFrame(unrotated, data.frame, frame, rotated(count), pool)),
      signal: kept("signal", chunk.signal, factor),
      weight: isWeighed ? stated.map((weight, i) => (isWeighed(places[i]) ? weight : 0)) : stated,
      time: chunk.time && kept("time", chunk.time),
      factors: factorsAt(chunk, start).map((values, j) => kept(`factor ${j}`, values)),
      chunk,
      places: places.subarray(0, count),
      start,
      end: start + length,
    };
    start += length;
  }
}
