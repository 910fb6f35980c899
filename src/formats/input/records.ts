/** Rows of fixed width, as in FITS tables and NumPy arrays, read in constant memory however wide they are. */
import type { Decode, TestBits } from "./decoders.js";
import { blockReader } from "./read-ahead.js";
import { readAll, type Source } from "./source.js";
import { CHUNK, type Column, type Table, valueCount } from "./table.js";

export interface Field extends Column {
  /** From the start of the row. It may exceed the row's width, as for an array stored column by column. */
  readonly offset: number;
  /** Of one value. */
  readonly bytes: number;
  readonly decode: Decode;
  readonly testBits?: TestBits;
}

export interface RecordLayout {
  /** The first row's place in the file. */
  readonly start: number;
  readonly rowBytes: number;
  readonly rows: number;
  readonly verify?: Table["verify"];
}

/** Small enough to stay in cache while each column is picked out of it. */
const BLOCK_BYTES = 2 ** 19;

/** Fills the arrays with the fields' values number `first` to `end` − 1. */
type Fill = (arrays: Float64Array[], first: number, end: number) => Promise<void>;

function wholeRows(source: Source, { start, rowBytes, rows }: RecordLayout, fields: readonly Field[]): Fill {
  const { repeat } = fields[0];
  const lastRowBytes = Math.max(...fields.map(({ offset, bytes }) => offset + repeat * bytes));
  const blockRows = Math.min(rows, Math.floor(BLOCK_BYTES / rowBytes));
  const readBlock = blockReader(source, blockRows * rowBytes, start + (rows - 1) * rowBytes + lastRowBytes);
  let view: DataView = new DataView(new ArrayBuffer(0));
  let [firstRow, endRow] = [0, 0];
  return async (arrays, first, end) => {
    for (let next = first; next < end; ) {
      if (next >= endRow * repeat) {
        firstRow = Math.floor(next / repeat);
        endRow = Math.min(rows, firstRow + blockRows);
        view = new DataView((await readBlock(start + firstRow * rowBytes)).buffer);
      }
      // A run of evenly spaced values: down the rows, or along one vector cell.
      const row = Math.floor(next / repeat);
      const stop = Math.min(end, repeat === 1 ? endRow : (row + 1) * repeat);
      for (let c = 0; c < fields.length; c++) {
        const { offset, bytes, decode } = fields[c];
        const at = (row - firstRow) * rowBytes + offset + (next % repeat) * bytes;
        decode(view, at, repeat === 1 ? rowBytes : bytes, arrays[c], next - first, stop - first);
      }
      next = stop;
    }
  };
}

function partsOfCells(source: Source, { start, rowBytes }: RecordLayout, fields: readonly Field[]): Fill {
  const { repeat } = fields[0];
  const block = new Uint8Array(Math.min(CHUNK, repeat) * Math.max(...fields.map(({ bytes }) => bytes)));
  const view = new DataView(block.buffer);
  const readers = fields.map(() => source.reader());
  return async (arrays, first, end) => {
    for (let next = first; next < end; ) {
      const row = Math.floor(next / repeat);
      const stop = Math.min(end, (row + 1) * repeat);
      for (const [c, { offset, bytes, decode }] of fields.entries()) {
        const position = start + row * rowBytes + offset + (next % repeat) * bytes;
        await readAll(source.path, readers[c], block.subarray(0, (stop - next) * bytes), position);
        decode(view, 0, bytes, arrays[c], next - first, stop - first);
      }
      next = stop;
    }
  };
}

function fillerOf(source: Source, layout: RecordLayout, fields: readonly Field[]): Fill {
  if (layout.rowBytes > BLOCK_BYTES) return partsOfCells(source, layout, fields);
  if (fields.every(({ offset }) => offset < layout.rowBytes)) return wholeRows(source, layout, fields);
  const fills = fields.map((field) =>
    wholeRows(source, { ...layout, start: layout.start + field.offset }, [{ ...field, offset: 0 }]),
  );
  return async (arrays, first, end) => {
    for (const [c, fill] of fills.entries()) await fill([arrays[c]], first, end);
  };
}

function maskable(field: Field): Field {
  const { testBits } = field;
  return testBits ? { ...field, masked: (bits) => ({ ...field, decode: testBits(bits) }) } : field;
}

export function recordTable(source: Source, place: string, layout: RecordLayout, columns: readonly Field[]): Table {
  const table: Table = {
    place,
    rows: layout.rows,
    columns: columns.map(maskable),
    verify: layout.verify,
    seeks: !source.gzipped,
    async *read(chosen, start = 0) {
      const count = valueCount(table, chosen);
      if (start >= count) return;
      const fill = fillerOf(source, layout, chosen as Field[]);
      const arrays = chosen.map(() => new Float64Array(Math.min(CHUNK, count - start)));
      for (let first = start; first < count; first += CHUNK) {
        const end = Math.min(count, first + CHUNK);
        await fill(arrays, first, end);
        if (end === count) await layout.verify?.();
        yield arrays.map((values) => values.subarray(0, end - first));
      }
    },
  };
  return table;
}
