/** What a file holds, told by its content. */
import { almColumns } from "./alm.js";
import { skyImageOf } from "./car.js";
import { spectrumOfName } from "./degrees/spectrum-names.js";
import { isBandName, isDegreeName, mayBeBandCentres } from "./degrees/table.js";
import { type FitsFile, openFits } from "./fits/file.js";
import { imageAsColumns } from "./fits/image.js";
import { tablesOf } from "./fits/table.js";
import { graspFormat } from "./grasp/detect.js";
import { isMapTable } from "./healpix/columns.js";
import { openSource, type Source } from "./input/source.js";
import type { Column, Table } from "./input/table.js";
import { openNpy } from "./numpy/array.js";
import { peekAtTextTable } from "./text/table.js";
import type { ReadTimestreamOptions } from "./timestreams/options.js";
import { isRoleName, isTimestreamName } from "./timestreams/roles.js";

/**
 * "degrees" is a table by degree l: a spectrum or a beam window. "binned" has a row for each of some degrees
 * or bands. "table" is any other, which may still be a timestream
 * whose columns need naming. The last four are unbeam's own, marked by the card UNBEAM.
 */
export type FileKind =
  | "timestream"
  | "alm"
  | "map"
  | "car"
  | "degrees"
  | "binned"
  | "grasp"
  | "table"
  | "image"
  | (typeof OWN_KINDS)[number];

const OWN_KINDS = ["moments", "ringset", "checkpoint", "covariance"] as const;

const hasRoles = ({ columns }: Table): boolean => columns.some(({ name }) => isTimestreamName(name));

const hasDegrees = ({ columns }: Table): boolean =>
  columns.some(
    ({ name }, c) => isDegreeName(name) || (c === 0 && (spectrumOfName(name) || /^(BEAM|B_?L)$/i.test(name))),
  );

export function kindOfFits(file: FitsFile): FileKind {
  const own = OWN_KINDS.find((kind) => kind === file.hdus[0].header.text("UNBEAM")?.toLowerCase());
  if (own) return own;
  if (skyImageOf(file)) return "car";
  const tables = tablesOf(file);
  if (tables.length === 0)
    return !file.hdus[0].header.values.has("UNBEAM") && imageAsColumns(file) ? "degrees" : "image";
  if (tables.some(almColumns)) return "alm";
  // A timestream may carry NSIDE and ORDERING, for a column of pixel numbers.
  const hasAngles = tables.some(({ columns }) => columns.some(({ name }) => /^(THETA|PSI|RA|DEC)$/i.test(name)));
  if (!hasAngles && tables.some((table) => isMapTable(table, file))) return "map";
  if (tables.some(hasRoles)) return "timestream";
  if (hasBands(tables[0])) return "binned";
  return hasDegrees(tables[0]) ? "degrees" : "table";
}

const hasBands = ({ columns }: Table): boolean => columns.some(({ name }) => isBandName(name));

async function firstChunk(table: Table, column: Column): Promise<Float64Array> {
  for await (const [values] of table.read([column])) return values;
  return new Float64Array(0);
}

async function kindOfTable(table: Table): Promise<FileKind> {
  if (hasRoles(table)) return "timestream";
  if (hasBands(table)) return "binned";
  if (hasDegrees(table)) return "degrees";
  const [first] = table.columns;
  if (table.columns.length < 2 || !first.numeric) return "table";
  const values = await firstChunk(table, first);
  if (values.length > 2 && values[0] <= 2 && values.every((l, i) => l === Math.floor(values[0]) + i)) return "degrees";
  if (first.name !== "") return "table";
  if (mayBeBandCentres(values)) return "binned";
  // Only three or four columns can be read as samples without being named.
  return [3, 4].includes(table.columns.length) ? "timestream" : "table";
}

export async function kindOf(source: Source, options: ReadTimestreamOptions = {}): Promise<FileKind> {
  if (source.container === "fits") return kindOfFits(await openFits(source));
  if (source.container === "hdf5") return "timestream";
  if (source.container === "npy") return kindOfTable((await openNpy(source))[0]);
  if (await graspFormat(source)) return "grasp";
  const isName = (name: string): boolean =>
    isRoleName(name) || isDegreeName(name) || isBandName(name) || spectrumOfName(name) !== undefined;
  return kindOfTable(await peekAtTextTable(source, isName, options));
}

export async function identify(path: string, options: ReadTimestreamOptions = {}): Promise<FileKind> {
  return kindOf(await openSource(path), options);
}

/** For messages. */
export const KIND_NAMES: Record<FileKind, string> = {
  timestream: "a timestream",
  alm: "harmonic coefficients (a_lm)",
  map: "a HEALPix map",
  car: "a flat map of the sky",
  degrees: "a table by degree (a spectrum or a beam window)",
  binned: "a table that may be binned spectra",
  grasp: "a GRASP field",
  table: "a table of no known kind",
  image: "an image",
  moments: "moments from unbeam accumulate",
  ringset: "a ring set from unbeam convolve",
  checkpoint: "a checkpoint of unbeam",
  covariance: "a covariance from unbeam solve",
};
