/** From detectors to the sky: the passes, the band limit and the solve. */

import { type Alm, checkAlm } from "../../../operators/sphere/alm.js";
import { packAlm } from "../../../operators/sphere/packing.js";
import { beamsOf, replaceBeams } from "../../instrument/instrument.js";
import type { Limit } from "../band/ceilings.js";
import type { GuardedFit } from "../band/guard.js";
import { fitWithGuardBand } from "../band/guard.js";
import { beamForBand, marginEnd } from "../band/widening.js";
import { contextOf } from "../context.js";
import { isWeighted } from "../detector.js";
import { groupDetectors } from "../observations/groups.js";
import { cleanedDetectors, hasDrifts } from "../residuals/cleaning.js";
import { adoptNoise } from "../residuals/noise-figures.js";
import { watchedSolves } from "../resuming.js";
import { reduceData } from "../terms/reduction.js";
import { beamsEnd, firstBand, lastUsefulDegree, skyBeyond } from "./band-limits.js";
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
  const cleaned = { ...context, detectors, brightMask: undefined, checkpoints: undefined };
  return { options: { ...options, estimateNoise: false }, context: cleaned, solves };
}

/** A solve, with what was prepared for it. */
export interface SolvedSky {
  readonly job: SkyJob;
  readonly fit: SkyFit;
  readonly solution: SkySolution;
}

export async function prepareAndSolve(given: SolveSkyOptions): Promise<SolvedSky> {
  const options = checkSkyOptions(given);
  const { lmax, prior, estimateNoise } = options;
  const context = await contextOf(options, {
    needsBeams: true,
    rateFor: estimateNoise ? "estimating the noise" : undefined,
  });
  const { detectors, monitor } = context;
  const beams = [...new Set(detectors.flatMap(beamsOf))];
  for (const beam of beams) checkAlm("The beam", beam);
  const components = !options.temperatureOnly && beams.some((beam) => beam.components.length === 3) ? 3 : 1;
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
  const solution = { ...solutionOf(guarded, scrutiny, limit.lmax, lastJob), lmaxReason: limit.cause || undefined };
  return { job: lastJob, fit: guarded.fit, solution };
}

/** The sky that best explains the detectors' samples, each seen through its own beam and weighted by its own noise. */
export async function solveSky(options: SolveSkyOptions): Promise<SkySolution> {
  return (await prepareAndSolve(options)).solution;
}
