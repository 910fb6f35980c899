/** Which of a command's inputs each reading option is for, so that one meant for one input never lands on another. */
import { resolve } from "node:path";
import { InputError } from "../../../operators/errors.js";
import type { ReaderOptions } from "../../formats/describe.js";
import { type FitsFile, openFits } from "../../formats/fits/file.js";
import { mapColumns } from "../../formats/healpix/columns.js";
import { kindOfFits } from "../../formats/identify.js";
import { openSource } from "../../formats/input/source.js";
import { readerOptions } from "../options/readers.js";

async function mapsAmong(paths: readonly string[]): Promise<FitsFile[]> {
  const maps: FitsFile[] = [];
  for (const path of paths) {
    const source = await openSource(path);
    const file = source.container === "fits" ? await openFits(source) : undefined;
    if (file && kindOfFits(file) === "map") maps.push(file);
  }
  return maps;
}

function canRead(file: FitsFile, columns: readonly string[] | undefined): boolean {
  try {
    return mapColumns(file, columns).length > 0;
  } catch (error) {
    if (error instanceof InputError) return false;
    throw error;
  }
}

/** The maps that have those columns. Numbers fit any map, so they are for those that cannot be read without them. */
function ownersOf(columns: readonly string[], maps: readonly FitsFile[]): readonly FitsFile[] {
  const having = maps.filter((map) => canRead(map, columns));
  const needing = having.filter((map) => !canRead(map, undefined));
  if (needing.length > 0 && columns.every((name) => /^\d+$/.test(name))) return needing;
  return having.length > 0 ? having : maps;
}

/** `others` are the inputs that may be maps. --ordering overrules the header of a map that is the only one. */
export async function readerFor(flags: object, inputs: readonly string[], others = inputs): Promise<ReaderOptions> {
  const reader = readerOptions(flags);
  const stray = Object.keys(reader.byFile ?? {}).find(
    (path) => !inputs.some((input) => `${resolve(input)}/`.startsWith(`${resolve(path)}/`)),
  );
  if (stray)
    throw new InputError(`--file-option names ${stray}, which is not an input. Give the path as it is given there.`);
  const { ordering, mapColumns: columns, ...common } = reader;
  const maps = ordering || columns ? await mapsAmong(others) : [];
  const byFile = Object.fromEntries(Object.entries(reader.byFile ?? {}).map(([path, own]) => [resolve(path), own]));
  const give = ({ path }: FitsFile, options: ReaderOptions): void => {
    byFile[resolve(path)] = { ...options, ...byFile[resolve(path)] };
  };
  if (ordering && maps.length === 1) give(maps[0], { ordering });
  for (const map of columns ? ownersOf(columns, maps) : []) give(map, { mapColumns: columns });
  return { ...common, ordering, byFile };
}
