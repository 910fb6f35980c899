/** The tables of the noise that detectors share. docs/own-formats.md describes them. */
import type { SharedNoiseFigures } from "../../data/shared-noise.js";
import { type Cell, textCell, writeCsv } from "../text/csv.js";

const VERSION = 1;

function writeModes(
  path: string,
  modes: readonly SharedNoiseFigures[],
  columns: readonly string[],
  rowsOf: (mode: SharedNoiseFigures) => Cell[][],
): Promise<void> {
  const rows = modes.flatMap((mode) =>
    rowsOf(mode).map((cells) => [textCell(mode.observation), mode.firstRow, mode.mode, ...cells, VERSION]),
  );
  return writeCsv(path, ["observation", "first_row", "mode", ...columns, "version"], rows);
}

export const writeSharedCouplings = (path: string, modes: readonly SharedNoiseFigures[]): Promise<void> =>
  writeModes(path, modes, ["detector", "coupling"], ({ detectors, couplings }) =>
    detectors.map((name, d) => [textCell(name), couplings[d]]),
  );

export const writeSharedSpectra = (path: string, modes: readonly SharedNoiseFigures[]): Promise<void> =>
  writeModes(path, modes, ["frequency", "density"], ({ frequency, density }) =>
    frequency.map((hertz, row) => [hertz, density[row]]),
  );
