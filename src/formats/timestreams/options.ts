import type { AngleUnit } from "../../data/angles.js";
import type { Frame } from "../../data/labels.js";
import type { TemplateColumn, Timestream } from "../../data/timestream.js";
import type { FlagMask } from "../input/flag-bits.js";
import type { ScopedOptions } from "../stated.js";
import type { TextOptions } from "../text/layout.js";

/** `lat` and `lon` stand in for `theta` and `phi`. */
export const ROLES = ["theta", "phi", "lat", "lon", "psi", "signal", "weight", "flag", "time", "hwp"] as const;

export type Role = (typeof ROLES)[number];

/** unbeam's ψ is offset + sign·(the file's ψ), and its plate angle is plateSign·(the file's). */
export const PSI_CONVENTIONS = {
  unbeam: { offset: 0, sign: 1, plateSign: 1 },
  ducc: { offset: 0, sign: 1, plateSign: 1 },
  litebird: { offset: 0, sign: 1, plateSign: 1 },
  libconviqt: { offset: Math.PI, sign: 1, plateSign: 1 },
  toast: { offset: Math.PI, sign: 1, plateSign: 1 },
  "toast-iau": { offset: Math.PI, sign: -1, plateSign: -1 },
  beamconv: { offset: 0, sign: 1, plateSign: -1 },
  iau: { offset: Math.PI, sign: -1, plateSign: 1 },
} as const;

export interface ReadTimestreamOptions extends TextOptions, ScopedOptions {
  /**
   * A column's name, its number from 1, or "none". Flags can be joined and signals added: "SKY+NOISE". In an HDF5 observation,
   * `signal` names the field.
   */
  readonly columns?: Readonly<Partial<Record<Role, string>>>;
  readonly psiConvention?: keyof typeof PSI_CONVENTIONS;
  /** The unit of every angle column, whatever the file says. */
  readonly angleUnit?: AngleUnit;
  /** For a file that does not say. */
  readonly unit?: string;
  /** For a file that does not say. */
  readonly frame?: Frame;
  /** For a file that does not say: the date of its time 0, in seconds since 2000. */
  readonly epoch?: number;
  /** The file that holds the pointing, if the signal's file does not. */
  readonly pointingFile?: string;
  /** The detectors to read, by name; * matches any text. All, if left out. */
  readonly detectors?: readonly string[];
  /** The flag bits that drop a sample. All, if left out. */
  readonly flagMask?: FlagMask;
  /** The same for single flags, by the name of a column or an extension; in an observation, "shared" or "detector". */
  readonly flagMasks?: Readonly<Record<string, FlagMask>>;
  /** When the plate of a litebird_sim file without `hwp_angle` had its starting angle: at the start of the file or of the simulation. */
  readonly plateStart?: "file" | "simulation";
  /** Whether a litebird_sim file's plate angles are the plate's own, or twice those, as before 0.14. By default the file tells. */
  readonly plateAngle?: "physical" | "doubled";
  /** The name of the noise model to read, of a TOAST observation that has several. */
  readonly noiseModel?: string;
  /** The beam already has each detector's polarisation angle and efficiency, so the file's are left out. */
  readonly polarisationInBeam?: boolean;
  /** Further columns for templates, or those of the velocity. Those that the file lacks are left out. */
  readonly templateColumns?: readonly TemplateColumn[];
  /** "required" refuses a file without a signal; "ignored" reads the pointing alone. */
  readonly signal?: "required" | "ignored";
}

export interface TimestreamFromFile extends Timestream {
  /** How the file is read, for the user. */
  readonly notes: string[];
}

/** The mask for the first of a flag's names that has one of its own, or else the common one. */
export function flagMaskOf(
  names: readonly (string | undefined)[],
  { flagMask, flagMasks = {} }: ReadTimestreamOptions,
): FlagMask | undefined {
  const own = names.map((name) => Object.entries(flagMasks).find(([key]) => key.toUpperCase() === name?.toUpperCase()));
  return own.find(Boolean)?.[1] ?? flagMask;
}

/** The roles that several columns can share. */
export function namesIn(role: string, wanted: string): string[] {
  return role === "flag" || role === "signal" ? wanted.split("+") : [wanted];
}
