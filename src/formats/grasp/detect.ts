import type { Source } from "../input/source.js";
import { firstLines } from "../text/lines.js";
import { parseNumber } from "../text/numbers.js";

/** The numbers on a line, or undefined if it holds anything else. Fortran may leave no space before a minus sign. */
export function numbersOn(line: string): number[] | undefined {
  // A spreadsheet pads short lines with delimiters.
  const words = line
    .replace(/(?<![\s,;])[\s,;]+$/, "")
    .trim()
    .split(/[\s,;]+|(?<=[ED][+-]\d\d)(?=-)/i);
  const numbers = words.map(parseNumber);
  return numbers.every((value) => value !== undefined) ? numbers : undefined;
}

/** V_INI V_INC V_NUM C ICOMP ICUT NCOMP, and then a line of 2·NCOMP numbers. */
function startsCut(line: string, next: string): boolean {
  const numbers = numbersOn(line);
  return numbers?.length === 7 && Number.isInteger(numbers[2]) && numbersOn(next)?.length === 2 * numbers[6];
}

/** A grid's header ends in ++++; a cut has a line of text and then its seven parameters. */
export async function graspFormat(source: Source): Promise<"grid" | "cuts" | undefined> {
  const lines = (await firstLines(source, 2 ** 15)).filter((line) => line.trim() !== "");
  const mark = lines.findIndex((line) => line.startsWith("++++"));
  if (mark >= 0 && numbersOn(lines[mark + 1] ?? "")?.length === 1) return "grid";
  return lines.slice(0, 8).some((line, i) => startsCut(line, lines[i + 1] ?? "")) ? "cuts" : undefined;
}
