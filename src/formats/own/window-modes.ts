/** B_l with its error modes, as text. docs/own-formats.md describes it. */
import { InputError } from "../../../operators/errors.js";
import type { WindowModes } from "../../data/source.js";
import { firstDegree, openDegreeTable, readByDegree } from "../degrees/table.js";
import type { Column } from "../input/table.js";
import { writeTable } from "../spectrum.js";
import type { TextOptions } from "../text/layout.js";
import { remarkedValue } from "../text/remarks.js";

const VERSION = 1;
const DIGITS = 6;

/** As a window-modes.txt. */
export function writeWindowModes(
  path: string,
  { window, modes }: WindowModes,
  history: readonly string[] = [],
): Promise<void> {
  const rows = Array.from(window, (value, l) => [
    l,
    value,
    ...modes.map((mode) => (mode[l] ? mode[l].toExponential(DIGITS) : 0)),
  ]);
  return writeTable(
    path,
    [`FORMATV = ${VERSION}`, ...history],
    ["l", "B_l", ...modes.map((_, i) => `mode_${i + 1}`)],
    rows,
  );
}

/** The window and then its modes: by their names where the table has ours, and otherwise in its order. */
function chooseColumns(columns: readonly Column[]): readonly Column[] {
  const window = columns.find(({ name }) => /^B_?[lT]$/i.test(name)) ?? columns[0];
  const others = columns.filter((column) => column !== window);
  const modes = others.filter(({ name }) => /^mode_?\d+$/i.test(name));
  return [window, ...(modes.length > 0 ? modes : others)];
}

/** From a table of l, B_l and a column for each error mode. */
export async function readWindowModes(path: string, options: TextOptions = {}): Promise<WindowModes> {
  const source = await openDegreeTable(path, (name) => /^(B_?[lTEB]|error_?T|mode_?\d+)$/i.test(name), options);
  const version = Number(remarkedValue(source.preamble, ["FORMATV"]) ?? VERSION);
  if (version > VERSION)
    throw new InputError(`${path} has the version ${version}, and this unbeam reads only ${VERSION}. Update it.`);
  const other = source.columns.find(({ name }) => /^(B_?[EB]|error_?T)$/i.test(name));
  if (source.columns.length < 2 || other)
    throw new InputError(
      `${path} has no error modes. Give l, B_l and a column for each mode, as in fit-beam's window-modes.txt.`,
    );
  const [window, ...modes] = await readByDegree(source, chooseColumns(source.columns), await firstDegree(source, 0));
  return { window, modes };
}
