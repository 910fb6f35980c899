import { InputError, requireNumber } from "../../../operators/errors.js";
import { type Alm, checkShape } from "../../../operators/sphere/alm.js";
import { skyShape } from "../../../operators/sphere/packing.js";
import { PRECONDITIONERS, type PreconditionerName } from "../../../solvers/preconditioners/choice.js";
import type { Spectrum } from "../../data/spectrum.js";
import { checkGuard, type GuardOptions } from "../band/guard.js";
import type { DegreeExtension } from "../band/widening.js";
import type { ObservationOptions, StoppingOptions } from "../context.js";
import { SOLVERS } from "./equations.js";

export interface SolveSkyOptions extends ObservationOptions, StoppingOptions, GuardOptions {
  /** The highest degree of the result. By default it is chosen from the beam, the noise and the sampling. */
  lmax?: number;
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

/** Checks the options, and settles the method where they leave only one. */
export function checkSkyOptions(options: SolveSkyOptions): SolveSkyOptions {
  const { lmax = 0, damping = 0, solver = "cg", preconditioner = "auto", prior, estimateNoise } = options;
  checkShape(skyShape(lmax, 1));
  checkGuard(options.guard, lmax);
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
  return needsSamples ? { ...options, method: "direct" } : options;
}
