/**
 * Steps towards the best instrument, for as long as one pass serves them. The first ones make new templates each time, since an
 * instrument's errors spoil the sky that those are made from. Once the sky has settled, the error modes are found, and steer the rest.
 */
import { addScaled, dot } from "../../../operators/algebra/vector.js";
import { forEachPacked } from "../../../operators/sphere/packing.js";
import { DELTA_CHI_SQUARE, noiseLevel } from "../../../solvers/stopping.js";
import { Interrupted } from "../../data/interrupted.js";
import { type InstrumentState, settingsKey } from "../loop/settings.js";
import { anyAborted, type Runtime } from "../runtime.js";
import type { Stage } from "../snapshots.js";
import { weightSumOf } from "../terms/reduced.js";
import { faintDirections, openDirections, stepBack, stepRanges } from "./holding.js";
import { linearise } from "./linearisation.js";
import { readingFor } from "./rereading.js";
import type { Point, Site } from "./site.js";
import { type Slope, slopeAt } from "./slope.js";
import { type StandIns, standInsAt } from "./stand-ins.js";
import {
  commonFactorOf,
  type ErrorModes,
  errorModesOf,
  type Free,
  freeEquations,
  jointStep,
  lengthOfStep,
  type Step,
  stepAlong,
  stepped,
  withSkyStep,
} from "./steps.js";
import { type StrongSky, strongSky } from "./strong-sky.js";

export interface InstrumentErrors {
  readonly modes: ErrorModes;
  /** Each parameter's error, were it the only unknown. */
  readonly scales: Float64Array;
  /** They serve any fit that has these, and about this sum of weights. */
  readonly conditions: string;
  readonly weightSum: number;
}

/** How far a calibration has come. */
export interface Progress extends InstrumentState {
  /** See holding.ts. */
  readonly held: readonly Float64Array[];
  readonly errors?: InstrumentErrors;
  readonly steps: number;
  /** By how much the last step was to lower χ², if the errors steered it. */
  readonly fall?: number;
  /** The key of the settings that it was taken under, but for the instrument. */
  readonly conditions?: string;
  /** Whether errors that were found a short step away have failed to steer, as in a narrow valley that bends. */
  readonly isCurved?: boolean;
}

export interface Improvement {
  readonly progress: Progress;
  readonly whole: Float64Array;
  readonly isConverged: boolean;
}

export const MOST_STEPS = 60;

const conditionsOf = ({ fit: { settings } }: Site): string =>
  [settings.band, Boolean(settings.noise), Boolean(settings.prior)].join();

const fitConditionsOf = ({ fit: { settings } }: Site): string =>
  settingsKey({ ...settings, instrument: undefined, prior: undefined });

function errorsThatServe(site: Site, { errors }: Progress): InstrumentErrors | undefined {
  const ratio = weightSumOf(site.fit.problem.reduced) / (errors?.weightSum ?? 0);
  return errors?.conditions === conditionsOf(site) && Math.abs(ratio - 1) < 0.05 ? errors : undefined;
}

/** The noise's variance in units of the weights: what is stated, unless χ² shows more beyond doubt. */
export function levelOf({ problem, degreesOfFreedom }: Site["fit"], chiSquare: number): number {
  const shown = Math.max(chiSquare, problem.resolution) / Math.max(1, degreesOfFreedom);
  const isAsStated = problem.weighted && shown < 1 + 3 * Math.sqrt(2 / Math.max(1, degreesOfFreedom));
  return isAsStated ? 1 : shown;
}

/** A fall of χ² that is not worth a step. Estimates of the noise differ a little each time, and move the best fit with them. */
function goalOf({ fit, plane }: Site, chiSquare: number): number {
  const { problem, plan, settings } = fit;
  const ofNoise = (settings.noise ? 5 * plane.entries.length : 1) * DELTA_CHI_SQUARE * noiseLevel(plan.fit, chiSquare);
  return Math.max(ofNoise, (10 * problem.reduced.epsilon) ** 2 * problem.start.chiSquare);
}

/**
 * The templates stay after a step that moves the parameters by less than this share of their ranges, and the sky and the common
 * gain by less than those. What a wrong instrument has put into the sky is unlike the sky, so their products are off by the square.
 */
const SHORT_STEP = 0.5;
const SMALL_CHANGE = 0.2;
const SMALL_FACTOR = 0.03;
/** In a valley that bends, the step must also lower χ² by less than this many times the noise's variance. */
const NEAR_FALL = 0.1;

function leavesTemplates(site: Site, { values }: Point, strong: StrongSky, step: Step): boolean {
  const { problem, power } = site.fit;
  const [sky, factors, change] = [strong.whole, strong.factors, step.ofSky].map((all) =>
    problem.unknowns.partOf("sky", all),
  );
  // Of the temperature, and of the polarisation.
  const sums = [0, 1].map(() => ({ sky: 0, change: 0 }));
  forEachPacked(problem.shape, (i, l, _, c) => {
    const weight = l < 2 ? 0 : power[l].get(c, c);
    sums[Math.min(1, c)].sky += weight * sky[i] ** 2;
    sums[Math.min(1, c)].change += weight * (factors[i] * change[i]) ** 2;
  });
  const isShort =
    lengthOfStep(site, values, step) < SHORT_STEP && Math.abs(commonFactorOf(site, step) - 1) < SMALL_FACTOR;
  return isShort && sums.every((sum) => sum.change <= SMALL_CHANGE ** 2 * sum.sky);
}

interface Outlook {
  readonly point: Point;
  readonly standIns: StandIns;
  readonly strong: StrongSky;
  readonly slope: Slope;
  readonly level: number;
}

/** By how much a step is expected to lower χ². */
const fallOf = (step: Step, slope: Slope): number =>
  dot(step.ofSky, slope.ofSky) + dot(step.ofParameters, slope.ofParameters);

/** A step with new templates; or, if that is short, the errors and all the directions to hold. */
async function withNewTemplates(
  site: Site,
  { point, standIns, strong, slope, level }: Outlook,
  { held: earlier, isCurved }: Progress,
): Promise<{ step: Step } | { errors: InstrumentErrors; held: Progress["held"] }> {
  const { plane, fit } = site;
  const linearisation = await linearise(site, standIns.own, fit.views.at(point.values), strong.whole);
  const ranges = stepRanges(plane, point.values);
  const held = [...earlier, ...faintDirections(linearisation.diagonal, ranges, level, earlier)];
  const free = (): Free => freeEquations(site, standIns.inner, linearisation, point.values, held, level);
  const step = await jointStep(site, free(), point, slope);
  const isNear = leavesTemplates(site, point, strong, step) && !(isCurved && fallOf(step, slope) > NEAR_FALL * level);
  if (!isNear) return { step };
  for (;;) {
    const equations = free();
    const { errors: modes, nulls } = await errorModesOf(site, equations);
    const sized = modes.map(({ ofParameters }) => ofParameters.map((value) => value * Math.sqrt(level)));
    const open = openDirections(nulls, sized, ranges);
    const figures = {
      scales: equations.scales,
      conditions: conditionsOf(site),
      weightSum: weightSumOf(fit.problem.reduced),
    };
    if (open.length === 0) return { errors: { modes, ...figures }, held };
    held.push(...open);
  }
}

/** Errors that still steer well cut each step's fall by at least this factor. */
const LEAST_RATE = 0.3;

/** The next step, and what is known after finding it. There is none once the fit has converged. */
async function nextStep(site: Site, outlook: Outlook, before: Progress): Promise<{ step?: Step; progress: Progress }> {
  const { plane, fit } = site;
  const { point, standIns, slope } = outlook;
  const fresh = before.errors ? undefined : await withNewTemplates(site, outlook, before);
  if (fresh && "step" in fresh) return { step: fresh.step, progress: before };

  const progress = { ...before, ...(fresh && { ...fresh, fall: undefined }) };
  const along = stepAlong((progress.errors as InstrumentErrors).modes, slope);
  const back = stepBack(plane, point.values, progress.held.slice(before.held.length));
  const isSlow = along.fall > LEAST_RATE * (progress.fall ?? Infinity);
  const hasMetRounding = isSlow && along.fall < fit.problem.resolution && slope.chiSquare < fit.problem.resolution;
  if ((along.fall < goalOf(site, slope.chiSquare) || hasMetRounding) && !back.some(Boolean)) return { progress };
  if (isSlow) return nextStep(site, outlook, { ...progress, errors: undefined, isCurved: true });
  const ofParameters = addScaled(back, 1, along.ofParameters);
  const step = await withSkyStep({ ...along, ofParameters }, site, standIns.inner, point, slope);
  return { step, progress: { ...progress, fall: along.fall } };
}

async function outlookFrom(site: Site, point: Point, expectedChiSquare: number): Promise<Outlook> {
  const { fit } = site;
  const standIns = await standInsAt(site, fit.views.at(point.values));
  const strong = await strongSky(fit, standIns.inner.normal, point.whole, levelOf(fit, expectedChiSquare));
  const slope = await slopeAt(site, point, strong.whole);
  return { point, standIns, strong, slope, level: levelOf(fit, slope.chiSquare) };
}

async function save({ values, reading }: Progress, stage: Stage, runtime: Runtime): Promise<void> {
  const isStopping = anyAborted(runtime);
  await stage.save(
    () => ({ record: { extraOrders: reading.extraOrders }, arrays: { values, read: reading.values } }),
    isStopping,
  );
  if (isStopping) throw new Interrupted("Stopped while the instrument was fitted.");
}

/** A pass may lose orders whose χ² is this many times the goal of the steps. */
const LOSS_OVER_GOAL = 100;

export async function improve(site: Site, from: Progress, stage: Stage): Promise<Improvement> {
  const { fit, runtime } = site;
  // Other weights or another band move the best fit, so the last step says nothing of the next.
  const isSameFit = from.conditions === fitConditionsOf(site);
  let progress: Progress = {
    ...from,
    errors: errorsThatServe(site, from),
    fall: isSameFit ? from.fall : undefined,
    conditions: fitConditionsOf(site),
  };
  let { whole } = fit;
  let expectedChiSquare = fit.misfit.chiSquare;

  while (progress.steps < MOST_STEPS) {
    const outlook = await outlookFrom(site, { values: progress.values, whole }, expectedChiSquare);
    const { point, strong, slope } = outlook;
    const { step, progress: known } = await nextStep(site, outlook, progress);
    if (!step) return { progress: known, whole, isConverged: true };

    const next = stepped(site, point, step);
    const reading = readingFor(
      site,
      known.reading,
      next.values,
      strong,
      LOSS_OVER_GOAL * goalOf(site, slope.chiSquare),
    );
    progress = { ...known, values: next.values, reading: reading ?? known.reading, steps: known.steps + 1 };
    whole = next.whole;
    expectedChiSquare = slope.chiSquare - fallOf(step, slope);
    const reduced = (slope.chiSquare / fit.degreesOfFreedom).toPrecision(6);
    runtime.monitor.note(`The instrument, step ${progress.steps}: from a χ² of ${reduced} for each degree of freedom`);
    await save(progress, stage, runtime);
    if (reading) break;
  }
  return { progress, whole, isConverged: false };
}
