/** A run file's tables that apply to a detector by its name, in whatever files it is. */
import { basename } from "node:path";
import { InputError } from "../../../operators/errors.js";
import type { Monitor } from "../../data/monitor.js";
import type { DetectorEntry } from "../../formats/own/run-file.js";
import { type NamedDetector, opticalFigures } from "./detectors.js";
import type { RunFlags } from "./flags.js";

/** What its file calls it, or else the file's own name. */
export const nameInFiles = ({ data, file }: NamedDetector): string =>
  ("detector" in data && data.detector) || basename(file);

/** If no name agrees, as many detectors as tables take them in turn. */
function tablesByName(
  names: readonly string[],
  tables: readonly DetectorEntry[],
  runFile: string,
  monitor: Monitor,
): Map<string, DetectorEntry> {
  const byName = new Map(tables.map((table) => [table["applies-to"] as string, table]));
  const lacking = names.filter((name) => !byName.has(name));
  if (lacking.length === 0) return byName;
  const some = [...byName.keys()].slice(0, 3).join(", ");
  if (lacking.length < names.length || names.length !== tables.length)
    throw new InputError(
      `${runFile} has no table that applies to ${lacking[0]}, but to ${some}${byName.size > 3 ? " and more" : ""}. Add one, or leave that detector out.`,
    );
  monitor.warn(
    `${runFile} names none of the detectors, so they take its tables in their order: ${names[0]} that of ${tables[0]["applies-to"]}, and so on.`,
  );
  return new Map(names.map((name, i) => [name, tables[i]]));
}

/** Each with the optics of its table. Options that were `typed` still come first. */
export function withOwnTables(
  detectors: NamedDetector[],
  tables: readonly DetectorEntry[],
  typed: Partial<RunFlags>,
  runFile: string,
  monitor: Monitor,
): NamedDetector[] {
  if (tables.length === 0) return detectors;
  const byName = tablesByName([...new Set(detectors.map(nameInFiles))], tables, runFile, monitor);
  return detectors.map((detector) => {
    const table = byName.get(nameInFiles(detector)) as DetectorEntry;
    const figures = {
      ...opticalFigures(table, `${runFile}: the table of ${table["applies-to"]},`),
      beamName: typed.beam === undefined ? table.beam : undefined,
      frequency: table.frequency && 1e9 * table.frequency,
      timeConstant: typed.timeConstant ?? table["time-constant"],
    };
    return { ...detector, ...Object.fromEntries(Object.entries(figures).filter(([, value]) => value !== undefined)) };
  });
}
