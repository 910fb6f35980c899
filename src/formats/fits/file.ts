/** The header and data units (HDUs) of a FITS file. */
import { InputError } from "../../../operators/errors.js";
import { openSource, type ReadBytes, readLatin1, requireBytes, type Source, unlessDamaged } from "../input/source.js";
import { MAX_EXTENSIONS, MAX_HEADER_BYTES } from "../limits.js";
import { BLOCK, CARD, Header, paddedToBlock } from "./header.js";

export interface Hdu {
  readonly source: Source;
  /** For messages: the file and the extension. */
  readonly place: string;
  readonly header: Header;
  /** "IMAGE" (the primary HDU too), "BINTABLE", "TABLE" or another XTENSION. */
  readonly type: string;
  /** EXTNAME. */
  readonly name?: string;
  /** As NumPy has it: the last axis varies fastest. */
  readonly shape: readonly number[];
  readonly headerStart: number;
  readonly dataStart: number;
  readonly dataBytes: number;
}

export interface FitsFile {
  readonly path: string;
  /** The primary HDU, then the extensions. */
  readonly hdus: readonly Hdu[];
}

/** The cards before END; undefined if no extension starts here, since the standard lets other records follow the last. */
async function readCards(read: ReadBytes, start: number, place: string): Promise<string | undefined> {
  let cards = "";
  while (cards.length < MAX_HEADER_BYTES) {
    const block = await readLatin1(read, start + cards.length, BLOCK);
    if (start > 0 && cards === "" && !(block && "XTENSION".startsWith(block.slice(0, 8)))) return undefined;
    for (let at = 0; at < block.length; at += CARD) {
      if (block.startsWith("END     ", at)) return cards + block.slice(0, at);
    }
    if (block.length < BLOCK) {
      throw new InputError(`${place}: the file ends inside the header. It is truncated; copy or write it again.`);
    }
    cards += block;
  }
  throw new InputError(`${place}: the header has no END in ${MAX_HEADER_BYTES / 2 ** 20} MiB. The file is damaged.`);
}

function describeHdu(source: Source, header: Header, headerStart: number, dataStart: number): Hdu {
  const { place } = header;
  const bitpix = header.integer("BITPIX", -64, 64);
  if (![8, 16, 32, 64, -32, -64].includes(bitpix)) {
    throw new InputError(`${place}: BITPIX is ${bitpix}, but must be 8, 16, 32, 64, -32 or -64. Correct the header.`);
  }
  const shape = Array.from({ length: header.integer("NAXIS", 0, 999) }, (_, i) => header.integer(`NAXIS${i + 1}`));
  const values = shape.length === 0 || shape.includes(0) ? 0 : shape.reduce((a, b) => a * b);
  const [heap, groups] = [header.integer("PCOUNT", 0, undefined, 0), header.integer("GCOUNT", 0, undefined, 1)];
  const dataBytes = (Math.abs(bitpix) / 8) * Math.max(1, groups) * (heap + values);
  const type = headerStart === 0 ? "IMAGE" : (header.text("XTENSION") ?? "");
  const name = header.text("EXTNAME");
  return { source, place, header, type, name, shape: shape.reverse(), headerStart, dataStart, dataBytes };
}

async function readHdus(source: Source): Promise<FitsFile> {
  const { path } = source;
  const read = source.reader();
  const hdus: Hdu[] = [];
  for (let start = 0; hdus.length <= MAX_EXTENSIONS; ) {
    const place = hdus.length === 0 ? path : `${path}, extension ${hdus.length}`;
    const cards = await readCards(read, start, place);
    if (cards === undefined) return { path, hdus };
    const hdu = describeHdu(source, new Header(place, cards), start, start + paddedToBlock(cards.length + CARD));
    await requireBytes(source, read, place, hdu.dataStart + hdu.dataBytes);
    hdus.push(hdu);
    start = hdu.dataStart + paddedToBlock(hdu.dataBytes);
  }
  throw new InputError(`${path} has more than ${MAX_EXTENSIONS} extensions. Split it into several files.`);
}

/** Reads every header, and refuses a file that is shorter than they claim. No data are read, and nothing stays open. */
export async function openFits(file: string | Source): Promise<FitsFile> {
  const source = typeof file === "string" ? await openSource(file) : file;
  if (source.container === "fits") return unlessDamaged(source, readHdus(source));
  throw new InputError(`${source.path} is not a FITS file: it does not start with SIMPLE. Run unbeam inspect on it.`);
}
