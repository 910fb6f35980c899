/** Which tables make up each detector: its signal, its pointing, and the flags and times that all detectors share. */
import { InputError } from "../../../operators/errors.js";
import { warnOfFile } from "../../data/file-warnings.js";
import { listed, quoted } from "../errors.js";
import { findColumn, valueCount } from "../input/table.js";
import { selectDetectors } from "./detectors.js";
import { namesIn, type ReadTimestreamOptions } from "./options.js";
import { missingRole } from "./roles.js";
import { isDatePair } from "./row-columns.js";
import type { SampleTable } from "./tables.js";

export interface DetectorTables {
  readonly detector?: string;
  /** The signal's table, or the pointing's if there is no signal. */
  readonly main: SampleTable;
  readonly pointing: SampleTable;
  readonly shared: readonly SampleTable[];
}

const hasPointing = ({ roles }: SampleTable): boolean => Boolean(roles.theta ?? roles.lat ?? roles.psi);

/** A time, a flag or a weight may have its own number of values in a row: see row-columns.ts. */
export function samplesIn({ table, roles }: SampleTable): number {
  const { time = [], flag = [], weight = [], ...others } = roles;
  const columns = Object.values(others).flat();
  if (columns.length > 0) return valueCount(table, columns);
  return flag.length + weight.length > 0
    ? valueCount(table, [...flag, ...weight])
    : valueCount(table, time) / (isDatePair(time[0]) ? 2 : 1);
}

function requireWantedColumns(all: readonly SampleTable[], { columns = {} }: ReadTimestreamOptions): void {
  for (const [role, names] of Object.entries(columns)) {
    if (all.some(({ table }) => findColumn(table, names))) continue;
    for (const name of namesIn(role, names)) {
      if (name === "none" || all.some(({ table }) => findColumn(table, name))) continue;
      const known = new Set(all.flatMap(({ table }) => table.columns.map((column, c) => column.name || `${c + 1}`)));
      throw new InputError(
        `${all[0].table.place} has no column ${quoted(name)}. Give --columns ${role}= one of ${listed([...known])}.`,
      );
    }
  }
}

/** A table that is not a detector's own lends it the pointing, flags and times, but nothing of another signal. */
function borrowedPointing(main: SampleTable, lender: SampleTable): SampleTable {
  const { weight: _, ...others } = lender.roles;
  const { polarisationAngle, polarisationEfficiency, mueller = lender.mueller } = main;
  return {
    ...lender,
    roles: lender.roles.signal ? others : lender.roles,
    polarisationAngle,
    polarisationEfficiency,
    mueller,
  };
}

/** A file of one detector's pointing is easily given with another's signal. */
function warnOfOtherName({ detector: wanted, table }: SampleTable, pointing: SampleTable): void {
  const names = [wanted, pointing.detector].map((name = "") => name.toUpperCase());
  if (names[0] === names[1] || names.some((name) => /^\d*$/.test(name))) return;
  warnOfFile(
    `${table.place} is detector ${wanted}, but the only pointing, in ${pointing.table.place}, is named ${pointing.detector}. It is used; check that it is this detector's.`,
  );
}

/** By detector name where both files give names; otherwise in order, which needs equal counts; or the only one. */
function pointingFor(main: SampleTable, mains: readonly SampleTable[], pointings: readonly SampleTable[]): SampleTable {
  const wanted = main.detector?.toUpperCase();
  const named = pointings.filter(({ detector }) => wanted && detector?.toUpperCase() === wanted);
  if (named.length === 1) return named[0];
  const anonymous = [mains, pointings].some((tables) =>
    tables.every(({ detector }) => !detector || /^\d+$/.test(detector)),
  );
  if (anonymous && mains.length === pointings.length) return pointings[mains.indexOf(main)];
  if (pointings.length === 1) return borrowedPointing(main, pointings[0]);
  throw new InputError(
    `${main.table.place}: no one pointing table belongs to detector ${main.detector ?? "(no name)"}; there are ` +
      `${listed(pointings.map(({ detector, table }) => detector ?? table.place))}. Give --pointing-file the matching file.`,
  );
}

/** `separate` holds the tables of the pointing file, if there is one. */
export function joinTables(
  path: string,
  own: readonly SampleTable[],
  separate: readonly SampleTable[] | undefined,
  options: ReadTimestreamOptions,
): DetectorTables[] {
  const all = [...own, ...(separate ?? [])];
  requireWantedColumns(all, options);
  const pointings = (separate ?? own).filter(hasPointing);
  const widest = (tables: readonly SampleTable[]): SampleTable =>
    tables.reduce((a, b) => (b.table.columns.length >= a.table.columns.length ? b : a));
  if (pointings.length === 0) {
    throw missingRole(
      widest(separate ?? own).table,
      "theta",
      separate ? "" : ", or give the pointing with --pointing-file",
    );
  }
  const signals = options.signal === "ignored" && !separate ? [] : own.filter(({ roles }) => roles.signal);
  if (signals.length === 0 && (separate || options.signal === "required")) {
    throw missingRole(widest(separate ? own : pointings).table, "signal");
  }
  const mains = signals.length > 0 ? signals : pointings;
  const lacking = !separate && mains.every(hasPointing) && pointings.find((table) => !mains.includes(table));
  if (lacking && !options.detectors) throw missingRole(lacking.table, "signal", ", or choose with --detectors");
  const common = all.filter(
    (entry) => !hasPointing(entry) && !entry.roles.signal && Object.keys(entry.roles).length > 0,
  );
  const labelled = mains.map((main, i) => ({
    main,
    detector: main.detector ?? (mains.length > 1 ? `${i}` : undefined),
  }));
  return selectDetectors(path, labelled, options).map(({ main, detector }) => {
    const pointing = !separate && hasPointing(main) ? main : pointingFor(main, mains, pointings);
    if (samplesIn(pointing) !== samplesIn(main)) {
      throw new InputError(
        `${main.table.place} has ${samplesIn(main)} samples, but ${pointing.table.place} has ${samplesIn(pointing)}. ` +
          "Give the pointing that belongs to this signal.",
      );
    }
    if (separate) warnOfOtherName(main, pointing);
    if (main.frame && pointing.frame && main.frame !== pointing.frame) {
      throw new InputError(
        `${main.table.place} is ${main.frame}, but ${pointing.table.place} is ${pointing.frame}. Correct COORDSYS in one.`,
      );
    }
    return { detector, main, pointing, shared: common.filter((entry) => samplesIn(entry) === samplesIn(main)) };
  });
}
