/** Beams from the sources that a scan passes, such as a planet's raster. The options are read here. */

import { InputError, requireInteger, requirePositive } from "../../../operators/errors.js";
import { inOrder } from "../../../operators/parallel/in-order.js";
import { type Alm, checkAlm, MAX_LMAX } from "../../../operators/sphere/alm.js";
import type { Labels } from "../../data/labels.js";
import { type BeamSource, hasKnownFlux, type Vantage } from "../../data/source.js";
import { type Finding, warnOf } from "../../findings/finding.js";
import { hasClock, sampleRateOf } from "../../instrument/clock.js";
import { checkSource } from "../../instrument/source-paths.js";
import type { Dataset } from "../dataset/dataset.js";
import { receiversOf } from "../dataset/receivers.js";
import { outside } from "../dataset/selection.js";
import { isStreamed, type SettledDetector, type StreamedDetector } from "../detector.js";
import { layoutOf } from "../focal-plane/layout.js";
import { judgeUnits, skyToMatch } from "../labels.js";
import { openDataset } from "../open-dataset.js";
import { type ObservationOptions, readDetectors, readMasks, readNumerics } from "../options.js";
import { type Runtime, withRuntime } from "../runtime.js";
import { NoBeam } from "./beginning.js";
import { measuredBeam } from "./measured-beam.js";
import { type Outcome, type Output, resultOf, type SourceFit, slim } from "./result.js";
import { settleBeam } from "./rounds.js";
import type { Request } from "./state.js";

export interface FitToSourcesOptions extends ObservationOptions, Output {
  /** Those that stand still are in the frame of the fit. */
  sources: readonly BeamSource[];
  /** Radians, beyond which the beam is zero. By default it is as large as the data ask for. */
  radius?: number;
  /** Fits a beam for each name among the detectors, and its time constant where the sweeps go both ways. */
  eachDetector?: boolean;
  /** What lies under the sources. */
  sky?: Alm & Labels;
  /** Where planets are seen from. Default "earth". */
  observer?: Vantage;
  /** Fits each timestream's offset, σ, f_knee and α too. */
  estimateNoise?: boolean;
}

function checkOptions({ sources, radius, lmax, kmax, sky }: FitToSourcesOptions): void {
  if (sources.length === 0)
    throw new InputError((option) => `There is no source to fit the beam on. Give ${option("source")}.`);
  for (const source of sources) checkSource(source);
  if (radius !== undefined) requirePositive("The radius", radius);
  if (lmax !== undefined) requireInteger("lmax", lmax, 0, MAX_LMAX);
  if (kmax !== undefined) requireInteger("kmax", kmax, 0, MAX_LMAX);
  if (sky) checkAlm("The sky", sky);
}

/** With its sample rate, if that can be told. */
async function streamed(detector: SettledDetector): Promise<StreamedDetector> {
  const { data, farBeam, modulation, noise } = detector;
  if (!isStreamed(detector))
    throw new InputError(`${data.name} holds moments, but a fit within a radius needs the samples.`);
  if (farBeam || modulation)
    throw new InputError(
      `${data.name} has a ${farBeam ? "far beam" : "modulation"}, which a fit within a radius cannot take. Leave it out.`,
    );
  if (noise?.sampleRate || !(detector.data.sampleRate || hasClock(detector.data))) return detector;
  const sampleRate = await sampleRateOf(detector.data, "a time constant").catch(() => undefined);
  return { ...detector, noise: { ...noise, sampleRate } };
}

/** A detector's fit has steps for the main thread alone, during which the pool works on another's. */
const TOGETHER = 2;

async function fitEach({ detectors }: Dataset, request: Request, runtime: Runtime): Promise<Outcome[]> {
  const receivers = receiversOf(detectors);
  const outcomes: Outcome[] = [];
  let fitted = 0;
  const progress = runtime.monitor.start("Fitting beams");
  async function fitOne({ name, members }: (typeof receivers)[number]): Promise<Outcome> {
    const own = await Promise.all(members.map(streamed));
    const timestreams = members.map(({ index }) => index);
    try {
      return { name, timestreams, beam: measuredBeam(await settleBeam(own, request, runtime), request.sources, true) };
    } catch (error) {
      if (error instanceof NoBeam) return { name, timestreams, failure: error };
      throw error;
    }
  }
  for await (const outcome of inOrder(receivers, TOGETHER, fitOne)) {
    outcomes.push({ ...outcome, beam: outcome.beam && slim(outcome.beam, fitted++) });
    progress.update(outcomes.length / receivers.length, `${outcomes.length} detectors`);
  }
  progress.end();
  return outcomes;
}

async function fitTogether({ detectors }: Dataset, request: Request, runtime: Runtime): Promise<Outcome[]> {
  const progress = runtime.monitor.start("Fitting the beam");
  const settled = await settleBeam(await Promise.all(detectors.map(streamed)), request, runtime);
  progress.end();
  const beam = measuredBeam(settled, request.sources, !hasKnownFlux(request.sources));
  return [{ name: detectors[0].data.name, timestreams: detectors.map(({ index }) => index), beam }];
}

/** The beam is zero beyond a radius, so the time and the memory do not depend on lmax. With MPI, every process does all of it. */
export async function fitBeamToSources(options: FitToSourcesOptions): Promise<SourceFit> {
  checkOptions(options);
  const { sources, radius, kmax, eachDetector = false, observer = "earth", estimateNoise = false, frame } = options;
  const numerics = { ...readNumerics(options), thinning: false };
  const detectors = readDetectors(options);
  const masks = readMasks(options);
  return withRuntime(options, async (runtime) => {
    const opening = { frame, masks, numerics, estimatesNoise: estimateNoise, areApart: eachDetector };
    const { dataset, findings: ofData } = await openDataset(detectors, opening, runtime);
    const { labels } = dataset;
    const ofUnits = options.sky ? judgeUnits("the sky", options.sky, labels) : [];
    warnOf(ofUnits, runtime.monitor);
    const request: Request = {
      sources,
      vantage: observer,
      labels,
      selection: outside(masks.mask, masks.brightMask),
      radius,
      kmax,
      sky: options.sky && (await skyToMatch(options.sky, { ...labels, name: dataset.detectors[0].data.name }, runtime)),
      epsilon: numerics.epsilon,
      estimatesNoise: estimateNoise,
      isOneDetector: eachDetector,
    };
    const outcomes = await (eachDetector ? fitEach : fitTogether)(dataset, request, runtime);
    const known: Finding[] = [...ofData, ...ofUnits];
    const layout = eachDetector ? await layoutOf(receiversOf(dataset.detectors), runtime) : undefined;
    return { ...resultOf(outcomes, { ...options, eachDetector }, known, runtime.monitor), layout };
  });
}
