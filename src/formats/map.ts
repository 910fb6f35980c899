/** HEALPix maps in FITS tables, whole or partial. */

import { InputError, requireLength } from "../../operators/errors.js";
import { formatBytes, memoryLimit } from "../../operators/parallel/memory.js";
import {
  checkNside,
  type HealpixMap,
  isUnseen,
  MAX_NSIDE,
  type Ordering,
  pixelCount,
  UNSEEN,
} from "../../operators/sphere/healpix.js";
import type { Labels } from "../data/labels.js";
import { conversionFactor } from "../data/units.js";
import { asHealpix, readCarMap, skyImageOf } from "./car.js";
import { decibelsOf, isDecibels } from "./decibels.js";
import { AmbiguousInput, quoted } from "./errors.js";
import type { HeaderExtras } from "./fits/cards.js";
import { type FitsFile, openFits } from "./fits/file.js";
import { frameCards, frameOf, inheritedText, unitOf, usesIauSign } from "./fits/labels.js";
import { writeFits } from "./fits/writer.js";
import { type MapColumn, mapColumns } from "./healpix/columns.js";
import type { MapFromFile } from "./healpix/map-from-file.js";
import { columnLabel, placeOfValue, valueCount } from "./input/table.js";
import { optionsFor, reconcile, type ScopedOptions } from "./stated.js";

export interface ReadMapOptions extends ScopedOptions {
  /** The columns of I, of Q and U, or of all three, by name or by number from 1. */
  readonly mapColumns?: readonly string[];
  /** For a file that does not say. */
  readonly ordering?: Ordering;
}

function orderingOf(file: FitsFile, { table }: MapColumn, options: ReadMapOptions, notes: string[]): Ordering {
  const stated = inheritedText(file, table.hdu, "ORDERING");
  if (stated === "NUNIQ") throw new InputError(`${table.place} is a multi-order map. Flatten it to one nside.`);
  const known = /^RING/i.test(stated ?? "") ? "RING" : /^NEST/i.test(stated ?? "") ? "NESTED" : undefined;
  const optionWins = options.overruling?.includes("ordering");
  const ordering = reconcile<Ordering>(
    { what: "ordering", flag: "--ordering", stated: known, given: options.ordering, optionWins },
    notes,
  );
  if (ordering) return ordering;
  const found = stated === undefined ? "missing" : quoted(stated);
  throw new AmbiguousInput(`${table.place}: ORDERING is ${found}. Give --ordering ring or --ordering nested.`);
}

function nsideOf({ table, column, pixels }: MapColumn, ordering: Ordering): number {
  const implied = Math.sqrt(valueCount(table, [column]) / 12);
  const nside = table.hdu.header.integer(
    "NSIDE",
    1,
    MAX_NSIDE,
    !pixels && Number.isInteger(implied) ? implied : undefined,
  );
  if (ordering === "NESTED" && (nside & (nside - 1)) !== 0) {
    throw new InputError(
      `${table.place}: NSIDE is ${nside}, but NESTED order needs a power of two. Correct the header.`,
    );
  }
  return nside;
}

/** Where the values start in a map without pixel numbers: it is whole, or one run from FIRSTPIX to LASTPIX. */
function firstPixel({ table, column }: MapColumn, nside: number): number {
  const { header } = table.hdu;
  const [count, size] = [valueCount(table, [column]), pixelCount(nside)];
  // The last row of a whole map may be padded.
  if (count >= size && count < size + column.repeat) return 0;
  const [first = -1, last = -1] = [header.number("FIRSTPIX"), header.number("LASTPIX")];
  const isRun = Number.isInteger(first) && first >= 0 && last < size && last - first + 1 === count;
  if (isRun && header.text("OBJECT")?.toUpperCase() === "PARTIAL") return first;
  throw new InputError(
    `${table.place}: NSIDE = ${nside} needs ${size} pixels, but the table has ${count}. Correct the header or write the map again.`,
  );
}

async function readComponent(source: MapColumn, nside: number, factor: number, unit?: string): Promise<Float64Array> {
  const { table, column, pixels } = source;
  const first = pixels ? 0 : firstPixel(source, nside);
  const bad = table.hdu.header.number("BAD_DATA") ?? UNSEEN;
  const badAsFloat32 = Math.fround(bad);
  const map = new Float64Array(pixelCount(nside)).fill(UNSEEN);
  let index = 0;
  for await (const [values, numbers] of table.read(pixels ? [column, pixels] : [column])) {
    for (let i = 0; i < values.length; i++, index++) {
      const pixel = pixels ? numbers[i] : first + index;
      if (pixels && map[pixel] !== UNSEEN) {
        const fault = pixel in map ? "comes a second time. Keep one" : `is outside NSIDE = ${nside}. Correct it`;
        throw new InputError(`${await placeOfValue(table, pixels, index)}: pixel ${pixel} ${fault}.`);
      }
      const value = values[i];
      if (isUnseen(value) || value === bad || value === badAsFloat32) continue;
      if (value === -Infinity && isDecibels(unit)) continue;
      if (!Number.isFinite(value * factor)) {
        throw new InputError(`${await placeOfValue(table, column, index)}: the value is ${value}. Set it to UNSEEN.`);
      }
      if (pixel < map.length) map[pixel] = value * factor;
    }
  }
  return map;
}

/** The map in the file's own order, with HEALPix's (COSMO) sign of U. A CAR map is resampled. */
export async function readMap(input: string | FitsFile, common: ReadMapOptions = {}): Promise<MapFromFile> {
  const file = typeof input === "string" ? await openFits(input) : input;
  if (skyImageOf(file)) return asHealpix(await readCarMap(file));
  const options = optionsFor(file.path, common);
  const sources = mapColumns(file, options.mapColumns);
  const lacksIntensity = sources.length === 2;
  const names = lacksIntensity ? "QU" : "IQU";
  const notes = [
    sources.map(({ table, column }, c) => `${names[c]} is column ${columnLabel(table, column)}`).join(", "),
  ];
  const ordering = orderingOf(file, sources[0], options, notes);
  const nside = nsideOf(sources[0], ordering);
  // A partial map can be tiny on disk, and is whole in memory.
  const bytes = 8 * sources.length * pixelCount(nside);
  if (sources[0].pixels && bytes > memoryLimit() / 2) {
    throw new InputError(
      `${file.path}: NSIDE = ${nside} takes ${formatBytes(bytes)}, over half of the ${formatBytes(memoryLimit())} of memory that there is. Degrade the map.`,
    );
  }
  const flipU = sources.length > 1 && usesIauSign(file, sources[0].table.hdu);
  const stated = unitOf(file, sources[0].table.hdu, sources[0].column);
  const unit = stated ?? decibelsOf(sources[0].column);
  const components: Float64Array[] = lacksIntensity ? [new Float64Array(pixelCount(nside))] : [];
  for (const [c, source] of sources.entries()) {
    const factor = conversionFactor(source.column.unit, unit, `${source.table.place}, column ${source.column.name}`);
    components.push(await readComponent(source, nside, flipU && names[c] === "U" ? -factor : factor, unit));
  }
  const [i, q = i, u = i] = components;
  let unseenPixels = 0;
  for (let p = 0; p < i.length; p++) if (i[p] === UNSEEN || q[p] === UNSEEN || u[p] === UNSEEN) unseenPixels++;
  if (lacksIntensity) notes.push("there is no I, which counts as zero");
  if (flipU) notes.push("POLCCONV is IAU, so the sign of U is changed");
  if (unseenPixels > 0) notes.push(`${unseenPixels} of ${i.length} pixels are UNSEEN, and count as zero`);
  return {
    nside,
    ordering,
    components,
    unit,
    frame: frameOf(file, sources[0].table.hdu),
    unseenPixels,
    notes,
    ...(lacksIntensity && { lacksIntensity }),
  };
}

/** Float64, as healpy.read_map reads it. */
export async function writeMap(
  path: string,
  map: HealpixMap & Labels,
  { columnNames, cards, history }: HeaderExtras & { readonly columnNames?: readonly string[] } = {},
): Promise<void> {
  const { nside, ordering, components, unit } = map;
  checkNside(nside, ordering);
  const rows = pixelCount(nside);
  for (const values of components) requireLength(`Cannot write ${path}: the map`, values, rows);
  const names = columnNames ?? ["TEMPERATURE", "Q_POLARISATION", "U_POLARISATION"].slice(0, components.length);
  requireLength(`Cannot write ${path}: the list of column names`, names, components.length);
  const layout = { PIXTYPE: "HEALPIX", ORDERING: ordering, NSIDE: nside, FIRSTPIX: 0, LASTPIX: rows - 1 };
  const meaning = {
    INDXSCHM: "IMPLICIT",
    OBJECT: "FULLSKY",
    BAD_DATA: UNSEEN,
    POLAR: components.length === 3,
    POLCCONV: "COSMO",
  };
  const all = { EXTNAME: "MAP", ...layout, ...meaning, CREATOR: "unbeam", ...frameCards(map.frame), ...cards };
  await writeFits(path, [
    { columns: names.map((name) => ({ name, unit })), rows, chunks: [components], cards: all, history },
  ]);
}
