/** From detectors to the sky: the passes, the band limit and the solve. */

import { type Alm, checkAlm, combineAlm } from "../../../operators/sphere/alm.js";
import { packAlm } from "../../../operators/sphere/packing.js";
import { beamsOf, replaceBeams } from "../../instrument/instrument.js";
import type { Limit } from "../band/ceilings.js";
import type { GuardedFit } from "../band/guard.js";
import { fitWithGuardBand } from "../band/guard.js";
import { beamForBand, marginEnd } from "../band/widening.js";
import { contextOf } from "../context.js";
import { isWeighted, PARTS } from "../detector.js";
import { groupDetectors } from "../observations/groups.js";
import { cleanedDetectors, hasDrifts } from "../residuals/cleaning.js";
import { adoptNoise } from "../residuals/noise-figures.js";
import { Interrupted, watchedSolves } from "../resuming.js";
import { type ReducedData, reduceData } from "../terms/reduction.js";
import { beamsEnd, firstBand, lastUsefulDegree, skyBeyond } from "./band-limits.js";
import { contextForErrors, estimateErrors, requireCovarianceWithin } from "./errors/estimates.js";
import { fitBand, type SkyFit, type SkyJob, skyOf } from "./fit-band.js";
import { skyModel } from "./model.js";
import { checkSkyOptions, type SolveSkyOptions } from "./options.js";
import { checkPrior } from "./priors.js";
import { scrutinise } from "./scrutiny.js";
import { type SkySolution, solutionOf } from "./solution.js";

/** One pass, and the solve up to `band`. `narrower` is the sky of an earlier one. */
async function passAndFit(band: number, components: number, job: SkyJob, narrower?: Alm): Promise<SkyFit> {
  const { options } = job;
  const end = marginEnd(band, job.context);
  const detectors = await replaceBeams(job.context.detectors, (beam) =>
    beamForBand(beam, band, end, options.extendBeam),
  );
  const context = { ...job.context, detectors };
  const top = Math.max(band, beamsEnd(context));
  const groups = groupDetectors(context, { components, exactRings: true });
  const model = skyModel(components, context);
  const layers = groups.map((group) => model.layers(group, top));
  const data = await reduceData(groups, { shape: model.shapeAt(band), layers, isRepeat: Boolean(narrower) }, context);
  return fitBand(data, model, band, narrower ?? options.start, { ...job, context });
}

/** The solve with its guard band, and where its result ends. */
async function fitSky(components: number, job: SkyJob): Promise<{ guarded: GuardedFit<SkyFit>; limit: Limit }> {
  const { options, context } = job;
  const { lmax, guard = "auto" } = options;
  const first = lmax === undefined ? await firstBand(components, job) : { lmax, cause: "" };
  requireCovarianceWithin(first.lmax, options);
  if (lmax === undefined) context.monitor.note(`Solving up to l = ${first.lmax}, because ${first.cause}`);
  const steps = {
    fit: (band: number, narrower?: Alm) => passAndFit(band, components, job, narrower),
    startFrom: skyOf,
    beyond: (fit: SkyFit) => skyBeyond(fit, options.extendBeam, context),
  };
  const band = first.lmax + (guard === "auto" ? 0 : guard);
  const guarded = await fitWithGuardBand<SkyFit, Alm>(band, guard !== "auto", steps, context);
  return { guarded, limit: lmax === undefined && guard === "auto" ? lastUsefulDegree(guarded, first) : first };
}

/** The job of mapping all samples, less the drifts that a fit without the bright regions has found. */
function cleanedJob(fit: SkyFit, { options, context, solves }: SkyJob): SkyJob {
  context.monitor.note(
    "Mapping all samples, less the drifts and templates that were fitted outside the bright regions",
  );
  const masked = { problem: fit.problem, sky: packAlm(skyOf(fit)), withNoise: adoptNoise(fit.noise ?? [], context) };
  const detectors = cleanedDetectors(masked, context);
  // The checkpoints of this pass would replace those of the first.
  const cleaned = { ...context, detectors, brightMask: undefined, checkpoints: undefined, isSplit: false };
  return { options: { ...options, estimateNoise: false }, context: cleaned, solves };
}

/** The whole's sky is about the weighted mean of the parts', so the second part lies opposite the first. */
function guessForPart(whole: SkyFit, data: ReducedData, other?: SkyFit): Alm {
  if (!other || other.gaps.length > 0) return skyOf(whole);
  const ratio = Math.min(1, other.problem.data.samples / data.samples);
  return combineAlm([skyOf(whole), skyOf(other)], [1 + ratio, -ratio]);
}

/** Each part of a split, from its own samples, with the band and the noise of the whole's `first` fit. */
async function fitParts(first: SkyFit, last: SkyFit, job: SkyJob): Promise<SkyFit[]> {
  const { data, shape } = first.problem;
  const fits: SkyFit[] = [];
  const unmasked: SkyFit[] = [];
  for (const [i, ownData] of (data.parts ?? []).entries()) {
    const context = { ...job.context, isSplit: false, part: PARTS[i] };
    const own = { ...job, context, options: { ...job.options, estimateNoise: false } };
    context.monitor.note(`Part ${PARTS[i]} of the split`);
    const fit = {
      ...(await fitBand(ownData, first.model, shape.lmax, guessForPart(first, ownData, unmasked[0]), own)),
      noise: first.noise,
    };
    unmasked.push(fit);
    const isCleaned = last !== first && fit.stopReason === "converged";
    fits.push(
      isCleaned ? await passAndFit(last.problem.shape.lmax, shape.components, cleanedJob(fit, own), skyOf(last)) : fit,
    );
    if (fits[i].stopReason === "aborted")
      throw new Interrupted(`Stopped while part ${PARTS[i]} of the split was solved.`);
  }
  return fits;
}

/** A solve, with what was prepared for it. */
export interface SolvedSky {
  readonly job: SkyJob;
  readonly fit: SkyFit;
  readonly solution: SkySolution;
}

export async function prepareAndSolve(asked: SolveSkyOptions): Promise<SolvedSky> {
  const options = checkSkyOptions(asked);
  const { lmax, prior, estimateNoise } = options;
  const given = await contextOf(options, {
    needsBeams: true,
    rateFor: estimateNoise ? "estimating the noise" : undefined,
  });
  const { detectors, monitor } = given;
  const beams = [...new Set(detectors.flatMap(beamsOf))];
  for (const beam of beams) checkAlm("The beam", beam);
  const components = !options.temperatureOnly && beams.some((beam) => beam.components.length === 3) ? 3 : 1;
  const context = await contextForErrors(options, components, given);
  if (typeof prior === "object") checkPrior(prior, lmax ?? 0, components, context);
  if (typeof prior === "object" && !estimateNoise && !detectors.every(isWeighted)) {
    monitor.warn("A prior needs the noise level, and the data give none: σ = 1 is taken. See --sigma.");
  }
  const job = { options, context, solves: watchedSolves(options, context) };
  const isMasked = context.brightMask && (estimateNoise || detectors.some(hasDrifts));
  if (context.brightMask && !isMasked)
    monitor.warn("No drifts or templates are fitted, so the bright mask is not used.");
  const firstJob = isMasked ? job : { ...job, context: { ...context, brightMask: undefined } };
  const first = await fitSky(components, firstJob);
  const scrutiny = await scrutinise(first.guarded, first.limit.lmax, firstJob.context);
  const lastJob =
    isMasked && first.guarded.fit.stopReason === "converged" ? cleanedJob(first.guarded.fit, job) : firstJob;
  const { guarded, limit } = lastJob === firstJob ? first : await fitSky(components, lastJob);
  const solution = {
    ...(await solutionOf(guarded, scrutiny, limit.lmax, lastJob)),
    lmaxReason: limit.cause || undefined,
  };
  if (lastJob !== firstJob && (options.realisations || options.covariance !== undefined)) {
    monitor.warn(
      "With a bright mask the errors are those of the white noise alone, and leave out what is left of the drifts. --split shows all.",
    );
  }
  const errors = await estimateErrors(
    guarded.fit,
    solution,
    () => fitParts(first.guarded.fit, guarded.fit, firstJob),
    job,
  );
  return { job: lastJob, fit: guarded.fit, solution: { ...solution, ...errors } };
}

/** The sky that best explains the detectors' samples, each seen through its own beam and weighted by its own noise. */
export async function solveSky(options: SolveSkyOptions): Promise<SkySolution> {
  return (await prepareAndSolve(options)).solution;
}
