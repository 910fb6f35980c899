/** Reading images of any dimension as float64. */
import { InputError, requireLength } from "../../../operators/errors.js";
import { type Decode, type NumberType, numberType } from "../input/decoders.js";
import { type Field, recordTable } from "../input/records.js";
import { readAll } from "../input/source.js";
import type { Table } from "../input/table.js";
import { Checksum } from "./checksum.js";
import type { FitsFile, Hdu } from "./file.js";
import { scaledDecoder } from "./table.js";
import { checksumFault, verified } from "./verification.js";

const CHUNK_VALUES = 2 ** 17;

function imageLength({ type, place, shape }: Hdu): number {
  if (type !== "IMAGE") throw new InputError(`${place} is a ${type}, where an image is needed. Check the file.`);
  return shape.length === 0 ? 0 : shape.reduce((a, b) => a * b);
}

function decoderOf({ header }: Hdu): { type: NumberType; decode: Decode } {
  const bitpix = header.integer("BITPIX", -64, 64);
  const type = numberType(bitpix < 0 ? `float${-bitpix}` : bitpix === 8 ? "uint8" : `int${bitpix}`) as NumberType;
  const blank = bitpix > 0 ? header.number("BLANK") : undefined;
  return { type, decode: scaledDecoder(type, header.number("BSCALE"), header.number("BZERO"), blank) };
}

const MOST_COLUMNS = 7;

/** The file's first image as a table without names, if it has one axis, or two of which one is short. */
export function imageAsColumns(file: FitsFile): Table | undefined {
  const hdu = file.hdus.find(({ type, dataBytes }) => type === "IMAGE" && dataBytes > 0);
  if (!hdu || hdu.shape.length > 2) return undefined;
  const [slow, fast] = hdu.shape.length === 1 ? [1, hdu.shape[0]] : hdu.shape;
  const [count, rows] = [Math.min(slow, fast), Math.max(slow, fast)];
  if (count > MOST_COLUMNS) return undefined;
  const { type, decode } = decoderOf(hdu);
  const [rowStep, columnStep] = slow <= fast ? [1, fast] : [fast, 1];
  const columns = Array.from(
    { length: count },
    (_, c): Field => ({
      name: "",
      unit: hdu.header.text("BUNIT"),
      type: type.name,
      numeric: true,
      repeat: 1,
      bytes: type.bytes,
      decode,
      offset: c * columnStep * type.bytes,
    }),
  );
  const { source, verify } = verified(file, hdu);
  return recordTable(
    source,
    hdu.place,
    { start: hdu.dataStart, rowBytes: rowStep * type.bytes, rows, verify },
    columns,
  );
}

/** The values in file order, in one reused array. DATASUM and CHECKSUM, if present, are verified after the last chunk. */
export async function* imageChunks(hdu: Hdu): AsyncGenerator<Float64Array> {
  const { source } = hdu;
  const length = imageLength(hdu);
  const { type, decode } = decoderOf(hdu);
  const values = new Float64Array(Math.min(length, CHUNK_VALUES));
  const block = new Uint8Array(values.length * type.bytes);
  const read = source.reader();
  const sum = new Checksum();
  for (let done = 0; done < length; done += values.length) {
    const count = Math.min(values.length, length - done);
    const bytes = block.subarray(0, count * type.bytes);
    await readAll(source.path, read, bytes, hdu.dataStart + done * type.bytes);
    sum.add(bytes);
    decode(new DataView(block.buffer), 0, type.bytes, values, 0, count);
    yield values.subarray(0, count);
  }
  const fault = await checksumFault(hdu, sum.value);
  if (fault) throw new InputError(`${hdu.place}: ${fault}. The file is damaged; copy or write it again.`);
}

/** The whole image, verified, in `into` if that is given. */
export async function readImage(
  hdu: Hdu,
  into: Float64Array = new Float64Array(imageLength(hdu)),
): Promise<Float64Array> {
  requireLength(`${hdu.place}: the image`, { length: imageLength(hdu) }, into.length);
  let done = 0;
  for await (const chunk of imageChunks(hdu)) {
    into.set(chunk, done);
    done += chunk.length;
  }
  return into;
}
