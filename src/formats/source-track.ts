/** A table of times and a source's position. */
import { InputError } from "../../operators/errors.js";
import { RADIANS } from "../data/angles.js";
import type { Frame } from "../data/labels.js";
import type { SourceTrack } from "../data/source.js";
import { openSource } from "./input/source.js";
import { type Column, columnList, plainName, type Table } from "./input/table.js";
import { optionsFor } from "./stated.js";
import { readTimedColumns, TIME_NAMES } from "./timed-columns.js";
import { labelsInForce } from "./timestream.js";
import { statedAngleUnit } from "./timestreams/channels.js";
import type { ReadTimestreamOptions } from "./timestreams/options.js";
import { anyTables } from "./timestreams/tables.js";

/** The latitude's name, the longitude's, and the frame that they imply. */
const AXES: readonly (readonly [string, string, Frame?])[] = [
  ["THETA", "PHI"],
  ["DEC", "RA", "equatorial"],
  ["GLAT", "GLON", "galactic"],
  ["ELAT", "ELON", "ecliptic"],
  ["LAT", "LON"],
];

function chooseColumns(table: Table): { columns: Column[]; isColatitude: boolean; frame?: Frame } {
  const named = (...names: string[]): Column | undefined =>
    table.columns.find(({ name }) => names.includes(plainName(name)));
  if (table.columns.length === 3 && table.columns.every(({ name }) => !name))
    return { columns: [...table.columns], isColatitude: true };
  const time = named(...TIME_NAMES);
  for (const [up, across, frame] of AXES) {
    const [latitude, longitude] = [named(up), named(across)];
    if (time && latitude && longitude)
      return { columns: [time, latitude, longitude], isColatitude: up === "THETA", frame };
  }
  throw new InputError(
    `${table.place} has the columns ${columnList(table)}. Give TIME, and THETA and PHI, RA and DEC, or LON and LAT.`,
  );
}

/** From FITS, NumPy or text. Angles without a unit are degrees; but θ and φ are radians if they all can be. */
export async function readSourceTrack(path: string, common: ReadTimestreamOptions = {}): Promise<SourceTrack> {
  const options = optionsFor(path, common);
  const source = await openSource(path);
  if (source.container === "hdf5")
    throw new InputError(`${path} is HDF5. Give the source's positions as FITS, NumPy or text.`);
  const names = [...TIME_NAMES, ...AXES.flatMap((axes) => axes.slice(0, 2))];
  const [home] = await anyTables(source, { ...options, columns: { signal: names.join("+") } });
  const { table } = home;
  const { columns, isColatitude, frame } = chooseColumns(table);
  const { times, dated, values: angles } = await readTimedColumns(home, columns);
  const mayBeRadians =
    isColatitude && angles.every((values, i) => values.every((angle) => Math.abs(angle) <= (i + 1) * Math.PI));
  const [up, phi] = angles.map((values, i) => {
    const unit = statedAngleUnit({ table, column: columns[i + 1] }) ?? (mayBeRadians ? 1 : RADIANS.deg);
    return values.map((angle) => unit * angle);
  });
  return {
    name: path,
    times,
    dated,
    theta: isColatitude ? up : up.map((latitude) => Math.PI / 2 - latitude),
    phi,
    frame: frame ?? labelsInForce(home, options, []).frame,
  };
}
