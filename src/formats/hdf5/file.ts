/** HDF5 through h5wasm, which reads slices straight from disk. */

import type { Dataset, Entity, File } from "h5wasm/node";
import type { z } from "zod";
import { InputError } from "../../../operators/errors.js";
import { bitTest } from "../input/flag-bits.js";

/** From and to, along one axis. */
export type Range = [number, number];

export class Hdf5File {
  constructor(
    readonly path: string,
    private readonly file: File,
  ) {}

  private find(name: string): Entity | null {
    // HDF5 fails, where it could answer no, when asked for something inside a group that is not there.
    const parent = name.slice(0, Math.max(0, name.lastIndexOf("/")));
    return name === "" ? this.file : parent === "" || this.isGroup(parent) ? this.file.get(name) : null;
  }

  has(name: string): boolean {
    return this.find(name) !== null;
  }

  isGroup(name: string): boolean {
    return "keys" in (this.find(name) ?? {});
  }

  members(name = ""): string[] {
    const found = this.find(name);
    return found && "keys" in found ? found.keys() : [];
  }

  /** As plain JSON values. The name "" is the root. */
  attributes(name: string): Record<string, unknown> {
    const found = this.find(name);
    const entries = Object.entries(found && "attrs" in found ? found.attrs : {});
    return Object.fromEntries(entries.map(([key, { json_value }]) => [key, json_value]));
  }

  private dataset(name: string): Dataset {
    const found = this.find(name);
    if (found && "slice" in found) return found;
    throw new InputError(`${this.path} has no dataset ${name}. Save the observation again with it.`);
  }

  /** The dataset's shape, which must match `expected` wherever that has a number. */
  shape(name: string, expected: readonly (number | undefined)[]): number[] {
    const shape = this.dataset(name).shape ?? [];
    if (shape.length === expected.length && shape.every((n, i) => n > 0 && n === (expected[i] ?? n))) return shape;
    const needed = expected.map((n) => n ?? "n").join(", ");
    throw new InputError(`${this.path}: ${name} has the shape (${shape.join(", ")}), not (${needed}). Save it again.`);
  }

  isSinglePrecision(name: string): boolean {
    return this.dataset(name).metadata.size < 8;
  }

  /** A block of a numeric dataset, in C order. Axes that `ranges` leaves out are read whole. */
  numbers(name: string, ...ranges: Range[]): Float64Array {
    const values = this.dataset(name).slice(ranges);
    if (values instanceof Float64Array) return values;
    if (values instanceof BigInt64Array || values instanceof BigUint64Array) return Float64Array.from(values, Number);
    if (ArrayBuffer.isView(values) && values.BYTES_PER_ELEMENT === this.dataset(name).metadata.size) {
      return new Float64Array(values as ArrayLike<number>);
    }
    throw new InputError(`${this.path}: ${name} does not hold plain numbers. Save it as float64 or float32.`);
  }

  /** The same for flag words: 1 where one of the bits is set, and else 0. */
  flags(name: string, bits: bigint, ...ranges: Range[]): Uint8Array {
    const words = this.dataset(name).slice(ranges);
    const isWide = words instanceof BigInt64Array || words instanceof BigUint64Array;
    if (isWide) return new Uint8Array(words.length).map((_, i) => (words[i] & bits ? 1 : 0));
    const numbers = ArrayBuffer.isView(words) ? (words as ArrayLike<number>) : this.numbers(name, ...ranges);
    const drops = bitTest(bits);
    return new Uint8Array(numbers.length).map((_, i) => Number(drops(numbers[i])));
  }

  /** A small dataset of strings or of records, as plain JSON values. */
  rows(name: string): unknown[] {
    const dataset = this.dataset(name);
    const [length] = this.shape(name, [undefined]);
    if (length * dataset.metadata.size > 2 ** 28)
      throw new InputError(`${this.path}: ${name} is over 256 MiB. Check the file.`);
    const members = dataset.metadata.compound_type?.members;
    const rows = dataset.json_value as unknown[][];
    return members ? rows.map((row) => Object.fromEntries(members.map((member, i) => [member.name, row[i]]))) : rows;
  }

  /** `value` as the schema has it; `place` names it in the message. */
  checked<T>(place: string, schema: z.ZodType<T>, value: unknown): T {
    const { data, error } = schema.safeParse(value);
    if (!error) return data;
    const [{ path, message }] = error.issues;
    throw new InputError(`${this.path}, ${[place, ...path].join(" → ")}: ${message}. Save the observation again.`);
  }
}
