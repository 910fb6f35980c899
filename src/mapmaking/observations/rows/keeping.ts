/** From a chunk as it was read to the samples that count. It runs on any thread, and takes over that thread's workspace. */
import { turnKnots } from "../../../../operators/convolution/paths/knots.js";
import {
  anglesAlong,
  everyRow,
  hasKnots,
  mapAlongRoute,
  type Route,
  rotationsAlong,
  roundingOf,
} from "../../../../operators/convolution/paths/track.js";
import { fromEuler, productMatrix } from "../../../../operators/sphere/quaternion.js";
import type { KnottedSamples } from "../../../data/shortcuts.js";
import type { Samples } from "../../../data/timestream.js";
import { writeFactors } from "../../../instrument/mixing.js";
import { writeOrbitalDipole } from "../../../instrument/orbital-dipole.js";
import { writeParts } from "../../dataset/parting.js";
import type { Period } from "../../detector.js";
import { NO_ROTATION, type PlacedMap, type RowRules, type Supplement } from "./rules.js";

/** Up to PATH_ROWS rows, from the row `start` of their timestream on. */
export interface Rows extends Supplement {
  readonly chunk: (Samples | KnottedSamples) & { readonly signal: Float64Array };
  readonly start: number;
}

/** In the common frame and unit, with the detector's turn, and with weights. Nothing of a dropped sample is in it. */
export interface KeptRows {
  readonly route: Route;
  /** Where each lies in its chunk. */
  readonly places: Uint32Array;
  readonly signal: Float64Array;
  readonly weight: Float64Array;
  /** The orbital dipole that was taken off the signal. */
  readonly dipole?: Float64Array;
  readonly time?: Float64Array;
  readonly factors: readonly Float64Array[];
}

/** Arrays that are reused from chunk to chunk. */
export type Buffers = (name: string, length: number) => Float64Array;

export function buffers(): Buffers {
  const held = new Map<string, Float64Array>();
  return (name, length) => {
    const known = held.get(name);
    const array = known && known.length >= length ? known : new Float64Array(length);
    held.set(name, array);
    return array.subarray(0, length);
  };
}

const routeOf = (chunk: Rows["chunk"]): Route => ("knots" in chunk ? chunk.knots : chunk);

function mapAlong(map: PlacedMap, { chunk }: Rows, buffer: Buffers): Float64Array {
  const values = buffer("map", chunk.signal.length);
  mapAlongRoute(values, map, routeOf(chunk), map.matrix);
  return values;
}

/** Those of the samples that have no flag, some weight, the right part, no glitch, and lie outside the masks. */
function placesOfKept(rows: Rows, { masks, part, parting, clipped }: RowRules, buffer: Buffers): Uint32Array {
  const { flag, weight, time, signal } = rows.chunk;
  const { length } = signal;
  if (!flag && !weight && !part && !clipped && masks.length === 0) return everyRow(length);
  const isKept = new Uint8Array(buffer("kept", length).buffer, 0, length);
  const parts = part && (rows.parts ?? writeParts(isKept, parting ?? 1, rows.start, time));
  if (parts) for (let i = 0; i < length; i++) isKept[i] = Number(parts[i] === part);
  else isKept.fill(1);
  if (flag) for (let i = 0; i < length; i++) if (flag[i]) isKept[i] = 0;
  if (weight) for (let i = 0; i < length; i++) if (weight[i] === 0) isKept[i] = 0;
  for (const row of clipped ?? []) if (row >= rows.start && row < rows.start + length) isKept[row - rows.start] = 0;
  for (const mask of masks) {
    const values = mapAlong(mask, rows, buffer);
    for (let i = 0; i < length; i++) if (!(values[i] >= 0.5)) isKept[i] = 0;
  }
  const places = new Uint32Array(buffer("places", length).buffer, 0, length);
  let count = 0;
  for (let i = 0; i < length; i++) if (isKept[i]) places[count++] = i;
  return places.subarray(0, count);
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

/** The values times a power of their periods' gains. */
function byPeriod(
  out: Float64Array,
  values: Float64Array,
  power: number,
  periods: readonly Period[],
  rowOf: (sample: number) => number,
): Float64Array {
  let next = 0;
  let factor = 1;
  for (let i = 0; i < out.length; i++) {
    for (; next < periods.length && periods[next].firstRow <= rowOf(i); next++) factor = periods[next].gain ** power;
    out[i] = factor * values[i];
  }
  return out;
}

/** Divides by the periods' gains, and takes off the orbital dipole. */
function calibrate(kept: KeptRows, { chunk, start }: Rows, rules: RowRules, buffer: Buffers): KeptRows {
  const { periods, orbitalDipole } = rules;
  const { route, places } = kept;
  const room = (name: string): Float64Array => buffer(name, places.length);
  const rowOf = (sample: number): number => start + places[sample];
  const signal = periods ? byPeriod(room("signal"), kept.signal, -1, periods, rowOf) : kept.signal;
  const weight = periods ? byPeriod(room("weight"), kept.weight, 2, periods, rowOf) : kept.weight;
  if (!orbitalDipole) return { ...kept, signal, weight };
  const samples = { chunk, start, places, rotations: rotationsAlong(route), isByRow: hasKnots(route) };
  const dipole = writeOrbitalDipole(room("dipole"), orbitalDipole, samples);
  const rest = room("signal");
  for (let i = 0; i < rest.length; i++) rest[i] = signal[i] - dipole[i];
  return { ...kept, signal: rest, weight, dipole };
}

/** The result may lie in the chunk, or in the buffers. */
export function keepRows(rows: Rows, rules: RowRules, buffer: Buffers): KeptRows {
  const { chunk } = rows;
  const { factor, rotation, turn, waves = [] } = rules;
  const places = placesOfKept(rows, rules, buffer);
  const count = places.length;
  const kept = (name: string, values: Float64Array, scale = 1, offset = 0): Float64Array =>
    count === values.length && scale === 1 && offset === 0
      ? values
      : gather(buffer(name, count), values, places, scale, offset);

  function keptRoute(): Route {
    if ("knots" in chunk) return turnKnots(chunk.knots, rotation ?? NO_ROTATION, fromEuler(0, 0, turn));
    const theta = kept("theta", chunk.theta);
    const phi = kept("phi", chunk.phi);
    const rounding = rules.rounding ?? roundingOf({ theta, phi, psi: kept("psi", chunk.psi) });
    const turned = { theta, phi, psi: kept("psi", chunk.psi, 1, turn), rounding };
    if (!rotation) return turned;
    const room = { theta: buffer("theta", count), phi: buffer("phi", count), psi: buffer("psi", count), rounding };
    return anglesAlong(turned, productMatrix(rotation, NO_ROTATION), room);
  }

  function keptWeights(): Float64Array {
    const stated = chunk.weight
      ? kept("weight", chunk.weight, factor ** -2)
      : buffer("weight", count).fill(rules.weight);
    const values = rules.unweighted && mapAlong(rules.unweighted, rows, buffer);
    return values ? stated.map((weight, i) => (values[places[i]] >= 0.5 ? weight : 0)) : stated;
  }

  function keptFactors(): Float64Array[] {
    if (rows.factors) return rows.factors.map((values, j) => kept(`factor ${j}`, values));
    const factors = waves.map((_, j) => buffer(`factor ${j}`, count));
    writeFactors(factors, waves, chunk.hwp && kept("hwp", chunk.hwp));
    return factors;
  }

  const samples = {
    route: keptRoute(),
    places,
    signal: kept("signal", chunk.signal, factor),
    weight: keptWeights(),
    time: chunk.time && kept("time", chunk.time),
    factors: keptFactors(),
  };
  return calibrate(samples, rows, rules, buffer);
}
