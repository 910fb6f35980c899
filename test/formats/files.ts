/** Files built byte by byte from the formats' specifications, without unbeam's writers. */
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect } from "vitest";
import { InputError } from "../../operators/errors.js";
import { hearDoubts } from "../../src/data/file-warnings.js";
import { openTimestreams } from "../../src/formats/timestream.js";

/** Gives a function that names a new file in a temporary folder and, given content, writes it. */
export function scratchFiles() {
  const folder = mkdtempSync(join(tmpdir(), "unbeam-formats-"));
  afterAll(() => rmSync(folder, { recursive: true }));
  let count = 0;
  return (content) => {
    const path = join(folder, `file${count++}`);
    if (content !== undefined) writeFileSync(path, content);
    return path;
  };
}

function padded(bytes, filler) {
  return Buffer.concat([bytes, Buffer.alloc((2880 - (bytes.length % 2880)) % 2880, filler)]);
}

export function hdu(cards, data = Buffer.alloc(0)) {
  const spell = (value) => (typeof value === "string" ? `'${value}'` : value === true ? "T" : `${value}`.toUpperCase());
  const lines = Object.entries(cards).flatMap(([key, value]) =>
    value === undefined ? [] : `${key.padEnd(8)}= ${spell(value)}`,
  );
  const header = [...lines, "END"].map((line) => line.padEnd(80)).join("");
  return Buffer.concat([padded(Buffer.from(header), " "), padded(data, 0)]);
}

const FORMS = {
  D: [8, (bytes, value, at) => bytes.writeDoubleBE(value, at)],
  E: [4, (bytes, value, at) => bytes.writeFloatBE(value, at)],
  K: [8, (bytes, value, at) => bytes.writeBigInt64BE(BigInt(value), at)],
  J: [4, (bytes, value, at) => bytes.writeInt32BE(value, at)],
  I: [2, (bytes, value, at) => bytes.writeInt16BE(value, at)],
  B: [1, (bytes, value, at) => bytes.writeUInt8(value, at)],
  L: [1, (bytes, value, at) => bytes.write(value ? "T" : "F", at)],
  A: [1, (bytes, value, at) => bytes.write(value, at)],
};

/** Columns by name, each an array or { values, form, unit, scale, zero, blank }; `repeat` values go in a cell. */
export function table(columns, cards = {}, repeat = 1) {
  const fields = Object.entries(columns).map(([name, column]) => ({
    name,
    form: "D",
    ...(column.form || column.unit ? column : { values: column }),
  }));
  const rows = fields[0].values.length / repeat;
  const width = fields.reduce((sum, { form }) => sum + repeat * FORMS[form][0], 0);
  const data = Buffer.alloc(rows * width);
  for (let row = 0, at = 0; row < rows; row++) {
    for (const { form, values } of fields) {
      for (let i = 0; i < repeat; i++, at += FORMS[form][0]) FORMS[form][1](data, values[row * repeat + i], at);
    }
  }
  const described = fields.flatMap(({ name, form, unit, scale, zero, blank }, c) =>
    Object.entries({ TTYPE: name, TFORM: repeat + form, TUNIT: unit, TSCAL: scale, TZERO: zero, TNULL: blank }).map(
      ([key, value]) => [key + (c + 1), value],
    ),
  );
  const layout = { XTENSION: "BINTABLE", BITPIX: 8, NAXIS: 2, NAXIS1: width, NAXIS2: rows, PCOUNT: 0, GCOUNT: 1 };
  return hdu({ ...layout, TFIELDS: fields.length, ...Object.fromEntries(described), ...cards }, data);
}

export const fits = (...extensions) => Buffer.concat([hdu({ SIMPLE: true, BITPIX: 8, NAXIS: 0 }), ...extensions]);

export function npy(descr, shape, data, fortran = false) {
  const header = `{'descr': ${descr}, 'fortran_order': ${fortran ? "True" : "False"}, 'shape': (${shape.join(", ")},), }\n`;
  return Buffer.concat([
    Buffer.from(`\x93NUMPY\x01\x00${String.fromCharCode(header.length)}\x00${header}`, "latin1"),
    data,
  ]);
}

/** Every column of a timestream, as plain arrays. */
export async function collect(timestream, start) {
  const columns = {};
  for await (const chunk of timestream.chunks(start)) {
    for (const [key, values] of Object.entries(chunk))
      if (values) columns[key] = (columns[key] ?? []).concat(Array.from(values));
  }
  return columns;
}

export const samplesOf = async (path, options) => collect((await openTimestreams(path, options))[0]);

/** The message of the InputError that the promise must end in. */
export async function refusal(promise) {
  const error = await promise.then(
    () => "accepted",
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(InputError);
  return error.message;
}

export function largestDifference(actual, expected) {
  expect(actual.length).toBe(expected.length);
  return actual.reduce((most, value, i) => Math.max(most, Math.abs(value - expected[i])), 0);
}

/** What the work gives, and the warnings of its readers. */
export async function withWarnings(work) {
  const warnings = [];
  const stopListening = hearDoubts((warning) => warnings.push(warning));
  try {
    return { value: await work(), warnings };
  } finally {
    stopListening();
  }
}
