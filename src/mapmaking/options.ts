/** The options that every job has, and the parts that they are read into. Nothing below a job's top sees them. */
import { checkEpsilon, DEFAULT_EPSILON } from "../../operators/convolution/sampling/grid.js";
import { InputError, requireInteger, requireNumber } from "../../operators/errors.js";
import { MAX_LMAX } from "../../operators/sphere/alm.js";
import { checkNside, reorderMap } from "../../operators/sphere/healpix.js";
import type { Frame } from "../data/labels.js";
import { withOffset } from "../instrument/offset.js";
import type { Mask } from "./dataset/selection.js";
import { type Detector, isStored } from "./detector.js";
import { METHODS, type Numerics } from "./numerics.js";
import type { RuntimeOptions } from "./runtime.js";

/** How the samples are gone through, for a sky, a beam or moments. */
export interface ObservationOptions extends RuntimeOptions {
  detectors: readonly Detector[];
  /** The operators' accuracy. Default 1e-7. */
  epsilon?: number;
  /** "direct" visits the samples in every iteration, and "moments" only once. Default: the quicker that fits. */
  method?: Numerics["method"];
  /** Whether smooth paths are visited only at their nodes, where that pays. Default true. */
  thinning?: boolean;
  /** Samples that point into a pixel holding 0 (anything below ½, or UNSEEN) are dropped. */
  mask?: Mask;
  /** Samples that point into a pixel holding 0 are left out of the fits of noise and templates, and still mapped. */
  brightMask?: Mask;
  /** For the detectors that have none of their own. */
  templates?: readonly string[];
  /** Gives every detector's noise `fromFile`. */
  noise?: "from-file";
  /** The frame of the result. Default: the first detector's. */
  frame?: Frame;
  /** Of the maps. Default: the least power of two that is at least lmax/2. */
  nside?: number;
}

export interface StoppingOptions {
  /** The relative residual to reach. By default noisy data stop at Δχ² < 0.01, and others at a residual of 1e-8. */
  tolerance?: number;
  /** Default 1000. */
  maxIterations?: number;
}

export interface GuardOptions {
  /** The degrees that are solved for above lmax and then dropped. Default "auto": as many as the data need. */
  guard?: "auto" | number;
}

export function readNumerics(options: ObservationOptions): Numerics {
  const { epsilon = DEFAULT_EPSILON, method = "auto", thinning = true, nside } = options;
  checkEpsilon(epsilon);
  if (nside !== undefined) checkNside(nside);
  if (!METHODS.includes(method)) throw new InputError(`The method is "${method}"; give ${METHODS.join(", ")}.`);
  return { epsilon, method, thinning, nside };
}

function pointed({ data, offset, turn }: Detector): Detector["data"] {
  if (!offset) return data;
  requireNumber(`${data.name}: the offset`, offset.x + offset.y);
  if (isStored(data)) throw new InputError(`${data.name} holds moments, which cannot be offset. Give its timestreams.`);
  return withOffset(data, offset, turn);
}

/** The detectors, each with what the options say of all. */
export function readDetectors({ detectors, templates, noise }: ObservationOptions): Detector[] {
  return detectors.map((detector) => ({
    ...detector,
    data: pointed(detector),
    offset: undefined,
    templates: detector.templates ?? templates,
    noise: noise === "from-file" ? { ...detector.noise, fromFile: true } : detector.noise,
  }));
}

/** In RING order. */
export function readMasks({ mask, brightMask }: ObservationOptions): { mask?: Mask; brightMask?: Mask } {
  const inRings = (map?: Mask): Mask | undefined => map && { ...map, ...reorderMap(map, "RING") };
  return { mask: inRings(mask), brightMask: inRings(brightMask) };
}

export const readStopping = ({ tolerance, maxIterations }: StoppingOptions): StoppingOptions => ({
  tolerance,
  maxIterations,
});

/** The guard band, if it is fixed. */
export function readGuard({ guard = "auto" }: GuardOptions, lmax = 0): number | undefined {
  if (guard === "auto") return undefined;
  requireInteger('The guard band, if not "auto",', guard, 0, MAX_LMAX - lmax);
  return guard;
}
