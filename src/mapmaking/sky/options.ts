import { InputError, requireNumber } from "../../../operators/errors.js";
import { type Alm, checkAlm } from "../../../operators/sphere/alm.js";
import { PRECONDITIONERS, type PreconditionerName } from "../../../solvers/preconditioners/choice.js";
import type { Spectrum } from "../../data/spectrum.js";
import { beamsOf } from "../../instrument/instrument.js";
import { missingBeam } from "../../instrument/optics.js";
import { statedBeamOf } from "../../instrument/stated-beams.js";
import { endOfModel, gaussianBeam } from "../../simulation/beams.js";
import type { DegreeExtension } from "../band/widening.js";
import { readSharedNoise, type SharedNoise } from "../dataset/sharing.js";
import { type Detector, isStored } from "../detector.js";
import type { Diagnose } from "../diagnosis/diagnosis.js";
import { SOLVERS } from "../equations/solve.js";
import type { CalibrationOptions } from "../focal-plane/request.js";
import type { Numerics } from "../numerics.js";
import {
  type GuardOptions,
  type ObservationOptions,
  readDetectors,
  readNumerics,
  readStopping,
  type StoppingOptions,
} from "../options.js";
import type { SkyBlock } from "./added-blocks.js";
import type { ErrorOptions } from "./errors/request.js";
import type { SkyUnknowns, Solving } from "./subject.js";
import type { MapWindow } from "./window.js";

export interface SolveSkyOptions
  extends ObservationOptions,
    StoppingOptions,
    GuardOptions,
    ErrorOptions,
    CalibrationOptions {
  /** The highest degree of the result. By default it is chosen from the beam, the noise and the sampling. */
  lmax?: number;
  /** Gives the detectors that have no beam the co-polar Gaussian that their data state. */
  beam?: "from-file";
  /** Default: T, E, B if any beam has them. */
  temperatureOnly?: boolean;
  /**
   * The sky's spectra, which make the result the Wiener filter. The default, "auto", assumes generous ones if the data do
   * not determine the sky and there is no `damping`.
   */
  prior?: Spectrum | "auto" | "none";
  /** Adds this fraction of the normal matrix's largest diagonal entry to every one. */
  damping?: number;
  solver?: keyof typeof SOLVERS;
  preconditioner?: "auto" | PreconditionerName;
  start?: Alm;
  /** Fits each detector's σ, f_knee and α to the residual and solves again with them, twice over. */
  estimateNoise?: boolean;
  /** The number of modes of noise that the detectors on each clock share, such as an atmosphere. Default "none". */
  sharedNoise?: SharedNoise;
  /** Gives a detector's beam to higher degrees, when the guard band needs them. By default it ends where the beams do. */
  extendBeam?: DegreeExtension;
  /** Further blocks of unknowns, which are solved for together with the sky. */
  unknowns?: readonly SkyBlock[];
  /** Flags the glitches that stand out of the residual by so many standard deviations, and solves without them. */
  clip?: number;
  /** Looks for the cause of a residual that is not noise. The default, "auto", looks closely only if χ² gives reason. */
  diagnose?: Diagnose;
  /** Says that detectors of several frequency bands are meant to give one sky. By default they do, with a warning. */
  bands?: "merge";
  /** Takes the place of the solution's own window, also in the map's errors. */
  mapWindow?: MapWindow;
}

export interface EachBandOptions extends Omit<SolveSkyOptions, "bands"> {
  /** Solves each frequency band by itself, and gives all at one resolution. */
  bands: "each";
}

export function readMergesBands({ bands }: SolveSkyOptions): boolean {
  if (bands === undefined || bands === "merge") return bands === "merge";
  throw new InputError((option) => `${option("bands")} is "${bands}"; give "merge", or to solveSky also "each".`);
}

/** Detectors with the same figures get the same beam, and so share their moments. */
function withStatedBeams(detectors: readonly Detector[]): Detector[] {
  const beams = new Map<string, Alm>();
  return detectors.map((detector) => {
    if (detector.beam || detector.modulation) return detector;
    const model = statedBeamOf(detector.data);
    const key = JSON.stringify(model);
    if (!beams.has(key)) beams.set(key, gaussianBeam({ ...model, polarised: true, lmax: endOfModel(model) }));
    return { ...detector, beam: beams.get(key) };
  });
}

/** Each has a beam. */
export function readSkyDetectors(options: SolveSkyOptions): Detector[] {
  const given = readDetectors(options);
  const detectors = options.beam === "from-file" ? withStatedBeams(given) : given;
  const bare = detectors.find(({ beam, modulation }) => !beam && !modulation);
  if (bare) throw missingBeam(bare);
  return detectors;
}

export function readSkyUnknowns(options: SolveSkyOptions, detectors: readonly Detector[]): Omit<SkyUnknowns, "plane"> {
  const { temperatureOnly, prior, damping, extendBeam, unknowns: blocks = [] } = options;
  requireNumber("The damping", damping ?? 0, 0);
  if (typeof prior === "string" && prior !== "auto" && prior !== "none") {
    throw new InputError(`The prior is "${prior}"; give "auto", "none" or a spectrum.`);
  }
  const beams = [...new Set(detectors.flatMap(beamsOf))];
  for (const beam of beams) checkAlm("The beam", beam);
  const components = !temperatureOnly && beams.some((beam) => beam.components.length === 3) ? 3 : 1;
  return { components, blocks, prior: typeof prior === "object" ? prior : undefined, damping, extendBeam };
}

export function readSolving(options: SolveSkyOptions): Solving {
  const { solver = "cg", preconditioner = "auto" } = options;
  if (!Object.hasOwn(SOLVERS, solver)) throw new InputError(`The solver is "${solver}"; give cg or lsmr.`);
  if (preconditioner !== "auto" && !Object.hasOwn(PRECONDITIONERS, preconditioner)) {
    throw new InputError(
      `The preconditioner is "${preconditioner}"; give auto, ${Object.keys(PRECONDITIONERS).join(", ")}.`,
    );
  }
  return { solver: SOLVERS[solver], preconditioner, stopping: readStopping(options) };
}

/** With the direct method, if anything needs the samples. */
export function readSkyNumerics(options: SolveSkyOptions): Numerics {
  const numerics = readNumerics(options);
  const needs = {
    "Estimating the noise": options.estimateNoise,
    "Shared noise": readSharedNoise(options),
    LSMR: options.solver === "lsmr",
  };
  const need = Object.entries(needs).find(([, isAsked]) => isAsked)?.[0];
  if (!need) return numerics;
  const stored = options.detectors.find(({ data }) => isStored(data));
  if (stored)
    throw new InputError(`${stored.data.name} holds moments. ${need} needs the samples; give its timestreams.`);
  if (numerics.method === "moments")
    throw new InputError((option) => `${need} needs the samples; use ${option("method", "direct")}.`);
  return { ...numerics, method: "direct" };
}

/** Lower thresholds would take the noise's own tails. */
const LEAST_CLIP = 3;

export function readClip({ clip, detectors }: SolveSkyOptions): number | undefined {
  if (clip === undefined) return undefined;
  requireNumber("The clipping, in standard deviations,", clip, LEAST_CLIP);
  const stored = detectors.find(({ data }) => isStored(data));
  if (stored)
    throw new InputError(`${stored.data.name} holds moments, but clipping needs the samples. Give its timestreams.`);
  return clip;
}
