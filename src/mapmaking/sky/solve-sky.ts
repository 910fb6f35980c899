/** From detectors to the sky. The options are read here, and only their parts go down. */
import { checkShape } from "../../../operators/sphere/alm.js";
import { skyShape } from "../../../operators/sphere/packing.js";
import { asLibraryOption } from "../../../operators/wording.js";
import { bySignificance, type Finding, warnOf } from "../../findings/finding.js";
import { describeCause } from "../../findings/limits.js";
import type { Dataset } from "../dataset/dataset.js";
import { outside } from "../dataset/selection.js";
import { readSharedNoise } from "../dataset/sharing.js";
import { judgeSplit, splitOf } from "../dataset/splits.js";
import { hasDrifts, isWeighted, type SettledDetector } from "../detector.js";
import { diagnostician, readDiagnose } from "../diagnosis/diagnosis.js";
import { checkPrior } from "../equations/priors.js";
import { LSMR_ROW_BYTES } from "../equations/solve.js";
import { openFocalPlane } from "../focal-plane/focal-plane.js";
import { calibratedUnits, readCalibration, relabelled } from "../focal-plane/request.js";
import { needsRate, requireServed, withCalibration } from "../focal-plane/work.js";
import { judgeUnits } from "../labels.js";
import { openLoop } from "../loop/loop.js";
import type { Policy } from "../loop/policy.js";
import { defaultNside } from "../numerics.js";
import { openDataset } from "../open-dataset.js";
import { readGuard, readMasks } from "../options.js";
import { type Begin, brightMaskPolicy } from "../policies/bright-mask.js";
import { calibrationPolicy, firstInstrument } from "../policies/calibration.js";
import { clipPolicy } from "../policies/clip.js";
import { diagnosisPolicy } from "../policies/diagnosis.js";
import { guardBandPolicy } from "../policies/guard-band.js";
import { LEAKAGE_POLICY } from "../policies/leakage.js";
import { noisePolicy } from "../policies/noise.js";
import { PRIOR_POLICY } from "../policies/prior.js";
import { type Runtime, withRuntime } from "../runtime.js";
import { REWEIGHTING_ROW_BYTES } from "../weighting/weighting.js";
import { checkBlocks } from "./added-blocks.js";
import { lastUsefulDegree, leastLmaxOf, skyBeyond } from "./band-limits.js";
import { type BandSkies, solveEachBand } from "./each-band.js";
import { estimateErrors } from "./errors/estimates.js";
import { laterWork, readErrorRequest, requireCovarianceWithin } from "./errors/request.js";
import {
  type EachBandOptions,
  readClip,
  readMergesBands,
  readSkyDetectors,
  readSkyNumerics,
  readSkyUnknowns,
  readSolving,
  type SolveSkyOptions,
} from "./options.js";
import { fitParts } from "./parts.js";
import { type SkySolution, solutionOf } from "./solution.js";
import {
  type SettledSky,
  type SkyFit,
  type SkyProblem,
  type SkyUnknowns,
  type Solving,
  skySubject,
} from "./subject.js";

/** A solve, with what it was made of. */
export interface SolvedSky {
  readonly fit: SettledSky;
  readonly solution: SkySolution;
  readonly unknowns: SkyUnknowns;
  readonly solving: Solving;
  readonly runtime: Runtime;
}

type SkyPolicy = Policy<SkyProblem, SkyFit>;

const present = (policies: readonly (SkyPolicy | false | undefined)[]): SkyPolicy[] =>
  policies.filter((policy) => typeof policy === "object");

/** Refuses a prior that cannot serve. */
function judgePrior(
  { prior, components }: SkyUnknowns,
  lmax: number,
  { labels, detectors }: Dataset,
  estimatesNoise: boolean,
): Finding[] {
  if (!prior) return [];
  checkPrior(prior, lmax, components, labels.unit);
  const findings = judgeUnits("the prior", prior, labels);
  return estimatesNoise || detectors.every(isWeighted)
    ? findings
    : [...findings, { code: "prior-without-noise-level" }];
}

export async function prepareAndSolve(options: SolveSkyOptions): Promise<SolvedSky> {
  const { lmax, frame, start, prior = "auto", estimateNoise = false } = options;
  checkShape(skyShape(lmax ?? 0, 1));
  const guard = readGuard(options, lmax);
  const solving = readSolving(options);
  const asked = readSkyNumerics(options);
  const calibration = readCalibration(options);
  const given = readSkyDetectors(options);
  const detectors = relabelled(given, calibration, options.frequency);
  const ofSky = readSkyUnknowns(options, detectors);
  const clip = readClip(options);
  const diagnosis = readDiagnose(options);
  const sharedModes = readSharedNoise(options);
  const request = readErrorRequest(options, detectors);
  const masks = readMasks(options);
  const nsideFor = (top: number): number => asked.nside ?? defaultNside(top);

  return withRuntime(options, async (runtime) => {
    const { monitor } = runtime;
    const { dataset, findings: ofData } = await openDataset(
      detectors,
      {
        frame,
        masks,
        estimatesNoise: estimateNoise,
        sharedModes,
        mergesBands: readMergesBands(options),
        hasTimeConstants: needsRate(calibration),
        numerics: asked,
      },
      runtime,
    );
    // Modes that a file states stay, unless their number is given.
    const lacksModes = ({ sharing, noise }: SettledDetector): boolean =>
      Boolean(sharing) && (!noise?.shared || sharedModes !== "auto");
    const estimates = estimateNoise || dataset.detectors.some(lacksModes);
    const isUnknown = (detector: SettledDetector): boolean => estimateNoise || !isWeighted(detector);
    requireServed(calibration, dataset, asked);
    const units = calibratedUnits(calibration, given[0].data.unit);
    const { plane, findings: ofPlane } = await openFocalPlane(
      dataset,
      outside(masks.mask),
      calibration,
      units,
      runtime,
    );
    const unknowns = { ...ofSky, plane };
    checkBlocks(unknowns.blocks, dataset, Boolean(unknowns.prior || unknowns.damping));
    const mayHavePenalty = Boolean(unknowns.prior || unknowns.damping || masks.mask || masks.brightMask);
    const ofErrorWork = laterWork(request, unknowns.components, mayHavePenalty, runtime.maxMemory);
    const split = request.split && (await splitOf(request.split, dataset.detectors, monitor, estimates));
    const brightMask = estimateNoise || dataset.detectors.some(hasDrifts) ? masks.brightMask : undefined;
    const selection = { ...outside(masks.mask, brightMask), split };
    const cleanings = brightMask ? (split ? 3 : 1) : 0;
    const rowBytes = (options.solver === "lsmr" ? LSMR_ROW_BYTES : 0) + (estimates ? REWEIGHTING_ROW_BYTES : 0);
    const numerics = {
      ...asked,
      later: withCalibration({ ...ofErrorWork, cleanings, rowBytes }, plane, unknowns.components),
    };
    const ofOptions = [
      ...judgePrior(unknowns, lmax ?? 0, dataset, estimates),
      ...ofPlane,
      ...judgeSplit(split, dataset.detectors),
    ];
    if (masks.brightMask && !brightMask) ofOptions.push({ code: "bright-mask-unused" });
    warnOf(ofOptions, monitor);

    const begin: Begin = async (data, samples) => {
      const leastLmax = lmax === undefined ? await leastLmaxOf(data, samples, unknowns, numerics, runtime) : undefined;
      const least = lmax ?? leastLmax?.lmax ?? 0;
      requireCovarianceWithin(least, request);
      if (leastLmax)
        monitor.note(`Solving up to l = ${least}, because ${describeCause(leastLmax.cause, asLibraryOption)}`);
      return { settings: { band: least + (guard ?? 0), leastLmax, selection: samples }, start: { sky: start } };
    };
    const priorPolicy = prior === "auto" && !unknowns.damping && PRIOR_POLICY;
    const isFitted = plane.entries.length > 0;
    const diagnose = diagnostician(plane, diagnosis, runtime);
    const policies = present([
      priorPolicy,
      LEAKAGE_POLICY,
      estimates && noisePolicy(isUnknown, runtime),
      clip !== undefined && clipPolicy(clip, runtime),
      isFitted && calibrationPolicy(plane, request.covariance !== undefined, runtime),
      diagnosisPolicy(diagnose),
      guardBandPolicy<SkyFit>((fit) => skyBeyond(fit, unknowns, numerics, runtime), guard !== undefined, runtime),
      brightMask && brightMaskPolicy(brightMask, begin, runtime),
    ]);
    const loop = openLoop(skySubject(unknowns, solving, numerics, runtime), dataset, numerics, runtime);
    const beginning = await begin(dataset, selection);
    const instrument = isFitted ? await firstInstrument(plane, runtime) : undefined;
    const fit = await loop({ ...beginning, settings: { ...beginning.settings, instrument } }, policies);

    const { leastLmax, band } = fit.settings;
    const limit = leastLmax && lastUsefulDegree(fit, leastLmax);
    const top = lmax ?? limit?.lmax ?? band;
    const delivery = {
      lmax: top,
      nside: nsideFor(top),
      tolerance: solving.stopping.tolerance,
      window: options.mapWindow,
    };
    const solution = await solutionOf(fit, delivery, { plane, diagnose }, runtime);
    const likeWhole: Begin = async (_, samples) => ({ settings: { band, selection: samples }, start: fit.values });
    const ofParts = present([priorPolicy, brightMask && brightMaskPolicy(brightMask, likeWhole, runtime)]);
    const view = { sky: solution.sky, window: solution.window, seen: solution.seen, nside: delivery.nside };
    const { errors, findings: ofErrors } = await estimateErrors(
      fit,
      view,
      request,
      () => fitParts(fit, loop, ofParts, monitor),
      runtime,
    );
    const lmaxReason = limit && describeCause(limit.cause, asLibraryOption);
    const findings = bySignificance([...ofData, ...ofOptions, ...solution.findings, ...ofErrors]);
    return { fit, solution: { ...solution, lmaxReason, ...errors, findings }, unknowns, solving, runtime };
  });
}

const solveOne = async (options: SolveSkyOptions): Promise<SkySolution> => (await prepareAndSolve(options)).solution;

/** A sky for each frequency band, at one resolution, with the spectra across bands. */
export function solveSky(options: EachBandOptions): Promise<BandSkies>;
/** The sky that best explains the detectors' samples, each seen through its own beam and weighted by its own noise. */
export function solveSky(options: SolveSkyOptions): Promise<SkySolution>;
export async function solveSky(options: SolveSkyOptions | EachBandOptions): Promise<SkySolution | BandSkies> {
  return options.bands === "each" ? solveEachBand(options, solveOne) : solveOne(options);
}
