/** Power spectra as FITS or text. In memory they are always C_l. */
import { InputError } from "../../operators/errors.js";
import { type BandPowers, type Spectrum, spectrumKeys } from "../data/spectrum.js";
import { conversionFactor, normaliseUnit } from "../data/units.js";
import { decibelsOf } from "./decibels.js";
import {
  rootOfUnit,
  SPECTRA,
  type SpectrumKind,
  type SpectrumName,
  spectrumOfName,
  statedKind,
  statedUnit,
} from "./degrees/spectrum-names.js";
import { type DegreeTable, firstDegree, openDegreeTable, readByDegree } from "./degrees/table.js";
import { AmbiguousInput } from "./errors.js";
import { type Column, columnLabel, columnList, requireColumn } from "./input/table.js";
import { writeAtomically } from "./output.js";
import { optionsFor, reconcile, type ScopedOptions } from "./stated.js";
import type { TextOptions } from "./text/layout.js";

export interface ReadSpectrumOptions extends TextOptions, ScopedOptions {
  /** Overrides what the file says. */
  readonly spectrumKind?: SpectrumKind;
  /** The column of each spectrum, by name or by number from 1. */
  readonly spectrumColumns?: Readonly<Partial<Record<SpectrumName, string>>>;
  /** The unit of the field, such as "uK", for a file that does not say. */
  readonly spectrumUnit?: string;
}

/** Without names, these many columns of values are in the order of HEALPix and CAMB. Three and five are not. */
const UNNAMED_COUNTS = [1, 4, 7];

function spectrumColumns(
  { table, columns, isFits }: DegreeTable,
  options: ReadSpectrumOptions,
): [SpectrumName, Column][] {
  const wanted = options.spectrumColumns;
  const inOrder = (UNNAMED_COUNTS.includes(columns.length) || isFits) && columns.every(({ name }) => name === "");
  const found = SPECTRA.flatMap((key, k): [SpectrumName, Column][] => {
    if (wanted) return wanted[key] ? [[key, requireColumn(table, wanted[key], "--spectrum-columns")]] : [];
    const matches = inOrder ? columns.slice(k, k + 1) : columns.filter(({ name }) => spectrumOfName(name) === key);
    return matches.map((column) => [key, column]);
  });
  if (found[0]?.[0] === "tt" && new Set(found.map(([key]) => key)).size === found.length) return found;
  throw new AmbiguousInput(
    `${table.place}: the columns are ${columnList(table)}, and it is not clear which spectrum each holds. ` +
      "Say so, as in --spectrum-columns tt=2,ee=3,te=4.",
  );
}

function askForKind(place: string, tt: Float64Array): never {
  // The CMB's D_l rises fivefold to its first peak, where its C_l has fallen eightyfold.
  const hint =
    tt.length > 200 && tt[10] > 0
      ? ` If it is the CMB's, its shape suggests ${tt[200] > tt[10] / 4 ? "dl" : "cl"}.`
      : "";
  throw new AmbiguousInput(
    `${place} does not say whether it holds C_l or D_l = l(l+1)C_l/2π. Give --spectrum-kind cl or --spectrum-kind dl.${hint}`,
  );
}

/** Power cannot be negative, nor a correlation exceed 1: either shows columns in another order. */
function checkOrder(place: string, spectrum: Spectrum): void {
  const remedy = "If the columns are in another order, say so, as in --spectrum-columns tt=2,te=3,ee=4,bb=5.";
  for (const key of ["tt", "ee", "bb"] as const) {
    const l = spectrum[key]?.findIndex((value) => value < 0) ?? -1;
    if (l < 0) continue;
    throw new InputError(
      `${place}: ${key.toUpperCase()} is negative at l = ${l} (C_l = ${spectrum[key]?.[l]}). ${remedy}`,
    );
  }
  const { tt, ee, te } = spectrum;
  const l = ee && te ? te.findIndex((value, i) => value ** 2 > 1.01 * tt[i] * ee[i]) : -1;
  if (l >= 0) throw new InputError(`${place}: TE² exceeds TT·EE at l = ${l}. ${remedy}`);
}

/** C_l from FITS, text or NumPy. D_l is converted. */
export async function readSpectrum(
  path: string,
  common: ReadSpectrumOptions = {},
): Promise<Spectrum & { notes: string[] }> {
  const options = optionsFor(path, common);
  const source = await openDegreeTable(path, (name) => spectrumOfName(name) !== undefined, options);
  const { table } = source;
  const start = await firstDegree(source, 2);
  const chosen = spectrumColumns(source, options);
  const columns = chosen.map(([, column]) => column);
  const decibels = columns.map((column) => decibelsOf(column, source.unit)).find(Boolean);
  if (decibels) {
    throw new InputError(
      `${table.place} is in ${decibels}, which gives neither the power's unit nor the sign of TE. Give a spectrum as linear power.`,
    );
  }
  const values = await readByDegree(source, columns, start);
  const disagreements: string[] = [];
  const ofKind = {
    what: "kind",
    flag: "--spectrum-kind",
    stated: statedKind(source, columns),
    given: options.spectrumKind,
  };
  const kind = reconcile({ ...ofKind, optionWins: true }, disagreements) ?? askForKind(table.place, values[0]);
  const stated = statedUnit(source, columns[0]);
  const ofUnit = { what: "unit", flag: "--spectrum-unit", stated, given: normaliseUnit(options.spectrumUnit) };
  const unit = reconcile({ ...ofUnit, optionWins: options.overruling?.includes("spectrumUnit") }, disagreements);
  const spectra = values.map((column, c) => {
    const factor =
      conversionFactor(rootOfUnit(columns[c].unit), stated ?? unit, `${table.place}, column ${columns[c].name}`) ** 2;
    return column.map(
      (value, l) => factor * (kind === "cl" ? value : l === 0 ? 0 : (2 * Math.PI * value) / (l * (l + 1))),
    );
  });
  const spectrum = { tt: spectra[0], ...Object.fromEntries(chosen.map(([key], c) => [key, spectra[c]])), unit };
  checkOrder(table.place, spectrum);
  const notes = [
    chosen.map(([key, column]) => `${key.toUpperCase()} is column ${columnLabel(table, column)}`).join(", "),
    kind === "dl" ? "the file holds D_l, which is converted to C_l" : "the file holds C_l",
    ...disagreements,
  ];
  return { ...spectrum, notes };
}

const unitLabel = (unit?: string): string => (unit ? `[${unit.replace(/[\s()[\],]+/g, "_")}^2]` : "");

export function writeTable(
  path: string,
  history: readonly string[],
  names: readonly string[],
  rows: readonly unknown[][],
): Promise<void> {
  const lines = [
    ...history.map((line) => `# ${line.replace(/\p{Cc}/gu, " ")}`),
    `# ${names.join(" ")}`,
    ...rows.map((row) => row.join(" ")),
  ];
  return writeAtomically(path, (file) => file.write(`${lines.join("\n")}\n`));
}

/** Text with every digit, under a header that says it is C_l and gives the unit. */
export async function writeSpectrum(
  path: string,
  spectrum: Spectrum,
  { history = [] }: { history?: readonly string[] } = {},
): Promise<void> {
  const keys = spectrumKeys().filter((key) => spectrum[key]);
  const names = keys.map((key) => `Cl_${key.toUpperCase()}${unitLabel(spectrum.unit)}`);
  const rows = Array.from(spectrum.tt, (_, l) => [l, ...keys.map((key) => (spectrum[key]?.[l] ?? 0).toExponential())]);
  await writeTable(path, history, ["l", ...names], rows);
}

/** A row for each band: its first and last degree, and for each spectrum the power, its error and the noise. */
export async function writeBandPowers(
  path: string,
  { bands, power, error, noise }: Omit<BandPowers, "noise"> & Partial<BandPowers>,
  { history = [] }: { history?: readonly string[] } = {},
): Promise<void> {
  const columns = spectrumKeys().flatMap((key) =>
    Object.entries({ Dl: power[key], error: error[key], noise: noise?.[key] }).flatMap(([name, values]) =>
      values ? [{ name: `${name}_${key.toUpperCase()}${unitLabel(power.unit)}`, values }] : [],
    ),
  );
  const rows = bands.map(({ first, last }, i) => [
    first,
    last,
    ...columns.map(({ values }) => values[i].toExponential()),
  ]);
  await writeTable(path, history, ["l_first", "l_last", ...columns.map(({ name }) => name)], rows);
}
