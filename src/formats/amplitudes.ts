/** The amplitudes of templates, as a table of text. */
import type { TemplateAmplitudes } from "../data/amplitudes.js";
import { writeAtomically } from "./output.js";

/** A name stays one cell, and is not taken for a formula by a spreadsheet. */
function cell(text: string): string {
  const plain = text.replace(/\p{Cc}/gu, " ").replace(/^[=+@-]/, "'$&");
  return `"${plain.replaceAll('"', '""')}"`;
}

/** CSV, with a row for each amplitude. */
export function writeAmplitudes(path: string, all: readonly TemplateAmplitudes[]): Promise<void> {
  return writeAtomically(path, async (file) => {
    await file.write("detector,template,first_row,last_row,term,amplitude\n");
    for (const { detector, template, rows, terms, amplitudes } of all) {
      const lines = rows.flatMap(([first, last], set) =>
        terms.map((term, j) =>
          [cell(detector), cell(template), first, last, term, amplitudes[set * terms.length + j]].join(),
        ),
      );
      await file.write(`${lines.join("\n")}\n`);
    }
  });
}
