/** The errors that a solve is asked for, and what they will need. */
import { InputError, requireInteger } from "../../../../operators/errors.js";
import { requireMemory } from "../../../../operators/parallel/memory.js";
import { MAX_LMAX } from "../../../../operators/sphere/alm.js";
import { packedLength, skyShape } from "../../../../operators/sphere/packing.js";
import { parseSplit, type SplitName } from "../../dataset/splits.js";
import type { Detector } from "../../detector.js";
import type { LaterWork } from "../../numerics.js";
import { covarianceBytes } from "./covariance.js";
import { drawBytes } from "./draws.js";
import { type Drawing, realisationBytes } from "./realisations.js";

export interface ErrorOptions {
  /** Also solves two parts of the data, each from its own samples. Default: "parts" if a detector has a `part`. */
  split?: SplitName;
  /** The number of noise realisations, from which come N_l, the map's errors and band powers. At least 2. */
  realisations?: number;
  /** Of the realisations. Default 1. */
  seed?: number;
  /** Is given each realisation as it is drawn, and awaited. */
  onRealisation?: Drawing["onRealisation"];
  /** The map's errors are for a Gaussian of so many radians. By default they are for the solution's window. */
  fwhm?: number;
  /** The highest degree of the covariance matrix. It takes a solve for each coefficient. */
  covariance?: number;
}

export interface ErrorRequest {
  readonly split?: SplitName;
  /** Its count may be 0. Its seed serves the null test too. */
  readonly drawing: Drawing;
  readonly covariance?: { readonly lmax: number; readonly maxIterations?: number };
}

export function readErrorRequest(
  options: ErrorOptions & { maxIterations?: number },
  detectors: readonly Detector[],
): ErrorRequest {
  const { split, realisations = 0, seed = 1, onRealisation, fwhm, covariance, maxIterations } = options;
  if (split !== undefined) parseSplit(split);
  if (realisations) requireInteger("The number of realisations", realisations, 2);
  requireInteger("The seed", seed, 0);
  requireInteger("The covariance's highest degree", covariance ?? 0, 0, MAX_LMAX);
  return {
    split: split ?? (detectors.some(({ part }) => part) ? "parts" : undefined),
    drawing: { count: realisations, seed, onRealisation, fwhm },
    covariance: covariance === undefined ? undefined : { lmax: covariance, maxIterations },
  };
}

export function requireCovarianceWithin(lmax: number, { covariance }: ErrorRequest): void {
  if (!covariance || covariance.lmax <= lmax) return;
  throw new InputError(
    (option) =>
      `${option("covariance")} is ${covariance.lmax}, but the sky ends at lmax ${lmax}. Lower it, or raise ${option("lmax")}.`,
  );
}

/** A realisation costs about this share of a solve. */
const SOLVES_A_REALISATION = 1 / 3;

/** The work on the errors. It refuses a covariance that cannot fit. */
export function laterWork(
  { split, drawing, covariance }: ErrorRequest,
  components: number,
  mayHavePenalty: boolean,
  maxMemory: number,
): LaterWork {
  const rows = covariance ? packedLength(skyShape(covariance.lmax, components)) : 0;
  const ofCovariance = covarianceBytes(rows);
  requireMemory(
    ofCovariance,
    `The covariance up to l = ${covariance?.lmax}`,
    (option) => `Lower ${option("covariance")}.`,
    maxMemory,
  );
  const draws = drawing.count > 0 || split !== undefined;
  return {
    solves: (split ? 1 : 0) + drawing.count * SOLVES_A_REALISATION + rows,
    together: Math.max(1, drawing.count, rows),
    bytes: (_, nside) => ofCovariance + (drawing.count > 0 ? realisationBytes(nside, components) : 0),
    bytesEach: (lmax) => (draws ? drawBytes(packedLength(skyShape(lmax, components)), mayHavePenalty) : 0),
  };
}
