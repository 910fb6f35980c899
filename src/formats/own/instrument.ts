/** The tables of an instrument and of its detectors. docs/own-formats.md describes them. */
import { parse } from "csv-parse/sync";
import { InputError } from "../../../operators/errors.js";
import { RADIANS } from "../../data/angles.js";
import type {
  DetectorFigures,
  FittedInstrument,
  FittedValue,
  InstrumentTable,
  InstrumentValue,
} from "../../data/instrument-table.js";
import { GAIN } from "../../instrument/parameters/gain.js";
import { PARAMETERS, parameterNamed } from "../../instrument/parameters/kinds.js";
import { quoted } from "../errors.js";
import { openSource } from "../input/source.js";
import { type DecimalMark, numberIn } from "../text/cells.js";
import { type Cell, nameInCell, textCell, writeCsv } from "../text/csv.js";
import { firstLines } from "../text/lines.js";

const VERSION = 1;

const COLUMNS = [
  "detector",
  "parameter",
  "value",
  "error",
  "unit",
  "given",
  "held",
  "start",
  "end",
  "fwhm",
  "version",
] as const;

/** As an instrument.csv. */
export function writeInstrument(path: string, { values, units }: InstrumentTable): Promise<void> {
  function cellsOf(row: InstrumentValue & Partial<FittedValue>): Cell[] {
    const { name, size } = parameterNamed(row.parameter)?.unit ?? { name: "", size: 1 };
    const unit = units && row.parameter === GAIN.name ? textCell(`${units.data || 1}/${units.sky}`) : name;
    const [value, error, given] = [row.value, row.error, row.given].map((number) => Number(number) / size);
    const fwhm = Number(row.fwhm) / RADIANS.arcmin;
    return [
      textCell(row.detector),
      row.parameter,
      value,
      error,
      unit,
      given,
      row.held,
      row.start,
      row.end,
      fwhm,
      VERSION,
    ];
  }
  return writeCsv(path, COLUMNS, values.map(cellsOf));
}

/** A square table, in the order of the instrument's rows. */
export function writeCorrelations(path: string, { values, correlations }: FittedInstrument): Promise<void> {
  const { length } = values;
  function* rows(): Generator<Cell[]> {
    for (const [i, { detector, parameter }] of values.entries()) {
      const own = Array.from(correlations.subarray(i * length, (i + 1) * length), (value) => Number(value.toFixed(4)));
      yield [textCell(detector), parameter, ...own];
    }
  }
  return writeCsv(path, ["detector", "parameter", ...values.map((_, i) => `${i + 1}`)], rows());
}

export function writeDetectors(path: string, all: readonly DetectorFigures[]): Promise<void> {
  const header = [
    "detector",
    "samples",
    "weight",
    "reduced_chi_square",
    "reduced_chi_square_error",
    "clipped",
    "version",
  ];
  const cellsOf = (each: DetectorFigures): Cell[] => [
    textCell(each.detector),
    each.samples,
    each.weight,
    each.reducedChiSquare,
    each.reducedChiSquareError,
    each.clipped,
    VERSION,
  ];
  return writeCsv(path, header, all.map(cellsOf));
}

interface Row {
  readonly place: string;
  readonly cells: Partial<Record<(typeof COLUMNS)[number], string>>;
}

const DELIMITERS = [",", ";", "\t", "|"];
const REQUIRED = ["detector", "parameter", "value"] as const;
const LONGEST = 2 ** 26;

/** Tables that were joined repeat their line of names, and may differ in it. */
function rowsIn(path: string, lines: readonly string[]): Row[] {
  const rows: Row[] = [];
  let head: { delimiter: string; names: string[] } | undefined;
  for (const [i, text] of lines.entries()) {
    const place = `${path}, line ${i + 1}`;
    const line = text.replace(/^\ufeff/, "");
    const cellsBy = (delimiter: string, of = line): string[] => {
      try {
        return (parse(of, { delimiter, relax_quotes: true, trim: delimiter !== "\t" })[0] ?? []).map((cell: string) =>
          cell.trim(),
        );
      } catch {
        return [of];
      }
    };
    const heads = DELIMITERS.map((delimiter) => ({
      delimiter,
      names: cellsBy(delimiter, line.replace(/^\s*#\s*/, "")).map((cell) => cell.toLowerCase()),
    }));
    const found = heads.find(({ names }) => REQUIRED.every((name) => names.includes(name)));
    head = found ?? head;
    const cells = head ? cellsBy(head.delimiter) : [];
    if (found || !head || /^\s*#/.test(line) || cells.every((cell) => cell === "")) continue;
    if (cells.slice(head.names.length).some(Boolean))
      throw new InputError(
        `${place} has ${cells.length} cells, where the table has ${head.names.length}. Correct it, or start it with #.`,
      );
    rows.push({ place, cells: Object.fromEntries(head.names.map((name, c) => [name, cells[c]])) });
  }
  if (rows.length > 0) return rows;
  throw new InputError(
    `${path} is no table of an instrument, with a line of names and rows below it. Give the columns ${REQUIRED.join(", ")}.`,
  );
}

const NUMERIC = ["value", "start", "end", "fwhm", "version"] as const;

/** The sizes of the units that a parameter may be given in besides its own. */
const OTHER_UNITS: Record<string, Record<string, number>> = { deg: RADIANS, arcmin: RADIANS, s: { ms: 1e-3 } };

function valueIn({ place, cells }: Row, mark: DecimalMark): InstrumentValue {
  const [value, start, end, fwhm, version = VERSION] = NUMERIC.map((name) => {
    const cell = cells[name] ?? "";
    const number = numberIn(cell, mark);
    if (Number.isFinite(number) || (cell === "" && name !== "value")) return number;
    throw new InputError(`${place}: the ${name} is ${quoted(cell)}; give a number.`);
  });
  if (version > VERSION)
    throw new InputError(
      `${place} is of version ${version}, and this release reads up to ${VERSION}. Use a later one.`,
    );
  const parameter = parameterNamed((cells.parameter ?? "").toLowerCase().replace("polariz", "polaris"));
  if (!parameter)
    throw new InputError(
      `${place}: the parameter is ${quoted(cells.parameter ?? "")}; give one of ${PARAMETERS.map(({ name }) => name).join(", ")}.`,
    );
  if (!cells.detector) throw new InputError(`${place} names no detector. Give one in every row.`);
  const { name, size } = parameter.unit;
  const isOwn = !cells.unit || cells.unit === name || (parameter === GAIN && cells.unit.includes("/"));
  const scale = isOwn ? size : OTHER_UNITS[name]?.[String(cells.unit)];
  if (typeof scale !== "number")
    throw new InputError(
      `${place}: the unit of a ${parameter.name} is ${quoted(String(cells.unit))}; give ${name || "none"}.`,
    );
  const detector = nameInCell(cells.detector);
  return {
    detector,
    parameter: parameter.name,
    value: scale * (value as number),
    start,
    end,
    fwhm: fwhm && fwhm * RADIANS.arcmin,
  };
}

function unitsIn(path: string, rows: readonly Row[]): InstrumentTable["units"] {
  const ofGains = rows.filter(({ cells }) => cells.parameter?.toLowerCase() === GAIN.name);
  const [unit, other] = new Set(ofGains.map(({ cells }) => nameInCell(cells.unit ?? "")));
  if (other !== undefined)
    throw new InputError(`${path} has gains in ${quoted(unit)} and in ${quoted(other)}. Give them one unit.`);
  const [, data, sky] = /^(.*)\/(.+)$/.exec(unit ?? "") ?? [];
  return sky ? { sky, data: data === "1" ? "" : data } : undefined;
}

/** From an instrument.csv, or any table with the columns detector, parameter and value. */
export async function readInstrument(path: string): Promise<InstrumentTable> {
  const source = await openSource(path);
  if (source.container !== "text" || source.size > LONGEST)
    throw new InputError(`${path} is no table of an instrument. Give an instrument.csv.`);
  const rows = rowsIn(path, await firstLines(source, Infinity));
  const numbers = rows.flatMap(({ cells }) => NUMERIC.map((name) => cells[name] ?? ""));
  const mark = numbers.some((cell) => numberIn(cell, "point") === undefined && numberIn(cell, "comma") !== undefined)
    ? "comma"
    : "point";
  return { values: rows.map((row) => valueIn(row, mark)), units: unitsIn(path, rows) };
}
