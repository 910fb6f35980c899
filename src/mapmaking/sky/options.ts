import { InputError, requireInteger, requireNumber } from "../../../operators/errors.js";
import { type Alm, checkShape, MAX_LMAX } from "../../../operators/sphere/alm.js";
import { skyShape } from "../../../operators/sphere/packing.js";
import { PRECONDITIONERS, type PreconditionerName } from "../../../solvers/preconditioners/choice.js";
import type { Labels } from "../../data/labels.js";
import type { Spectrum } from "../../data/spectrum.js";
import { statedBeamOf } from "../../instrument/stated-beams.js";
import { endOfModel, gaussianBeam } from "../../simulation/beams.js";
import { checkGuard, type GuardOptions } from "../band/guard.js";
import type { DegreeExtension } from "../band/widening.js";
import type { ObservationOptions, StoppingOptions } from "../context.js";
import type { Detector } from "../detector.js";
import { SPLITS, type SplitName } from "../observations/splits.js";
import { SOLVERS } from "./equations.js";

export interface Realisation {
  /** From 1. */
  readonly number: number;
  /** What noise would add to the sky. */
  readonly noise: Alm & Labels;
  /** With a prior or damping: a sky drawn from the posterior. */
  readonly posterior?: Alm & Labels;
}

export interface ErrorOptions {
  /** Also solves two parts of the data, each from its own samples. Default: "parts" if a detector has a `part`. */
  split?: SplitName;
  /** The number of noise realisations, from which come N_l, the map's errors and band powers. At least 2. */
  realisations?: number;
  /** Of the realisations. Default 1. */
  seed?: number;
  /** Is given each realisation as it is drawn, and awaited. */
  onRealisation?: (realisation: Realisation) => unknown;
  /** The map's errors are for a Gaussian of so many radians. By default they are for the solution's window. */
  fwhm?: number;
  /** The highest degree of the covariance matrix. It takes a solve for each coefficient. */
  covariance?: number;
}

function checkErrorOptions({ split, realisations, seed = 1, covariance = 0 }: ErrorOptions): void {
  if (split !== undefined && !Object.hasOwn(SPLITS, split))
    throw new InputError(`The split is "${split}"; give ${Object.keys(SPLITS).join(", ")}.`);
  if (realisations) requireInteger("The number of realisations", realisations, 2);
  requireInteger("The seed", seed, 0);
  requireInteger("The covariance's highest degree", covariance, 0, MAX_LMAX);
}

export interface SolveSkyOptions extends ObservationOptions, StoppingOptions, GuardOptions, ErrorOptions {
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
  /** Gives a detector's beam to higher degrees, when the guard band needs them. By default it ends where the beams do. */
  extendBeam?: DegreeExtension;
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

/** Checks the options, and settles the method and the split where they leave only one. */
export function checkSkyOptions(options: SolveSkyOptions): SolveSkyOptions {
  const { lmax = 0, damping = 0, solver = "cg", preconditioner = "auto", prior, estimateNoise } = options;
  checkShape(skyShape(lmax, 1));
  checkGuard(options.guard, lmax);
  checkErrorOptions(options);
  requireNumber("The damping", damping, 0);
  if (typeof prior === "string" && prior !== "auto" && prior !== "none") {
    throw new InputError(`The prior is "${prior}"; give "auto", "none" or a spectrum.`);
  }
  if (!Object.hasOwn(SOLVERS, solver)) throw new InputError(`The solver is "${solver}"; give cg or lsmr.`);
  if (preconditioner !== "auto" && !Object.hasOwn(PRECONDITIONERS, preconditioner)) {
    throw new InputError(
      `The preconditioner is "${preconditioner}"; give auto, ${Object.keys(PRECONDITIONERS).join(", ")}.`,
    );
  }
  const needsSamples = solver === "lsmr" || estimateNoise;
  if (needsSamples && options.method === "moments") {
    throw new InputError(`${estimateNoise ? "Estimating the noise" : "LSMR"} needs the samples; use --method direct.`);
  }
  const split = options.split ?? (options.detectors.some(({ part }) => part) ? "parts" : undefined);
  const detectors = options.beam === "from-file" ? withStatedBeams(options.detectors) : options.detectors;
  return { ...options, detectors, split, method: needsSamples ? "direct" : options.method };
}
