/** What an output records of its making. */
import { stat } from "node:fs/promises";
import { resolve } from "node:path";
import type { PointSource } from "../../../operators/convolution/point-sources.js";
import { type AngleUnit, RADIANS } from "../../data/angles.js";
import { explained } from "../../formats/errors.js";
import type { Fingerprint } from "../../formats/own/checkpoints.js";

export interface Provenance {
  /** The options in force, in the units in which they are typed. */
  readonly settings: Record<string, unknown>;
  /** Each file's absolute path, size and time of change. */
  readonly inputs: string[];
}

const DEGREES = ["turn", "phase", "theta", "phi", "thetaE", "thetaP", "phiE", "omega", "wobble"];
const ARCMINUTES = ["fwhm", "resolution", "radius", "sourceDiameter"];

/** Rounded, so that an angle comes back as it was typed. */
export function inUnit(radians: number, unit: AngleUnit): number {
  return Number((radians / RADIANS[unit]).toPrecision(14));
}

function asTyped(flags: object): Provenance["settings"] {
  const typed = (name: string, value: unknown): unknown => {
    if (name === "source") return (value as PointSource[]).map(asTyped);
    if (ARCMINUTES.includes(name)) return inUnit(value as number, "arcmin");
    return DEGREES.includes(name) ? inUnit(value as number, "deg") : value;
  };
  const given = Object.entries(flags).filter(([, value]) => value !== undefined);
  return Object.fromEntries(given.map(([name, value]) => [name, typed(name, value)]));
}

export async function provenanceOf(flags: object, paths: readonly string[]): Promise<Provenance> {
  const inputs: string[] = [];
  for (const path of paths) {
    const { size, mtime } = await explained("read", path, stat(path));
    inputs.push(`${resolve(path)} (${size} bytes, changed ${mtime.toISOString()})`);
  }
  return { settings: asTyped(flags), inputs };
}

/** For HISTORY cards and comments. */
export function historyOf({ settings, inputs }: Provenance): string[] {
  return [`settings ${JSON.stringify(settings)}`, ...inputs.map((input) => `input ${input}`)];
}

/** These may change between a run and its resumption. */
const INCIDENTAL = [
  "resume",
  "checkpointInterval",
  "maxIterations",
  "threads",
  "quiet",
  "json",
  "mpi",
  "maxMemory",
  "report",
  "thinning",
  "fwhm",
  "realisations",
  "out",
  "run",
];

export function fingerprintOf(
  command: string,
  { settings: { detector = [], ...options }, inputs }: Provenance,
): Fingerprint {
  const flagOf = (name: string): string => `--${name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;
  const essential = Object.entries(options).filter(([name]) => !INCIDENTAL.includes(name));
  return Object.fromEntries([
    ["the command", command],
    ...essential.map(([name, value]) => [flagOf(name), JSON.stringify(value)]),
    ...(detector as object[]).map((entry, i) => [`detector ${i + 1}`, JSON.stringify(entry)]),
    ...inputs.map((input, i) => [`input ${i + 1}`, input]),
  ]);
}

/** The inputs that are no longer as the provenance has them. */
export async function changedInputs({ inputs }: Provenance, paths: readonly string[]): Promise<string[]> {
  const changed: string[] = [];
  for (const path of paths) {
    const now = await provenanceOf({}, [path]).catch(() => undefined);
    if (!now || !inputs.includes(now.inputs[0])) changed.push(path);
  }
  return changed;
}
