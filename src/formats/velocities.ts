/** A table of times and the observer's velocity. */
import { scaleInPlace } from "../../operators/algebra/vector.js";
import { InputError } from "../../operators/errors.js";
import type { VelocityTable } from "../data/velocity.js";
import { openSource } from "./input/source.js";
import { type Column, columnList, plainName, type Table } from "./input/table.js";
import { optionsFor } from "./stated.js";
import { readTimedColumns, TIME_NAMES } from "./timed-columns.js";
import { labelsInForce } from "./timestream.js";
import { speedScale } from "./timestreams/channels.js";
import type { ReadTimestreamOptions } from "./timestreams/options.js";
import { anyTables } from "./timestreams/tables.js";

const NAMES = [TIME_NAMES, ["VX"], ["VY"], ["VZ"]];

function chooseColumns(table: Table): Column[] {
  const { columns, place } = table;
  if (columns.length === NAMES.length && columns.every(({ name }) => !name)) return [...columns];
  return NAMES.map((names) => {
    const column = columns.find(({ name }) => names.includes(plainName(name)));
    if (column) return column;
    throw new InputError(
      `${place} has no column ${names.join(" or ")}, but ${columnList(table)}. Give TIME, VX, VY and VZ.`,
    );
  });
}

/** From FITS, NumPy or text, with the columns TIME (or MJD or JD), VX, VY and VZ. */
export async function readVelocities(path: string, common: ReadTimestreamOptions = {}): Promise<VelocityTable> {
  const options = optionsFor(path, common);
  const source = await openSource(path);
  if (source.container === "hdf5") throw new InputError(`${path} is HDF5. Give the velocities as FITS, NumPy or text.`);
  const [home] = await anyTables(source, { ...options, columns: { signal: "VX+VY+VZ" } });
  const { table } = home;
  const { frame } = labelsInForce(home, options, []);
  if (!frame)
    throw new InputError(
      `The frame of the velocities in ${path} cannot be told. Give it COORDSYS, or --file-option ${path}:frame=ecliptic.`,
    );
  const columns = chooseColumns(table);
  const { times, dated, values: axes } = await readTimedColumns(home, columns);
  for (const [i, values] of axes.entries()) scaleInPlace(values, speedScale({ table, column: columns[i + 1] }));
  return {
    name: path,
    times,
    dated,
    velocities: Float64Array.from({ length: 3 * times.length }, (_, i) => axes[i % 3][Math.floor(i / 3)]),
    frame,
  };
}
