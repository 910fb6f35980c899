import type { AngleUnit } from "../../data/angles.js";
import type { Frame } from "../../data/labels.js";
import type { TemplateColumn, Timestream } from "../../data/timestream.js";
import type { TextOptions } from "../text/layout.js";

/** `lat` and `lon` stand in for `theta` and `phi`. */
export const ROLES = ["theta", "phi", "lat", "lon", "psi", "signal", "weight", "flag", "time", "hwp"] as const;

export type Role = (typeof ROLES)[number];

/** unbeam's ψ is offset + sign·(the file's ψ). */
export const PSI_CONVENTIONS = {
  unbeam: { offset: 0, sign: 1 },
  ducc: { offset: 0, sign: 1 },
  litebird: { offset: 0, sign: 1 },
  libconviqt: { offset: Math.PI, sign: 1 },
  toast: { offset: Math.PI, sign: 1 },
  beamconv: { offset: Math.PI, sign: -1 },
  iau: { offset: Math.PI, sign: -1 },
} as const;

export interface ReadTimestreamOptions extends TextOptions {
  /**
   * A column's name, its number from 1, or "none". Flag columns can be joined: "FLAGS+GLFLAGS". In an HDF5 observation,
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
  /** The file that holds the pointing, if the signal's file does not. */
  readonly pointingFile?: string;
  /** The detectors to read, by name; * matches any text. All, if left out. */
  readonly detectors?: readonly string[];
  /** The flag bits that drop a sample. All, if left out. */
  readonly flagMask?: number;
  /** The beam already has each detector's polarisation angle and efficiency, so the file's are left out. */
  readonly polarisationInBeam?: boolean;
  /** Further columns for templates. Those that the file lacks are left out. */
  readonly templateColumns?: readonly TemplateColumn[];
  /** "required" refuses a file without a signal; "ignored" reads the pointing alone. */
  readonly signal?: "required" | "ignored";
}

export interface TimestreamFromFile extends Timestream {
  /** How the file is read, for the user. */
  readonly notes: string[];
}
