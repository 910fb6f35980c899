/** Which column of a table plays which part. */
import type { Frame } from "../../data/labels.js";
import { AmbiguousInput } from "../errors.js";
import { type Column, columnList, findColumn, plainName, type Table } from "../input/table.js";
import { namesIn, type ReadTimestreamOptions, ROLES, type Role } from "./options.js";

/** The first name of each is the standard one, and wins over the others. */
const NAMES: Record<Role, readonly string[]> = {
  theta: ["THETA", "Θ", "COLATITUDE", "COLAT"],
  phi: ["PHI", "Φ"],
  lat: ["LAT", "LATITUDE", "DEC", "DECLINATION", "GLAT", "ELAT"],
  lon: ["LON", "LONG", "LONGITUDE", "RA", "RIGHTASCENSION", "GLON", "ELON"],
  psi: ["PSI", "Ψ"],
  signal: ["SIGNAL", "TOD", "TOI", "DATA"],
  weight: ["WEIGHT", "WEIGHTS", "INVVAR", "IVAR"],
  flag: ["FLAG", "FLAGS"],
  time: ["TIME", "OBT", "MJD", "JD"],
  hwp: ["HWP", "HWPANGLE"],
};

const FRAMES: [Frame, RegExp][] = [
  ["equatorial", /^(RA|RIGHTASCENSION|DEC|DECLINATION)$/],
  ["galactic", /^G(LON|LAT)$/],
  ["ecliptic", /^E(LON|LAT)$/],
];

/** Only `flag` and `signal` can have more than one column. */
export type Assignment = Partial<Record<Role, Column[]>>;

export function isRoleName(name: string): boolean {
  return ROLES.some((role) => NAMES[role].includes(plainName(name)));
}

/** Weights, flags, times, or a catalogue's positions do not make a table a timestream. */
export function isTimestreamName(name: string): boolean {
  return (["theta", "phi", "psi", "signal"] as const).some((role) => NAMES[role].includes(plainName(name)));
}

/** The frame that a name such as RA or GLON implies. */
export function frameOfName({ name }: Column): Frame | undefined {
  return FRAMES.find(([, pattern]) => pattern.test(plainName(name)))?.[0];
}

function byName(table: Table, role: Role, free: readonly Column[]): Column | undefined {
  const matches = free.filter(({ name }) => NAMES[role].includes(plainName(name)));
  const standard = matches.filter(({ name }) => plainName(name) === NAMES[role][0]);
  const found = standard.length > 0 ? standard : matches;
  // Any one clock will do.
  if (found.length <= 1 || (role === "time" && standard.length === 0)) return found[0];
  throw new AmbiguousInput(
    `${table.place}: columns ${found.map(({ name }) => name).join(" and ")} could each be ${role}. ` +
      `Choose with --columns ${role}=NAME, or with the column's number.`,
  );
}

/** Columns without names are θ, φ, ψ and then the signal; one alone is a signal. */
function byPosition(table: Table & { preamble?: readonly string[] }, assigned: Assignment): Assignment {
  const { columns } = table;
  if (columns.length === 1) return { signal: [columns[0]], ...assigned };
  if (assigned.psi) return assigned;
  const mentioned =
    table.preamble
      ?.join(" ")
      .split(/[^\p{L}]+/u)
      .map(plainName)
      .filter(isRoleName) ?? [];
  const angles = [...new Set(mentioned)].filter((name) => !/^(SIGNAL|TO[DI]|DATA|TIME|OBT|M?JD|LONG)$/.test(name));
  const usual: Role[] = ["theta", "phi", "psi", "signal"];
  const taken = Object.values(assigned).flat();
  const plain = angles.length === 0 || angles.join() === "THETA,PHI,PSI";
  if (plain && columns.length >= 3 && !columns.slice(0, 3).some((column) => taken.includes(column))) {
    const rest = columns.slice(3).filter((column) => !taken.includes(column));
    if (rest.length <= (assigned.signal ? Infinity : 1)) {
      const placed = [...columns.slice(0, 3), ...rest.slice(0, 1)].map((column, c) => [usual[c], [column]]);
      return { ...Object.fromEntries(placed), ...assigned };
    }
  }
  throw new AmbiguousInput(
    `${table.place} has ${columns.length} columns, and no line that names each of them. Say which is which, as in ` +
      "--columns theta=1,phi=2,psi=3,signal=4.",
  );
}

/** Names in `options.columns` that the table lacks are passed over, since another table may have them. */
export function assignRoles(table: Table, { columns: wanted = {} }: ReadTimestreamOptions): Assignment {
  let assigned: Assignment = {};
  for (const role of ROLES) {
    const given = wanted[role] ?? "none";
    const names = findColumn(table, given) ? [given] : namesIn(role, given);
    const found = names.flatMap((name) => (name === "none" ? [] : (findColumn(table, name) ?? [])));
    if (found.length > 0) assigned[role] = found;
  }
  const taken = Object.values(assigned).flat();
  const free = table.columns.filter((column) => !taken.includes(column));
  if (table.columns.length > 0 && table.columns.every(({ name }) => name === ""))
    assigned = byPosition(table, assigned);
  // θ and φ come first in ROLES, so that they win over a latitude and longitude beside them.
  const twins: Partial<Record<Role, Role>> = { theta: "lat", lat: "theta", phi: "lon", lon: "phi" };
  for (const role of ROLES) {
    const twin = twins[role];
    if (wanted[role] === "none") delete assigned[role];
    if (wanted[role] !== undefined || assigned[role] || (twin && assigned[twin])) continue;
    const column = byName(table, role, free);
    if (column) assigned[role] = [column];
  }
  return assigned;
}

export function missingRole(table: Table, role: Role, also = ""): AmbiguousInput {
  return new AmbiguousInput(
    `${table.place} has no ${NAMES[role][0]} column; its columns are ${columnList(table)}. ` +
      `Name one with --columns ${role}=NAME${also}.`,
  );
}
