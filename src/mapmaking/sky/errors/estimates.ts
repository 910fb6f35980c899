/** The errors that a solve is asked for: what they will need, and the work once it has converged. */
import { InputError } from "../../../../operators/errors.js";
import { requireMemory } from "../../../../operators/parallel/memory.js";
import type { Alm } from "../../../../operators/sphere/alm.js";
import { packedLength, skyShape } from "../../../../operators/sphere/packing.js";
import type { Labels } from "../../../data/labels.js";
import { type Context, defaultNside } from "../../context.js";
import { isWeighted } from "../../detector.js";
import { SPLITS } from "../../observations/splits.js";
import type { SkyFit, SkyJob } from "../fit-band.js";
import type { SolveSkyOptions } from "../options.js";
import { gaussianMapWindow } from "../window.js";
import { covarianceBytes, lowCovariance, type SkyCovariance } from "./covariance.js";
import { errorLevelOf } from "./noise-level.js";
import { drawRealisations, type MapView, type Realisations, realisationBytes } from "./realisations.js";
import { compareParts, type SkySplit } from "./split.js";

export interface SkyErrors {
  /** With the option of that name, like the next two. All are absent unless the solve has converged. */
  split?: SkySplit;
  realisations?: Realisations;
  covariance?: SkyCovariance;
}

export function requireCovarianceWithin(lmax: number, { covariance = 0 }: SolveSkyOptions): void {
  if (covariance > lmax)
    throw new InputError(`--covariance is ${covariance}, but the sky ends at lmax ${lmax}. Lower it, or raise --lmax.`);
}

/** The context with the detectors' parts, and with room for what follows the solve. It refuses what cannot fit. */
export async function contextForErrors(
  options: SolveSkyOptions,
  components: number,
  context: Context,
): Promise<Context> {
  const { split, realisations = 0, covariance, lmax = 0, estimateNoise = false } = options;
  const ofCovariance = covariance === undefined ? 0 : covarianceBytes(covariance, components);
  requireMemory(ofCovariance, `The covariance up to l = ${covariance}`, "Lower --covariance.", context.maxMemory);
  const rows = covariance === undefined ? 0 : packedLength(skyShape(covariance, components));
  const ofMaps = realisations > 0 ? realisationBytes(context.nside ?? defaultNside(lmax)) : 0;
  const later = { solves: (split ? 1 : 0) + realisations / 3 + rows, bytes: ofCovariance + ofMaps };
  if (!split) return { ...context, later };
  return { ...context, later, isSplit: true, detectors: await SPLITS[split](context, estimateNoise) };
}

function noteNoiseLevel(fit: SkyFit, { detectors, monitor }: Context): void {
  if (detectors.every(isWeighted) || fit.equations.fit.weighted) return;
  const level = errorLevelOf(fit);
  if (level === 1)
    monitor.warn("The data neither state nor show any noise, so the errors are those of σ = 1. See --sigma.");
  else
    monitor.note(
      `No noise level is stated, so the errors are for σ = ${Math.sqrt(level).toPrecision(4)}, which χ² shows`,
    );
}

/** `solveParts` gives the fit of each part of a split. */
export async function estimateErrors(
  fit: SkyFit,
  { sky, window, seen }: { sky: Alm & Labels } & Omit<MapView, "nside">,
  solveParts: () => Promise<SkyFit[]>,
  job: SkyJob,
): Promise<SkyErrors> {
  const { options, context } = job;
  const { realisations, covariance, fwhm } = options;
  const needsLevel = Boolean(realisations) || covariance !== undefined;
  if (!options.split && !needsLevel) return {};
  if (fit.stopReason !== "converged") {
    context.monitor.warn("The solve has not converged, so its errors are not estimated.");
    return {};
  }
  if (needsLevel) noteNoiseLevel(fit, context);
  const nside = context.nside ?? defaultNside(sky.lmax);
  const view = { nside, seen, window: fwhm === undefined ? window : gaussianMapWindow(fwhm, sky.lmax) };
  return {
    split: options.split && (await compareParts(fit, await solveParts(), sky, job)),
    realisations: realisations ? await drawRealisations(fit, sky, view, job) : undefined,
    covariance: covariance === undefined ? undefined : await lowCovariance(fit, covariance, job),
  };
}
