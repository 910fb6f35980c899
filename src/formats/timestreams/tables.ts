/** The tables of a FITS, NumPy or text file, with what each says of its detector. */
import type { MuellerMatrix } from "../../../operators/convolution/half-wave-plate.js";
import { InputError } from "../../../operators/errors.js";
import type { Frame } from "../../data/labels.js";
import type { Band, Timestream } from "../../data/timestream.js";
import { normaliseUnit } from "../../data/units.js";
import { openFits } from "../fits/file.js";
import { FRAME_CARDS, frameOf, inheritedText, parseFrame, unitOf } from "../fits/labels.js";
import { tablesOf } from "../fits/table.js";
import type { Source } from "../input/source.js";
import type { Table } from "../input/table.js";
import { muellerIn } from "../mueller.js";
import { openNpy } from "../numpy/array.js";
import { parseNumber } from "../text/numbers.js";
import { remarkedValue } from "../text/remarks.js";
import { openTextTable } from "../text/table.js";
import { statedEpoch } from "./epochs.js";
import type { ReadTimestreamOptions } from "./options.js";
import { plainProperties } from "./properties.js";
import { type Assignment, assignRoles, isRoleName } from "./roles.js";

/** These say how a file is stored, and nothing of its detector. */
const LAYOUT_CARD = /^(SIMPLE|BITPIX|NAXIS\d*|EXTEND|XTENSION|[PG]COUNT|TFIELDS|T[A-Z]+\d+|DATASUM|CHECKSUM)$/;

export interface SampleTable {
  readonly table: Table;
  readonly roles: Assignment;
  readonly detector?: string;
  readonly extension?: string;
  readonly frame?: Frame;
  /** Of a signal and a time whose columns give none. */
  readonly unit?: string;
  readonly timeUnit?: string;
  readonly epoch?: number;
  readonly sampleRate?: number;
  readonly polarisationAngle?: number;
  readonly polarisationEfficiency?: number;
  readonly mueller?: MuellerMatrix;
  readonly band?: Band;
  /** The cards of its header, and of the file's. */
  readonly properties?: Timestream["properties"];
}

/** Extension names that name no detector. */
const GENERIC = /^(|xtension|TOD|TOI|TIMESTREAM|DATA|POINTINGS?|SIGNAL)$/i;

const RATE_CARDS = ["FSAMPLE", "F_SAMPLE", "FSAMP", "SAMPRATE"];

function rateAmong(texts: readonly (string | undefined)[]): number | undefined {
  return texts.map((text) => parseNumber(text ?? "")).find((rate) => rate !== undefined && rate > 0 && rate < Infinity);
}

async function fitsTables(source: Source): Promise<Omit<SampleTable, "roles">[]> {
  const file = await openFits(source);
  const tables = tablesOf(file);
  if (tables.length === 0)
    throw new InputError(`${file.path} has no table, so it holds no timestream. Check the file.`);
  return tables.map((table) => {
    const { hdu } = table;
    const centre = hdu.header.number("UNB_FREQ");
    return {
      table,
      detector: hdu.header.text("DETNAM") ?? (GENERIC.test(hdu.name ?? "") ? undefined : hdu.name),
      frame: frameOf(file, hdu),
      extension: hdu.name,
      unit: unitOf(file, hdu),
      timeUnit: normaliseUnit(inheritedText(file, hdu, "TIMEUNIT")),
      epoch: statedEpoch((key) => inheritedText(file, hdu, key)),
      sampleRate: rateAmong(RATE_CARDS.map((key) => inheritedText(file, hdu, key))),
      polarisationAngle: hdu.header.number("UNB_PANG"),
      polarisationEfficiency: hdu.header.number("UNB_PEFF"),
      band: centre ? { centre } : undefined,
      mueller: muellerIn(hdu.header, table.place),
      properties: plainProperties(
        ...[file.hdus[0], hdu].map(({ header }) =>
          Object.fromEntries([...header.values].filter(([key]) => !LAYOUT_CARD.test(key))),
        ),
      ),
    };
  });
}

async function unlabelledTables(source: Source, options: ReadTimestreamOptions): Promise<Omit<SampleTable, "roles">[]> {
  if (source.container === "npy") {
    return (await openNpy(source)).map((table, d, all) => ({ table, detector: all.length > 1 ? `${d}` : undefined }));
  }
  const wanted = Object.values(options.columns ?? {}).flatMap((names) => names.toUpperCase().split("+"));
  const isName = (name: string): boolean => isRoleName(name) || wanted.includes(name.toUpperCase());
  const table = await openTextTable(source, isName, options);
  const remark = (...keys: string[]): string | undefined => remarkedValue(table.preamble, keys);
  const labels = {
    frame: parseFrame(remark(...FRAME_CARDS)),
    unit: normaliseUnit(remark("BUNIT")),
    timeUnit: remark("TIMEUNIT"),
    epoch: statedEpoch(remark),
  };
  return [{ table, ...labels, sampleRate: rateAmong([remark(...RATE_CARDS)]) }];
}

export function anyTables(source: Source, options: ReadTimestreamOptions): Promise<Omit<SampleTable, "roles">[]> {
  return source.container === "fits" ? fitsTables(source) : unlabelledTables(source, options);
}

export async function sampleTables(source: Source, options: ReadTimestreamOptions): Promise<SampleTable[]> {
  if (source.container === "hdf5") {
    throw new InputError(`${source.path} is HDF5, and cannot be joined with another file. Leave out --pointing-file.`);
  }
  const tables = await anyTables(source, options);
  return tables.map((entry) => ({ ...entry, roles: assignRoles(entry.table, options) }));
}
