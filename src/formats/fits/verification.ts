/** DATASUM and CHECKSUM, checked on the bytes that are being read anyway. */
import { warnOfFile } from "../../data/file-warnings.js";
import { enter, followLedger, type SummedRange } from "../input/ledger.js";
import { type ReadBytes, readAll, type Source } from "../input/source.js";
import { Checksum, joinedSum } from "./checksum.js";
import type { FitsFile, Hdu } from "./file.js";
import { paddedToBlock } from "./header.js";

/** A blank DATASUM says that the sum is not known. */
function statedSum({ header }: Hdu): number | undefined {
  const text = header.text("DATASUM") ?? "";
  return /^\d+$/.test(text) ? Number(text) : undefined;
}

const hasSums = (hdu: Hdu): boolean => statedSum(hdu) !== undefined || Boolean(hdu.header.text("CHECKSUM"));

/** What is wrong with an HDU whose data have this sum, if anything is. */
export async function checksumFault(hdu: Hdu, dataSum: number): Promise<string | undefined> {
  const stated = statedSum(hdu);
  if (stated !== undefined && stated !== dataSum) return "the data do not match their DATASUM";
  if (!hdu.header.text("CHECKSUM")) return undefined;
  const header = new Uint8Array(hdu.dataStart - hdu.headerStart);
  await readAll(hdu.source.path, hdu.source.reader(), header, hdu.headerStart);
  if (new Checksum(dataSum).add(header).isBalanced) return undefined;
  return stated === undefined
    ? "the header or the data do not match their CHECKSUM"
    : "the header does not match its CHECKSUM";
}

const GAP_BYTES = 2 ** 20;

/** Sums each byte of an HDU's data once, in whatever order they are read, and by whichever thread. */
class Tally {
  private sum = 0;
  /** The ranges of the file that are still to be summed, in order. */
  private readonly missing: [start: number, end: number][];
  private readonly newEntries?: () => SummedRange[];

  constructor(private readonly hdu: Hdu) {
    this.missing = hdu.dataBytes > 0 ? [[hdu.dataStart, hdu.dataStart + paddedToBlock(hdu.dataBytes)]] : [];
    this.newEntries = hdu.source.ledger && followLedger(hdu.source.ledger);
  }

  /** Only a range that is wholly missing counts. */
  private take({ start, end, sum }: SummedRange): void {
    const place = this.missing.findIndex(([first, last]) => first <= start && end <= last);
    if (place < 0) return;
    const [first, last] = this.missing[place];
    const rest: [number, number][] = [
      [first, start],
      [end, last],
    ];
    this.missing.splice(place, 1, ...rest.filter(([from, to]) => from < to));
    this.sum = joinedSum(this.sum, sum);
  }

  private catchUp(): void {
    for (const range of this.newEntries?.() ?? []) this.take(range);
  }

  add(bytes: Uint8Array, position: number): void {
    const { ledger } = this.hdu.source;
    this.catchUp();
    for (const [first, last] of this.missing.slice()) {
      const start = Math.max(first, position);
      const end = Math.min(last, position + bytes.length);
      if (start >= end) continue;
      const sum = new Checksum(0, start).add(bytes.subarray(start - position, end - position)).value;
      this.take({ start, end, sum });
      if (ledger) enter(ledger, { start, end, sum });
    }
  }

  /** Reads what has been passed over. Padding that the file lacks counts as zeros. */
  async complete(): Promise<number> {
    const read = this.hdu.source.reader();
    this.catchUp();
    while (this.missing.length > 0) {
      const [[start, end]] = this.missing;
      const bytes = new Uint8Array(Math.min(GAP_BYTES, end - start));
      await read(bytes, start);
      this.add(bytes, start);
    }
    return this.sum;
  }
}

function describeFault(place: string, fault: string): string {
  return `${place}: ${fault}. The file is damaged, or was edited without renewing its checksums.`;
}

export interface Verified {
  /** Reads as the HDU's own source does. */
  readonly source: Source;
  /** Completes the check, once. It gives a sentence on any fault, which is also a warning. */
  verify(): Promise<string | undefined>;
}

/** An empty primary HDU is checked along with it, since its cards apply to all. */
export function verified(file: FitsFile, hdu: Hdu): Verified {
  const tally = new Tally(hdu);
  const [primary] = file.hdus;
  const tallied =
    (read: ReadBytes): ReadBytes =>
    async (into, position) => {
      const count = await read(into, position);
      tally.add(into.subarray(0, count), position);
      return count;
    };
  const { reader, readInBackground } = hdu.source;
  const summing: Source = {
    ...hdu.source,
    reader: () => tallied(reader()),
    readInBackground: readInBackground && tallied(readInBackground),
  };
  async function findFault(): Promise<string | undefined> {
    const own = hasSums(hdu) ? await checksumFault(hdu, await tally.complete()) : undefined;
    const above = !own && primary.dataBytes === 0 ? await checksumFault(primary, 0) : undefined;
    const warning = own ? describeFault(hdu.place, own) : above && describeFault(primary.place, above);
    if (warning) warnOfFile(warning);
    return warning;
  }
  let verdict: Promise<string | undefined> | undefined;
  return {
    source: hasSums(hdu) ? summing : hdu.source,
    verify() {
      verdict ??= findFault();
      return verdict;
    },
  };
}

/** The first fault among all of a file's checksums, in a sentence. */
export async function firstChecksumFault(file: FitsFile): Promise<string | undefined> {
  for (const hdu of file.hdus.filter(hasSums)) {
    const fault = await checksumFault(hdu, await new Tally(hdu).complete());
    if (fault) return describeFault(hdu.place, fault);
  }
  return undefined;
}
