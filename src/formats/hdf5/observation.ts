/** What the readers of litebird_sim and TOAST observations share. */
import { setImmediate } from "node:timers/promises";
import { z } from "zod";
import { InputError } from "../../../operators/errors.js";
import type { Quaternion } from "../../data/quaternion.js";
import type { Samples } from "../../data/timestream.js";
import { listed, quoted } from "../errors.js";
import { CHUNK } from "../input/table.js";
import { PSI_CONVENTIONS, type ReadTimestreamOptions } from "../timestreams/options.js";
import { type NumberColumn, rescale, validate } from "../timestreams/validate.js";
import { type Hdf5File, withHdf5 } from "./file.js";

/** An attribute that holds JSON as Python writes it, with NaN and Infinity. */
export function jsonText<T>(schema: z.ZodType<T>): z.ZodType<T> {
  return z.preprocess((text) => {
    try {
      return JSON.parse(String(text).replace(/(?<=[ [])(NaN|-?Infinity)(?=[,\]}])/g, "null"));
    } catch {
      return undefined;
    }
  }, schema);
}

/** Quaternion number i of an array that stores them, as both codes do, in the order (x, y, z, w). */
export function loadQuaternion(
  values: ArrayLike<number>,
  i: number,
  out: Quaternion = new Float64Array(4),
): Quaternion {
  out[0] = values[4 * i + 3];
  out[1] = values[4 * i];
  out[2] = values[4 * i + 1];
  out[3] = values[4 * i + 2];
  return out;
}

/** The field that the options name, else the usual one, else the only one. */
export function signalField(
  path: string,
  fields: readonly string[],
  usual: string,
  options: ReadTimestreamOptions,
): string | undefined {
  const { signal: wanted, ...others } = options.columns ?? {};
  const stray = Object.entries(others).find(
    ([role, name]) => name !== "none" || !/^(flag|hwp|time|weight)$/.test(role),
  );
  if (stray || options.angleUnit || options.pointingFile) {
    const flag = stray ? `--columns ${stray[0]}=` : options.angleUnit ? "--angle-unit" : "--pointing-file";
    throw new InputError(`${path} is an HDF5 observation, whose layout is fixed. Leave out ${flag}.`);
  }
  if (options.signal === "ignored" || wanted === "none") return undefined;
  const field = wanted ?? (fields.length === 1 ? fields[0] : usual);
  if (fields.includes(field)) return field;
  if (wanted === undefined && options.signal !== "required") return undefined;
  const remedy =
    fields.length > 0 ? `Give --columns signal= one of ${listed(fields)}` : "Save the observation with its signal";
  throw new InputError(`${path} has no field ${quoted(field)}. ${remedy}.`);
}

/** Reads samples `first` to `end` − 1. */
export type ReadSamples = (file: Hdf5File, first: number, end: number) => Samples;

export interface Observation {
  readonly path: string;
  readonly name: string;
  readonly length: number;
  /** The dataset behind each column, for messages. */
  readonly datasets: Partial<Record<NumberColumn, string>> & { readonly theta: string };
}

export async function* observationChunks(
  { path, name, length, datasets }: Observation,
  read: ReadSamples,
  start: number,
  options: ReadTimestreamOptions,
): AsyncGenerator<Samples> {
  const { sign, offset } = PSI_CONVENTIONS[options.psiConvention ?? "unbeam"];
  const placeOf = (column: NumberColumn, sample: number): string =>
    `${name}, ${datasets[column] ?? datasets.theta}, sample ${sample} (from 0)`;
  for (let first = start; first < length; first += CHUNK) {
    // h5wasm is synchronous, and signals need a turn of the event loop.
    await setImmediate();
    const samples = await withHdf5(path, (file) => read(file, first, Math.min(length, first + CHUNK)));
    rescale(samples.psi, sign, offset);
    yield await validate(samples, first, { placeOf });
  }
}
