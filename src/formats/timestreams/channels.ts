/** From a detector's columns to unbeam's: which are read, and how their units convert. */
import { InputError } from "../../../operators/errors.js";
import { RADIANS } from "../../data/angles.js";
import type { Samples, TemplateColumn } from "../../data/timestream.js";
import { normaliseUnit } from "../../data/units.js";
import { AmbiguousInput, quoted } from "../errors.js";
import { type Column, columnLabel, findColumn, type Table } from "../input/table.js";
import type { DetectorTables } from "./joining.js";
import { PSI_CONVENTIONS, type ReadTimestreamOptions, type Role } from "./options.js";
import { missingRole } from "./roles.js";

/** `target` is offset + scale·(the column). */
export interface Channel {
  readonly role: Role | TemplateColumn;
  readonly target: keyof Samples;
  readonly table: Table;
  readonly column: Column;
  readonly scale: number;
  readonly offset: number;
}

type Found = Pick<Channel, "role" | "table" | "column">;

const ANGLES: readonly Channel["role"][] = ["theta", "lat", "phi", "lon", "psi", "hwp", "azimuth"];

const ANGLE_UNITS: [RegExp, number][] = [
  [/^rad(ians?)?$/i, RADIANS.rad],
  [/^(deg(rees?|s)?|°)$/i, RADIANS.deg],
  [/^arc ?min(utes?|s)?$/i, RADIANS.arcmin],
  [/^arc ?sec(onds?|s)?$/i, RADIANS.arcsec],
  [/^(h|hr|hours?|hourangle)$/i, 15 * RADIANS.deg],
];

const TIME_UNITS: [RegExp, number][] = [
  [/^(s|secs?|seconds?)$/i, 1],
  [/^ms$/i, 1e-3],
  [/^[uµμ]s$/i, 1e-6],
  [/^ns$/i, 1e-9],
  [/^min(utes?)?$/i, 60],
  [/^(h|hr|hours?)$/i, 3600],
  [/^(d|days?|m?jd)$/i, 86400],
];

const placeOf = ({ table, column }: Found): string => `${table.place}: column ${columnLabel(table, column)}`;

function statedScale(found: Found, units: readonly [RegExp, number][], remedy: string): number | undefined {
  const unit = normaliseUnit(found.column.unit);
  const scale = units.find(([pattern]) => pattern.test(unit ?? ""))?.[1];
  if (unit === undefined || scale !== undefined) return scale;
  throw new AmbiguousInput(`${placeOf(found)} has the unit ${quoted(unit)}, which is not known. ${remedy}.`);
}

/** An angle without a unit is in radians, unless it is a latitude or longitude, or other angles beside it are not. */
function angleScale(found: Found, all: readonly Found[], { angleUnit }: ReadTimestreamOptions): number {
  if (angleUnit) return RADIANS[angleUnit];
  const remedy = "Give --angle-unit rad or --angle-unit deg";
  const stated = statedScale(found, ANGLE_UNITS, remedy);
  if (stated !== undefined) return stated;
  const other = all.find(
    (entry) => ANGLES.includes(entry.role) && (statedScale(entry, ANGLE_UNITS, remedy) ?? 1) !== 1,
  );
  if (other) {
    throw new AmbiguousInput(
      `${placeOf(found)} has no unit, while ${other.column.name} is in ${other.column.unit}. Give it a unit in the ` +
        "file, or give --angle-unit if all angles have the same.",
    );
  }
  if (found.role === "lat" || found.role === "lon" || found.role === "azimuth")
    throw new AmbiguousInput(`${placeOf(found)} has no unit. ${remedy}.`);
  return 1;
}

function conversion(
  found: Found,
  all: readonly Found[],
  options: ReadTimestreamOptions,
): Pick<Channel, "scale" | "offset"> {
  const { role } = found;
  if (role === "time") return { scale: statedScale(found, TIME_UNITS, "Give --columns time=none") ?? 1, offset: 0 };
  const scale = ANGLES.includes(role) ? angleScale(found, all, options) : 1;
  const { sign, offset } = PSI_CONVENTIONS[options.psiConvention ?? "unbeam"];
  if (role === "psi") return { scale: sign * scale, offset };
  return role === "lat" ? { scale: -scale, offset: Math.PI / 2 } : { scale, offset: 0 };
}

const TEMPLATE_NAMES: Partial<Record<TemplateColumn, string[]>> = { azimuth: ["AZIMUTH", "AZ"], sweep: ["SWEEP"] };

/** The first that any of the tables has, or none. */
function templateColumn(role: TemplateColumn, tables: readonly { table: Table }[]): Found[] {
  const names = TEMPLATE_NAMES[role] ?? [role.slice("column:".length)];
  const candidates = tables.flatMap(({ table }) =>
    names.map((name) => ({ role, table, column: findColumn(table, name) })),
  );
  return candidates
    .filter((candidate): candidate is Found & typeof candidate => candidate.column !== undefined)
    .slice(0, 1);
}

export function channelsOf({ main, pointing, shared }: DetectorTables, options: ReadTimestreamOptions): Channel[] {
  const tables = [...new Set([main, pointing, ...shared])];
  const find = (role: Role, among = tables): Found[] =>
    among.flatMap(({ table, roles }) => (roles[role] ?? []).map((column) => ({ role, table, column })));
  const found = ([["theta", "lat"], ["phi", "lon"], ["psi"]] as Role[][]).map((roles) => {
    const [first, second] = roles.flatMap((role) => find(role, [pointing]));
    if (second) throw new InputError(`--columns gives both ${roles.join(" and ")}; give one of them.`);
    if (!first) throw missingRole(pointing.table, roles[0]);
    return first;
  });
  if (options.signal !== "ignored") found.push(...find("signal", [main]));
  found.push(...(["weight", "time", "hwp"] as const).flatMap((role) => find(role).slice(0, 1)), ...find("flag"));
  for (const role of options.templateColumns ?? []) found.push(...templateColumn(role, tables));
  return found.map((entry) => {
    const target = entry.role === "lat" ? "theta" : entry.role === "lon" ? "phi" : entry.role;
    return { ...entry, target, ...conversion(entry, found, options) };
  });
}
