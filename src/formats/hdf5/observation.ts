/** What the readers of litebird_sim and TOAST observations share. */
import { z } from "zod";
import { addScaled } from "../../../operators/algebra/vector.js";
import { InputError } from "../../../operators/errors.js";
import type { Quaternion } from "../../../operators/sphere/quaternion.js";
import type { Samples } from "../../data/timestream.js";
import { conversionFactor, temperatureFactor } from "../../data/units.js";
import { listed, quoted } from "../errors.js";
import type { Source } from "../input/source.js";
import { CHUNK } from "../input/table.js";
import { namesIn, PSI_CONVENTIONS, type ReadTimestreamOptions } from "../timestreams/options.js";
import { type NumberColumn, rescale, validate } from "../timestreams/validate.js";
import type { Hdf5File, Range } from "./file.js";
import { withHdf5 } from "./library.js";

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

/** The fields that the options name, else the usual one, else the only one. Empty if no signal is read. */
export function signalFields(
  path: string,
  fields: readonly string[],
  usual: string,
  options: ReadTimestreamOptions,
): string[] {
  const { signal: wanted, ...others } = options.columns ?? {};
  const stray = Object.entries(others).find(
    ([role, name]) => name !== "none" || !/^(flag|hwp|time|weight)$/.test(role),
  );
  if (stray || options.angleUnit || options.pointingFile) {
    const flag = stray ? `--columns ${stray[0]}=` : options.angleUnit ? "--angle-unit" : "--pointing-file";
    throw new InputError(`${path} is an HDF5 observation, whose layout is fixed. Leave out ${flag}.`);
  }
  if (options.signal === "ignored" || wanted === "none") return [];
  const chosen = wanted === undefined ? [fields.length === 1 ? fields[0] : usual] : namesIn("signal", wanted);
  const field = chosen.find((name) => !fields.includes(name));
  if (field === undefined) return chosen;
  if (wanted === undefined && options.signal !== "required") return [];
  const remedy =
    fields.length > 0 ? `Give --columns signal= one of ${listed(fields)}` : "Save the observation with its signal";
  throw new InputError(`${path} has no field ${quoted(field)}. ${remedy}.`);
}

/** A dataset of signals, by detector and sample. */
export interface SignalDataset {
  readonly name: string;
  readonly unit?: string;
}

/** Reads the sum of some datasets, in the unit of the first. */
export function signalReader(
  path: string,
  datasets: readonly SignalDataset[],
): (file: Hdf5File, ...ranges: Range[]) => Float64Array | undefined {
  const factors = datasets.map(({ name, unit }) => conversionFactor(unit, datasets[0].unit, `${path}, ${name}`));
  return (file, ...ranges) => {
    const [first, ...others] = datasets.map(({ name }) => file.numbers(name, ...ranges));
    return others.reduce((sum, values, i) => addScaled(sum, factors[i + 1], values), first);
  };
}

/** The factor from kelvin to the signal's unit, which both codes take for kelvin unless they say. Absent if there is none. */
export function fromKelvin(unit: string | undefined, options: ReadTimestreamOptions): number | undefined {
  const given = options.overruling?.includes("unit") ? options.unit : (unit ?? options.unit);
  return temperatureFactor("K", given ?? "K");
}

/** Reads samples `first` to `end` − 1. */
export type ReadSamples<Chunk = Samples> = (file: Hdf5File, first: number, end: number) => Chunk;

export interface Observation {
  readonly source: Source;
  readonly name: string;
  readonly length: number;
  /** The dataset behind each column, for messages. */
  readonly datasets: Partial<Record<NumberColumn, string>> & { readonly theta: string };
}

/** A chunk without angles gets no convention for ψ. */
export async function* observationChunks<Chunk extends Partial<Samples>>(
  { source, name, length, datasets }: Observation,
  read: ReadSamples<Chunk>,
  [start = 0, end = length]: (number | undefined)[],
  options: ReadTimestreamOptions,
): AsyncGenerator<Chunk> {
  const { sign, offset, plateSign } = PSI_CONVENTIONS[options.psiConvention ?? "unbeam"];
  const placeOf = (column: NumberColumn, sample: number): string =>
    `${name}, ${datasets[column] ?? datasets.theta}, sample ${sample} (from 0)`;
  for (let first = start; first < Math.min(end, length); first += CHUNK) {
    const reading = withHdf5(source.path, (file) => read(file, first, Math.min(end, length, first + CHUNK)));
    const samples = await reading.finally(source.requireUnchanged);
    if (samples.hwp) rescale(samples.hwp, plateSign);
    if (samples.psi) rescale(samples.psi, sign, offset);
    yield await validate(samples, first, { placeOf });
  }
}
