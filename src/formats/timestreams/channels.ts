/** From a detector's columns to unbeam's: which are read, and how their units convert. */
import { InputError } from "../../../operators/errors.js";
import { RADIANS } from "../../data/angles.js";
import type { SamplesWithColumns, TemplateColumn } from "../../data/timestream.js";
import { conversionFactor, normaliseUnit, temperatureFactor, unitOfWeight } from "../../data/units.js";
import { speedIn, VELOCITY_COLUMNS } from "../../data/velocity.js";
import { AmbiguousInput, quoted } from "../errors.js";
import { bitsOf } from "../input/flag-bits.js";
import { type Column, columnLabel, findColumn, plainName, type Table, valueCount } from "../input/table.js";
import { epochOfColumn } from "./epochs.js";
import { type DetectorTables, samplesIn } from "./joining.js";
import { flagMaskOf, PSI_CONVENTIONS, type ReadTimestreamOptions, type Role } from "./options.js";
import { missingRole } from "./roles.js";
import { daysOfPairs, isDatePair, spreadOverCells } from "./row-columns.js";
import type { SampleTable } from "./tables.js";
import { secondsIn, UNITS_OF_CLOCKS } from "./time-units.js";

/** `target` is offset + scale·(the column). */
export interface Channel {
  readonly role: Role | TemplateColumn;
  readonly target: keyof SamplesWithColumns;
  readonly table: Table;
  readonly column: Column;
  readonly scale: number;
  readonly offset: number;
  /** Of a flag: those that drop a sample. */
  readonly bits?: bigint;
  /** Of times that are dates. */
  readonly epoch?: number;
}

type Found = Pick<Channel, "role" | "table" | "column"> & { readonly home: SampleTable };

const ANGLES: readonly Channel["role"][] = ["theta", "lat", "phi", "lon", "psi", "hwp", "azimuth"];

const ANGLE_UNITS: [RegExp, number][] = [
  [/^rad(ians?)?$/i, RADIANS.rad],
  [/^(deg(rees?|s)?|°)$/i, RADIANS.deg],
  [/^arc ?min(utes?|s)?$/i, RADIANS.arcmin],
  [/^arc ?sec(onds?|s)?$/i, RADIANS.arcsec],
  [/^(h|hr|hours?|hourangle)$/i, 15 * RADIANS.deg],
];

const placeOf = ({ table, column }: Pick<Found, "table" | "column">): string =>
  `${table.place}: column ${columnLabel(table, column)}`;

function statedScale(
  found: Pick<Found, "table" | "column">,
  units: readonly [RegExp, number][],
  remedy: string,
): number | undefined {
  const unit = normaliseUnit(found.column.unit);
  const scale = units.find(([pattern]) => pattern.test(unit ?? ""))?.[1];
  if (unit === undefined || scale !== undefined) return scale;
  throw new AmbiguousInput(`${placeOf(found)} has the unit ${quoted(unit)}, which is not known. ${remedy}.`);
}

/** In radians. Absent if the column has none. */
export const statedAngleUnit = (found: Pick<Found, "table" | "column">): number | undefined =>
  statedScale(found, ANGLE_UNITS, "Give it in degrees or radians");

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

/** The column's own, or its header's, or the one that its name implies. */
function timeUnitOf({ column, home }: { column: Column; home: Pick<SampleTable, "timeUnit"> }): string {
  const implied = UNITS_OF_CLOCKS[plainName(column.name)];
  return normaliseUnit(column.unit) ?? (implied === "d" ? implied : (home.timeUnit ?? implied)) ?? "s";
}

/** To km/s, which a column without a unit is in. */
export function speedScale(found: Pick<Found, "table" | "column">): number {
  const unit = normaliseUnit(found.column.unit);
  const scale = unit === undefined ? 1 : speedIn(unit);
  if (scale) return scale;
  throw new InputError(
    `${placeOf(found)} has the unit ${quoted(String(unit))}, which is no known unit of velocity. Give km/s, m/s or au/d.`,
  );
}

/** To seconds, and their epoch. */
export function clockOf(
  found: Pick<Found, "table" | "column"> & { home: Omit<SampleTable, "roles"> },
): Pick<Channel, "scale" | "epoch"> {
  const unit = timeUnitOf(found);
  const scale = secondsIn(unit);
  if (scale) return { scale, epoch: epochOfColumn(found.column) ?? found.home.epoch };
  throw new AmbiguousInput(
    `${placeOf(found)} has the unit ${quoted(unit)}, which is not known. Give --columns time=none.`,
  );
}

/** To the unit of the first signal, or its inverse square. */
function signalScale({ role, column, table }: Found, unit: string | undefined): number {
  if (role === "signal") return conversionFactor(column.unit, unit, `${table.place}, column ${column.name}`);
  const ofWeight = unitOfWeight(column.unit);
  return ofWeight && unit ? (temperatureFactor(ofWeight, unit) ?? 1) ** -2 : 1;
}

function conversion(
  found: Found,
  all: readonly Found[],
  options: ReadTimestreamOptions,
): Pick<Channel, "scale" | "offset" | "epoch"> {
  const { role } = found;
  if (role === "time") return { ...clockOf(found), offset: 0 };
  const isVelocity = VELOCITY_COLUMNS.every((column) => options.templateColumns?.includes(column));
  if (isVelocity && VELOCITY_COLUMNS.some((column) => column === role)) return { scale: speedScale(found), offset: 0 };
  if (role === "signal" || role === "weight") {
    const signal = all.find((each) => each.role === "signal");
    return {
      scale: signalScale(found, signal && (normaliseUnit(signal.column.unit) ?? signal.home.unit ?? options.unit)),
      offset: 0,
    };
  }
  const scale = ANGLES.includes(role) ? angleScale(found, all, options) : 1;
  const { sign, offset, plateSign } = PSI_CONVENTIONS[options.psiConvention ?? "unbeam"];
  if (role === "psi") return { scale: sign * scale, offset };
  if (role === "hwp") return { scale: plateSign * scale, offset: 0 };
  return role === "lat" ? { scale: -scale, offset: Math.PI / 2 } : { scale, offset: 0 };
}

/** The channel with one value for each sample, and a flag with its mask applied where a float64 would lose bits. */
function perSample(channel: Channel, home: SampleTable, options: ReadTimestreamOptions): Channel {
  const { role, table, scale } = channel;
  const bits = role === "flag" ? bitsOf(flagMaskOf([home.extension, channel.column.name], options)) : undefined;
  const masked = bits === undefined ? undefined : channel.column.masked?.(bits);
  const own = {
    ...channel,
    column: masked ? { ...masked, original: channel.column } : channel.column,
    bits: masked ? 1n : bits,
  };
  const repeat = samplesIn(home) / table.rows;
  const single = role === "time" && isDatePair(own.column) && repeat !== 2 ? { ...own, ...daysOfPairs(own) } : own;
  if (single.column.repeat === repeat) return single;
  // This refuses any other mismatch.
  if (single.column.repeat > 1)
    valueCount(table, [
      ...(home.roles.theta ?? home.roles.lat ?? home.roles.signal ?? home.roles.flag ?? []),
      single.column,
    ]);
  const advance = role === "time" ? { step: home.sampleRate && 1 / (home.sampleRate * scale) } : undefined;
  return { ...single, ...spreadOverCells(single, repeat, advance) };
}

const TEMPLATE_NAMES: Partial<Record<TemplateColumn, string[]>> = { azimuth: ["AZIMUTH", "AZ"], sweep: ["SWEEP"] };

/** The first that any of the tables has, or none. */
function templateColumn(role: TemplateColumn, tables: readonly SampleTable[]): Found[] {
  const names = TEMPLATE_NAMES[role] ?? [role.slice("column:".length)];
  const candidates = tables.flatMap((home) =>
    names.map((name) => ({ role, home, table: home.table, column: findColumn(home.table, name) })),
  );
  return candidates
    .filter((candidate): candidate is Found & typeof candidate => candidate.column !== undefined)
    .slice(0, 1);
}

export function channelsOf({ main, pointing, shared }: DetectorTables, options: ReadTimestreamOptions): Channel[] {
  const tables = [...new Set([main, pointing, ...shared])];
  const find = (role: Role, among = tables): Found[] =>
    among.flatMap((home) => (home.roles[role] ?? []).map((column) => ({ role, home, table: home.table, column })));
  const found = ([["theta", "lat"], ["phi", "lon"], ["psi"]] as Role[][]).map((roles) => {
    const [first, second] = roles.flatMap((role) => find(role, [pointing]));
    if (second) throw new InputError(`--columns gives both ${roles.join(" and ")}; give one of them.`);
    if (!first) throw missingRole(pointing.table, roles[0]);
    return first;
  });
  if (options.signal !== "ignored") found.push(...find("signal", [main]));
  // A clock of another name is not worth a refusal, or a guess.
  const isStated = ({ column, home }: Found): boolean =>
    plainName(column.name) !== "OBT" || Boolean(normaliseUnit(column.unit) ?? home.timeUnit);
  const isUsable = (clock: Found): boolean =>
    plainName(clock.column.name) === "TIME" ||
    Boolean(options.columns?.time || (clock.column.numeric && isStated(clock) && secondsIn(timeUnitOf(clock))));
  const [weight, time, plate] = [find("weight"), find("time").filter(isUsable), find("hwp")].map((some) =>
    some.slice(0, 1),
  );
  found.push(...weight, ...time, ...plate, ...find("flag"));
  for (const role of options.templateColumns ?? []) found.push(...templateColumn(role, tables));
  return found.map((entry) => {
    const target = entry.role === "lat" ? "theta" : entry.role === "lon" ? "phi" : entry.role;
    const { home, ...placed } = entry;
    return perSample({ ...placed, target, ...conversion(entry, found, options) }, home, options);
  });
}
