/** The names and units above a text table. */
import { COMMENT, cellsOf, countNumeric, type Delimiter } from "./cells.js";

export interface Heading {
  readonly name: string;
  readonly unit?: string;
}

/** A cell that shows its line to be one of units: anything in square brackets, or a unit that a reader acts on. */
const UNIT =
  /^\[.+\]$|^\(?(deg(rees?)?|°|rad(ians?)?|arc(min|sec)|[mnuµμ]?K(_?CMB|_?RJ)?(\^?2|²)?|[mnuµμ]?s|sec|min|days?|dB\w*|.*Hz.*)\)?$/i;
const NAME_AND_UNIT =
  /^(.+?)[_/ ](deg(?:rees?)?|rad(?:ians?)?|arc(?:min|sec)|[mnuµμ]?K(?:_?CMB|_?RJ)?|[mnuµμ]?s|[mk]?Hz|dB[icm]?)$/i;
/** Such as "---- ----" or "=====", under a line of names. */
export const RULE = /^[\s,;|:+=_-]*$/;

/** "theta [deg]", "theta (deg)", "theta/deg" and "theta_deg" all give a name and a unit. CLASS numbers its names: "2:TT". */
export function headingOf(label: string): Heading {
  const cell = label.replace(/^\d+:/, "");
  const [, name, unit] =
    /^(.*?\S)\s*\[(.*)\]$/.exec(cell) ??
    /^(.*?\S)\s*\(((?:[^()]|\([^()]*\))*)\)$/.exec(cell) ??
    NAME_AND_UNIT.exec(cell) ??
    [];
  return name ? { name, unit } : { name: cell };
}

/** The cells of a line above the data, if it has one for each column. */
export function labelsOf(line: string, delimiter: Delimiter, filled: readonly boolean[]): string[] | undefined {
  const text = line.replace(/^\s*(?:[#%!]+|\/\/)\s*(?:(?:columns?|fields)\s*:)?/i, "");
  const cells = cellsOf(text, delimiter);
  const words = cellsOf(text.replace(/(?<=\S)\s{1,4}(?=[[(])/g, "").replace(/,(?![^[(]{0,40}[\])])/g, " "), " ");
  if (countNumeric(cells) > 0 || cells.length === 0) return undefined;
  if (delimiter !== " " && cells.length > filled.lastIndexOf(true)) return cells;
  if (words.length !== filled.filter(Boolean).length) return undefined;
  return filled.map((isFilled) => (isFilled ? (words.shift() ?? "") : ""));
}

/** A line that has a label for each column. */
interface LabelLine {
  /** From 0. */
  readonly index: number;
  readonly labels: readonly string[];
}

/** The lines of names and of units among those above the data. */
export interface Head {
  readonly names?: LabelLine;
  readonly units?: LabelLine;
  /** Whether the caller knows the names, so that their line is surely no title and no row. */
  readonly isKnown: boolean;
}

const MOST_HEAD_LINES = 200;

export function headOf(
  above: readonly string[],
  labelsIn: (line: string) => string[] | undefined,
  numerics: number,
  isName: (name: string) => boolean,
): Head {
  const candidates = above
    .map((line, index) => ({ line, index }))
    .slice(-MOST_HEAD_LINES)
    .map(({ line, index }) => ({ line, index, labels: labelsIn(line) ?? [] }))
    .filter(({ line, labels }) => labels.length > 0 && !RULE.test(line));
  const known = candidates.map(({ labels }) => labels.filter((label) => isName(headingOf(label).name)).length);
  const most = Math.max(0, ...known);
  // A remark may hold a name or two by chance; a line of names is made of them, or fills its row and is no comment.
  const isKnown = most > 0 && most >= Math.min(2, numerics);
  const fillsRow = ({ line, labels }: (typeof candidates)[number]): boolean =>
    !COMMENT.test(line) && labels.filter(Boolean).length >= numerics - 1;
  const holdsUnits = (i: number): boolean => candidates[i]?.labels.some((label) => UNIT.test(label));
  let at = isKnown ? known.lastIndexOf(most) : candidates.findLastIndex(fillsRow);
  if (at < 0) return { isKnown };
  if (!isKnown && at > 0 && holdsUnits(at) && fillsRow(candidates[at - 1])) at--;
  return { names: candidates[at], units: holdsUnits(at + 1) ? candidates[at + 1] : undefined, isKnown };
}
