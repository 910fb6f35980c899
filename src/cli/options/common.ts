/** The options that several commands share, and parsers for their values. */
import { type Command, InvalidArgumentError, Option } from "commander";
import type { PointSource } from "../../../operators/convolution/point-sources.js";
import { DEFAULT_EPSILON } from "../../../operators/convolution/sampling/grid.js";
import { MAX_LMAX } from "../../../operators/sphere/alm.js";
import { type AngleUnit, parseAngle, RADIANS } from "../../data/angles.js";
import { FRAMES } from "../../data/labels.js";

type Parser = (text: string) => number;

function parser(accepts: (value: number) => boolean, wanted: string): Parser {
  return (text) => {
    const value = text.trim() === "" ? Number.NaN : Number(text);
    if (!Number.isFinite(value) || !accepts(value)) throw new InvalidArgumentError(`Give ${wanted}.`);
    return value;
  };
}

/** Takes 2e7 as well as 20000000. */
export function integer(least: number, most = Number.MAX_SAFE_INTEGER): Parser {
  const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
  return parser((value) => Number.isInteger(value) && value >= least && value <= most, `a whole number ${range}`);
}

export function between(least: number, most: number): Parser {
  return parser((value) => value >= least && value <= most, `a number from ${least} to ${most}`);
}

export const positive: Parser = parser((value) => value > 0, "a number above 0");
export const notNegative: Parser = parser((value) => value >= 0, "a number that is not negative");

/** Radians, from a number in `unit` or in the unit that follows it. The limits are radians. */
export function angle(flag: string, unit: AngleUnit = "deg", least = -Infinity, most = Infinity): Parser {
  return (text) => {
    const value = parseAngle(text, unit, flag);
    if (value >= least && value <= most) return value;
    const [from, to] = [least, most].map((limit) => Number((limit / RADIANS[unit]).toPrecision(12)));
    throw new InvalidArgumentError(
      `Give an angle ${most < Infinity ? `from ${from} to ${to}` : `of at least ${from}`} ${unit === "deg" ? "degrees" : unit}.`,
    );
  };
}

export interface CommonFlags {
  lmax?: number;
  kmax?: number;
  epsilon?: number;
  threads?: number;
  normalizeBeam?: boolean;
  normalizePolarisation?: boolean;
  temperatureOnly?: boolean;
  quiet?: boolean;
  json?: boolean;
  mpi?: boolean;
}

const COMMON: Record<keyof CommonFlags, () => Option> = {
  lmax: () => new Option("--lmax <L>", "the highest degree (default: from the files)").argParser(integer(0, MAX_LMAX)),
  kmax: () =>
    new Option("--kmax <K>", "the beam's highest order (default: from the files)").argParser(integer(0, MAX_LMAX)),
  epsilon: () =>
    new Option("--epsilon <E>", "the operators' accuracy").argParser(between(1e-13, 1e-2)).default(DEFAULT_EPSILON),
  threads: () => new Option("--threads <N>", "worker threads (default: one a core)").argParser(integer(1, 1024)),
  normalizeBeam: () => new Option("--normalize-beam", "rescale the beam to unit integral"),
  normalizePolarisation: () =>
    new Option(
      "--normalize-polarisation",
      "rescale the beam's polarisation to an efficiency of 1, and turn it onto its x axis",
    ),
  temperatureOnly: () => new Option("--temperature-only", "leave out E and B"),
  quiet: () => new Option("--quiet", "print only warnings and errors"),
  json: () => new Option("--json", "print the result as JSON"),
  mpi: () => new Option("--mpi", "share the work among the ranks that mpirun or srun started"),
};

/** Adds the named shared options, and --threads, --quiet and --json, which every working command has. */
export function addCommonOptions(command: Command, ...names: (keyof CommonFlags)[]): Command {
  for (const name of [...names, "threads", "quiet", "json"] as const) command.addOption(COMMON[name]());
  return command;
}

export const BEAM_HELP = "a beam file, or a model such as gaussian:fwhm=33,ellipticity=1.36";

export function addBeamOptions(command: Command): Command {
  return command
    .addOption(COMMON.normalizeBeam())
    .addOption(COMMON.normalizePolarisation())
    .addOption(COMMON.temperatureOnly());
}

export const frameOption = (flags: string, help: string): Option => new Option(flags, help).choices(FRAMES);

export const skyFrameOption = (): Option =>
  frameOption("--sky-frame <frame>", "the sky's frame, where its file gives none");

function addSource(text: string, earlier: PointSource[] = []): PointSource[] {
  const [theta, phi, ...fluxes] = text.split(",");
  const [flux, q, u] = fluxes.map((value) => Number(value.trim() || Number.NaN));
  if (![1, 3].includes(fluxes.length) || !Number.isFinite(flux + (q ?? 0) + (u ?? 0))) {
    throw new InvalidArgumentError("Give THETA,PHI,FLUX or THETA,PHI,FLUX,Q,U, all numbers.");
  }
  return [
    ...earlier,
    { theta: angle("--source's θ", "deg", 0, Math.PI)(theta), phi: angle("--source's φ")(phi), flux, q, u },
  ];
}

export const sourceOption = (): Option =>
  new Option(
    "--source <θ,φ,flux[,Q,U]>",
    "a point source, in degrees and the sky's unit × sr; may be repeated",
  ).argParser(addSource);

export const thinningOption = (): Option =>
  new Option("--no-thinning", "visit the sphere at every sample, also where the path is smooth");
