/** The amplitudes of templates, as a table of text. */
import type { TemplateAmplitudes } from "../data/amplitudes.js";
import { type Cell, textCell, writeCsv } from "./text/csv.js";

function* rowsOf(all: readonly TemplateAmplitudes[]): Generator<Cell[]> {
  for (const { detector, template, rows, terms, amplitudes } of all) {
    for (const [set, [first, last]] of rows.entries()) {
      for (const [j, term] of terms.entries())
        yield [textCell(detector), textCell(template), first, last, term, amplitudes[set * terms.length + j]];
    }
  }
}

/** CSV, with a row for each amplitude. */
export function writeAmplitudes(path: string, all: readonly TemplateAmplitudes[]): Promise<void> {
  return writeCsv(path, ["detector", "template", "first_row", "last_row", "term", "amplitude"], rowsOf(all));
}
