/** Reading ASCII and binary tables (FITS Standard 4.0, §7.2 and §7.3). */
import { InputError } from "../../../operators/errors.js";
import { quoted } from "../errors.js";
import { type Decode, int64Bits, int64Decoder, type NumberType, numberType } from "../input/decoders.js";
import { type Field, recordTable } from "../input/records.js";
import type { Table } from "../input/table.js";
import { parseDate, parseNumber } from "../text/numbers.js";
import type { FitsFile, Hdu } from "./file.js";
import type { Header } from "./header.js";
import { verified } from "./verification.js";

export interface FitsTable extends Table {
  readonly hdu: Hdu;
}

/** A field before its name and scaling are known; `width` is what it takes of the row. */
type Format = Pick<Field, "type" | "numeric" | "repeat" | "bytes" | "decode" | "testBits"> & { width: number };

const NUMBERS: Record<string, string> = { B: "uint8", I: "int16", J: "int32", K: "int64", E: "float32", D: "float64" };
const OTHERS: Record<string, [type: string, bytes: number]> = {
  A: ["text", 1],
  C: ["complex numbers", 8],
  M: ["complex numbers", 16],
  P: ["arrays of variable length", 8],
  Q: ["arrays of variable length", 16],
};

function unreadable(type: string, width: number): Format {
  return { type, numeric: false, repeat: 1, bytes: width, width, decode() {} };
}

function eachValue(value: (view: DataView, at: number) => number): Decode {
  return (view, at, step, out, from, to) => {
    for (let i = from; i < to; i++, at += step) out[i] = value(view, at);
  };
}

/** Times that are written out as text. */
function dates(width: number): Format {
  const decode = eachValue(
    (view, at) =>
      parseDate(
        Buffer.from(view.buffer, at, width)
          .toString("latin1")
          .replace(/[\s\0]+$/, ""),
      ) ?? Number.NaN,
  );
  return { type: "dates", numeric: true, repeat: 1, bytes: width, width, decode };
}

function binaryFormat(form: string): Format | undefined {
  const [, count, code] = /^(\d*)([A-Z])/.exec(form) ?? [];
  const repeat = count ? Number(count) : 1;
  if (code in OTHERS) return unreadable(OTHERS[code][0], repeat * OTHERS[code][1]);
  if (repeat === 0) return unreadable("nothing", 0);
  if (code === "L") {
    const decode = eachValue((view, at) => (view.getUint8(at) === 0x54 ? 1 : 0));
    return { type: "logical", numeric: true, repeat, bytes: 1, width: repeat, decode };
  }
  if (code === "X") {
    // The bits of a cell are one flag word, with the first bit as the lowest.
    const bytes = Math.ceil(repeat / 8);
    if (repeat > 32) return unreadable("more than 32 bits", bytes);
    const decode = eachValue((view, at) => {
      let word = 0;
      for (let bit = 0; bit < repeat; bit++)
        word += ((view.getUint8(at + (bit >> 3)) >> (7 - (bit & 7))) & 1) * 2 ** bit;
      return word;
    });
    return { type: "bits", numeric: true, repeat: 1, bytes, width: bytes, decode };
  }
  const type = numberType(NUMBERS[code]);
  return type && { ...type, type: type.name, numeric: true, repeat, width: repeat * type.bytes };
}

function asciiFormat(form: string, place: string, blank: string | undefined): Format | undefined {
  const [, code, digits, decimals] = /^([AIFED])(\d+)(?:\.(\d+))?/.exec(form) ?? [];
  const width = Number(digits);
  if (!(width > 0)) return undefined;
  if (code === "A") return unreadable("text", width);
  const decode = eachValue((view, at) => {
    const text = Buffer.from(view.buffer, at, width).toString("latin1").trim();
    if (text === blank) return Number.NaN;
    const value = parseNumber(text || "0");
    if (value === undefined) throw new InputError(`${place} holds ${quoted(text)}, which is not a number. Correct it.`);
    // Fortran's rule: without a decimal point, the format says where it is.
    return code === "I" || text.includes(".") ? value : value / 10 ** Number(decimals ?? 0);
  });
  return { type: `ASCII ${form}`, numeric: true, repeat: 1, bytes: width, width, decode };
}

/** Applies zero + scale·stored; the stored value `blank` becomes NaN. */
export function scaledDecoder(
  { name, decode }: Omit<NumberType, "bytes">,
  scale = 1,
  zero = 0,
  blank?: number,
): Decode {
  if (scale === 1 && zero === 0 && blank === undefined) return decode;
  if (name === "int64" && scale === 1 && zero !== 0) {
    const biased = { name, decode: int64Decoder(false, true, zero) };
    return scaledDecoder(biased, 1, 0, blank === undefined ? undefined : blank + zero);
  }
  return (view, at, step, out, from, to) => {
    decode(view, at, step, out, from, to);
    for (let i = from; i < to; i++) out[i] = out[i] === blank ? Number.NaN : zero + scale * out[i];
  };
}

function fieldsOf(header: Header, ascii: boolean, rowBytes: number): Field[] {
  const fields: Field[] = [];
  let end = 0;
  for (let n = 1; n <= header.integer("TFIELDS", 0, 999); n++) {
    const form = header.text(`TFORM${n}`)?.toUpperCase() ?? "";
    const format = ascii
      ? asciiFormat(form, `${header.place}, column ${n}`, header.text(`TNULL${n}`))
      : binaryFormat(form);
    if (!format) {
      throw new InputError(
        `${header.place}: TFORM${n} is ${quoted(form)}, which is no FITS format. Correct the header.`,
      );
    }
    const offset = ascii ? header.integer(`TBCOL${n}`, 1) - 1 : end;
    end = Math.max(end, offset + format.width);
    const blank = format.type.includes("int") ? header.number(`TNULL${n}`) : undefined;
    const stored = { name: format.type, decode: format.decode };
    const decode = scaledDecoder(stored, header.number(`TSCAL${n}`), header.number(`TZERO${n}`), blank);
    const name = header.text(`TTYPE${n}`) ?? "";
    const unit = header.text(`TUNIT${n}`) || header.text(`TCUNI${n}`) || undefined;
    const zero = header.number(`TZERO${n}`) ?? 0;
    const isPlain = blank === undefined && (header.number(`TSCAL${n}`) ?? 1) === 1 && (zero === 0 || zero === 2 ** 63);
    const testBits = format.testBits && isPlain ? int64Bits(false, BigInt(zero)) : undefined;
    const asDates = format.type === "text" && /^time$/i.test(name) && { ...dates(format.width), unit: "s" };
    fields.push({ ...format, name, unit, offset, decode, testBits, ...asDates });
  }
  if (ascii ? end > rowBytes : end !== rowBytes) {
    throw new InputError(
      `${header.place}: the columns take ${end} bytes a row, but NAXIS1 is ${rowBytes}. Correct the header.`,
    );
  }
  return fields;
}

function openTable(file: FitsFile, hdu: Hdu): FitsTable {
  const { header, place } = hdu;
  if (header.values.get("ZTABLE") === true || header.values.get("ZIMAGE") === true) {
    throw new InputError(`${place} is tile-compressed. Run funpack on the file; gzip is read as it is.`);
  }
  header.integer("NAXIS", 2, 2);
  const [rows, rowBytes] = hdu.shape;
  const fields = fieldsOf(header, hdu.type === "TABLE", rowBytes);
  const { source, verify } = verified(file, hdu);
  return { ...recordTable(source, place, { start: hdu.dataStart, rowBytes, rows, verify }, fields), hdu };
}

export function tablesOf(file: FitsFile): FitsTable[] {
  return file.hdus.filter(({ type }) => type === "BINTABLE" || type === "TABLE").map((hdu) => openTable(file, hdu));
}
