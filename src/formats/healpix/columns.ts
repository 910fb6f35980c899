/** Which columns of a HEALPix file hold I, Q and U. */
import { InputError } from "../../../operators/errors.js";
import { AmbiguousInput } from "../errors.js";
import type { FitsFile } from "../fits/file.js";
import { inheritedText } from "../fits/labels.js";
import { type FitsTable, tablesOf } from "../fits/table.js";
import { type Column, columnList, plainName, requireColumn } from "../input/table.js";

export interface MapColumn {
  readonly table: FitsTable;
  readonly column: Column;
  /** The pixel numbers of a partial map. */
  readonly pixels?: Column;
}

const STOKES = [
  /^(I|T|TEMP|TEMPERATURE|INTENSITY|SIGNAL|ISTOKES|STOKESI|[IT]MAP|IML)$/,
  /^(Q|QPOLARI[SZ]ATION|QPOL|QSTOKES|STOKESQ|QMAP|QML)$/,
  /^(U|UPOLARI[SZ]ATION|UPOL|USTOKES|STOKESU|UMAP|UML)$/,
];

/** Columns that come with a map and are not one. */
const ANCILLARY = /^(NOBS|N?HITS?|S?ERROR|[IQU]{2}(COV)?$|.*MASK|WEIGHT|VAR|SIGMA|RMS)/;

export function isMapTable({ hdu }: FitsTable, file: FitsFile): boolean {
  return (
    inheritedText(file, hdu, "PIXTYPE")?.toUpperCase() === "HEALPIX" ||
    inheritedText(file, hdu, "ORDERING") !== undefined
  );
}

function pixelColumn(table: FitsTable): Column | undefined {
  const named = table.columns.find(({ name }) => /^PIX(EL)?S?$/.test(plainName(name)));
  return named ?? (table.hdu.header.text("INDXSCHM")?.toUpperCase() === "EXPLICIT" ? table.columns[0] : undefined);
}

function stokesColumns(table: FitsTable, wanted: readonly string[] | undefined): Column[] {
  if (wanted) {
    if (wanted.length > 3) {
      throw new InputError(`--map-columns names ${wanted.length} columns; give one (I), two (Q,U) or three (I,Q,U).`);
    }
    return wanted.map((name) => requireColumn(table, name, "--map-columns"));
  }
  const columns = table.columns.filter((column) => column !== pixelColumn(table));
  if (columns.length === 1) return columns;
  const [i, q, u] = STOKES.map((pattern) => columns.find(({ name }) => pattern.test(plainName(name))));
  if (i && q && u) return [i, q, u];
  if (q && u) return [q, u];
  const others = columns.filter((column) => column !== i && !ANCILLARY.test(plainName(column.name)));
  if (i && others.length === 0) return [i];
  throw new AmbiguousInput(
    `${table.place}: the columns are ${columnList(table)}, and their names do not say which are I, Q and U. ` +
      "Give --map-columns with one name (I) or three (I,Q,U).",
  );
}

/** I; or Q and U; or all three. */
export function mapColumns(file: FitsFile, wanted: readonly string[] | undefined): MapColumn[] {
  const tables = tablesOf(file).filter((table) => isMapTable(table, file));
  if (tables.length === 0) {
    throw new InputError(
      `${file.path} has no table with PIXTYPE = 'HEALPIX' or ORDERING, so it holds no map. Run unbeam inspect on it.`,
    );
  }
  const inTable = (table: FitsTable): MapColumn[] =>
    stokesColumns(table, wanted).map((column) => ({ table, column, pixels: pixelColumn(table) }));
  const first = inTable(tables[0]);
  // Fortran HEALPix gives each of I, Q and U of a cut sky an extension of its own.
  const split = first.length === 1 && first[0].pixels && tables[0].hdu.header.values.get("POLAR") === true;
  return split && tables.length === 3 ? tables.map((table) => inTable(table)[0]) : first;
}
