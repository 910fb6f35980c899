/** The figures of each detector's beam. docs/own-formats.md describes the table. */
import { type Cell, textCell, writeCsv } from "../text/csv.js";

const VERSION = 1;

/** Each has a column for its error too. */
export const BEAM_FIGURES = [
  "offset_x",
  "offset_y",
  "fwhm",
  "ellipticity",
  "orientation",
  "gain",
  "time_constant",
  "polarisation_angle",
  "polarisation_efficiency",
] as const;

export interface BeamRow {
  readonly detector: string;
  readonly file?: string;
  /** In the table's units. */
  readonly figures: Partial<Record<(typeof BEAM_FIGURES)[number], { readonly value: number; readonly error: number }>>;
  readonly radius?: number;
  readonly reducedChiSquare?: number;
  readonly findings: readonly string[];
}

export function writeBeamTable(path: string, rows: readonly BeamRow[]): Promise<void> {
  const header = [
    "detector",
    ...BEAM_FIGURES.flatMap((name) => [name, `${name}_error`]),
    "radius",
    "reduced_chi_square",
    "file",
    "findings",
    "version",
  ];
  const cellsOf = ({ detector, file, figures, radius, reducedChiSquare, findings }: BeamRow): Cell[] => [
    textCell(detector),
    ...BEAM_FIGURES.flatMap((name) => [figures[name]?.value, figures[name]?.error]),
    ...[radius, reducedChiSquare, file, findings.join(" "), VERSION],
  ];
  return writeCsv(path, header, rows.map(cellsOf));
}
