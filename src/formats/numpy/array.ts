/** NumPy's .npy format, versions 1 to 3, as tables. */
import { InputError } from "../../../operators/errors.js";
import { quoted } from "../errors.js";
import { numberType } from "../input/decoders.js";
import { type Field, recordTable } from "../input/records.js";
import { readLatin1, requireBytes, type Source, unlessDamaged } from "../input/source.js";
import type { Table } from "../input/table.js";
import { MAX_HEADER_BYTES } from "../limits.js";

const MAX_COLUMNS = 999;
const KINDS: Record<string, string> = { f: "float", i: "int", u: "uint", b: "uint" };

/** `offset` is left for the caller to set. */
function fieldOf(path: string, name: string, descr: string, repeat = 1): Field {
  const [, order, kind, size] = /^([<>|=]?)([a-zA-Z])(\d*)/.exec(descr) ?? [];
  const type = numberType(`${KINDS[kind]}${8 * Number(size)}`, order !== ">");
  if (type) return { ...type, name, type: type.name, numeric: true, repeat, offset: 0 };
  if (name && Number(size) > 0) {
    const bytes = Number(size) * (kind === "U" ? 4 : 1);
    return { name, type: descr, numeric: false, repeat, offset: 0, bytes, decode() {} };
  }
  throw new InputError(`${path} holds the type ${quoted(descr)}. Save it as float64, float32 or integers.`);
}

/** A structured type is a list of ('name', 'type') or ('name', 'type', (n,)). */
function namedFields(path: string, list: string): Field[] {
  const entry = /\('([^']*)', *'([^']*)'(?:, *\((\d+),\))?\),? */g;
  if (list === "" || list.replace(entry, "") !== "") {
    throw new InputError(`${path}: the record type ${quoted(list)} is nested or damaged. Save flat fields of numbers.`);
  }
  let end = 0;
  return Array.from(list.matchAll(entry), ([, name, descr, repeat = "1"]) => {
    const field = { ...fieldOf(path, name || "(padding)", descr, Number(repeat)), offset: end };
    end += field.bytes * field.repeat;
    return field;
  });
}

async function readHeader(
  source: Source,
): Promise<{ start: number; descr: string; fortran: boolean; shape: number[] }> {
  const read = source.reader();
  const lead = Buffer.from((await readLatin1(read, 0, 12)).padEnd(12, "\0"), "latin1");
  const [at, length] = lead[6] === 1 ? [10, lead.readUInt16LE(8)] : [12, lead.readUInt32LE(8)];
  const sound = lead[6] >= 1 && lead[6] <= 3 && length <= MAX_HEADER_BYTES;
  const bytes = sound ? await readLatin1(read, at, length) : "";
  const text = Buffer.from(bytes, "latin1")
    .toString(lead[6] === 3 ? "utf8" : "latin1")
    .replaceAll('"', "'");
  const descr = /'descr': *('[^']*'|\[.*\])/.exec(text)?.[1];
  const order = /'fortran_order': *(True|False)/.exec(text)?.[1];
  const shape = /'shape': *\(([\dL, ]*)\)/.exec(text)?.[1];
  if (!descr || !order || shape === undefined) {
    throw new InputError(
      `${source.path}: the NumPy header is truncated or damaged. Save the array again with numpy.save.`,
    );
  }
  return { start: at + length, descr, fortran: order === "True", shape: (shape.match(/\d+/g) ?? []).map(Number) };
}

/**
 * One table for a record array, or for a shape (samples,), (samples, columns) or (columns, samples); one for each
 * detector of a shape (detectors, samples, columns). Of two axes the shorter counts the columns, unless the last has 3 or 4.
 */
export async function openNpy(source: Source): Promise<Table[]> {
  const { path } = source;
  const { start, descr, fortran, shape } = await readHeader(source);
  const structured = descr.startsWith("[");
  const fields = structured ? namedFields(path, descr.slice(1, -1)) : [fieldOf(path, "", descr.slice(1, -1))];
  const itemBytes = fields.reduce((sum, { bytes, repeat }) => sum + bytes * repeat, 0);
  const items = shape.reduce((a, b) => a * b, 1);
  const refuse = (remedy: string): never => {
    throw new InputError(`${path} has the shape (${shape.join(", ")}). ${remedy}.`);
  };
  if (!(items * itemBytes > 0)) refuse("It is empty; save it again");
  await unlessDamaged(source, requireBytes(source, source.reader(), path, start + items * itemBytes));
  if (shape.length === 1) return [recordTable(source, path, { start, rowBytes: itemBytes, rows: items }, fields)];
  if (structured || shape.length === 0 || shape.length > 3) {
    refuse("Save it as (samples, columns), (detectors, samples, columns) or one row of records");
  }

  const strides = shape.map((_, i) =>
    (fortran ? shape.slice(0, i) : shape.slice(i + 1)).reduce((a, b) => a * b, itemBytes),
  );
  const transposed = shape.length === 2 && shape[1] > Math.max(4, shape[0]);
  const [sampleAxis, columnAxis] = transposed ? [1, 0] : [shape.length - 2, shape.length - 1];
  const detectors = shape.length === 3 ? shape[0] : 1;
  if (shape[columnAxis] > MAX_COLUMNS || detectors > 100_000) refuse(`A table has at most ${MAX_COLUMNS} columns`);
  return Array.from({ length: detectors }, (_, d) => {
    const first = start + (shape.length === 3 ? d * strides[0] : 0);
    const layout = { start: first, rowBytes: strides[sampleAxis], rows: shape[sampleAxis] };
    const columns = Array.from({ length: shape[columnAxis] }, (_, c) => ({
      ...fields[0],
      offset: c * strides[columnAxis],
    }));
    return recordTable(source, detectors > 1 ? `${path}, detector ${d}` : path, layout, columns);
  });
}
