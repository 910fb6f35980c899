/**
 * Steps towards the best instrument, for as long as one pass serves them. The first ones make new templates each time, since an
 * instrument's errors spoil the sky that those are made from. Once the sky has settled, the error modes are found, and steer the rest.
 */
import { addScaled, dot } from "../../../operators/algebra/vector.js";
import { forEachPacked } from "../../../operators/sphere/packing.js";
import { DELTA_CHI_SQUARE, noiseLevel } from "../../../solvers/stopping.js";
import { Interrupted } from "../../data/interrupted.js";
import type { InstrumentState } from "../loop/settings.js";
import { anyAborted } from "../runtime.js";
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
}

export interface Improvement {
  readonly progress: Progress;
  readonly whole: Float64Array;
  readonly isConverged: boolean;
}

export const MOST_STEPS = 60;

const conditionsOf = ({ fit: { settings } }: Site): string =>
  [settings.band, Boolean(settings.noise), Boolean(settings.prior)].join();

function errorsThatServe(site: Site, { errors }: Progress): InstrumentErrors | undefined {
  const ratio = weightSumOf(site.fit.problem.reduced) / (errors?.weightSum ?? 0);
  return errors?.conditions === conditionsOf(site) && Math.abs(ratio - 1) < 0.05 ? errors : undefined;
}

/** The noise's variance in units of the weights: what χ² shows, but no less than is stated. */
export function levelOf({ problem, degreesOfFreedom }: Site["fit"], chiSquare: number): number {
  const shown = Math.max(chiSquare, problem.resolution) / Math.max(1, degreesOfFreedom);
  return problem.weighted ? Math.max(1, shown) : shown;
}

/** A fall of χ² that is not worth a step. Estimates of the noise differ a little each time, and move the best fit with them. */
function goalOf({ fit, plane }: Site, chiSquare: number): number {
  const { problem, plan, settings } = fit;
  const ofNoise = (settings.noise ? 5 * plane.entries.length : 1) * DELTA_CHI_SQUARE * noiseLevel(plan.fit, chiSquare);
  return Math.max(ofNoise, (10 * problem.reduced.epsilon) ** 2 * problem.start.chiSquare);
}

/** After a step that moves the parameters by less than this share of their ranges, and the sky by less than that, the templates stay. */
const SHORT_STEP = 0.3;
const SMALL_CHANGE = 0.05;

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
    lengthOfStep(site, values, step) < SHORT_STEP && Math.abs(commonFactorOf(site, step) - 1) < SMALL_CHANGE / 2;
  return isShort && sums.every((sum) => sum.change <= SMALL_CHANGE ** 2 * sum.sky);
}

interface Outlook {
  readonly point: Point;
  readonly standIns: StandIns;
  readonly strong: StrongSky;
  readonly slope: Slope;
  readonly level: number;
}

/** A step with new templates; or, if that is short, the errors and all the directions to hold. */
async function withNewTemplates(
  site: Site,
  { point, standIns, strong, slope, level }: Outlook,
  earlier: Progress["held"],
): Promise<{ step: Step } | { errors: InstrumentErrors; held: Progress["held"] }> {
  const { plane, fit } = site;
  const linearisation = await linearise(site, standIns.own, fit.views.at(point.values), strong.whole);
  const ranges = stepRanges(plane, point.values);
  const held = [...earlier, ...faintDirections(linearisation.diagonal, ranges, level, earlier)];
  const free = (): ReturnType<typeof freeEquations> =>
    freeEquations(site, standIns.inner, linearisation, point.values, held, level);
  const step = await jointStep(site, free(), point, slope);
  if (!leavesTemplates(site, point, strong, step)) return { step };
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

export async function improve(site: Site, from: Progress, stage: Stage): Promise<Improvement> {
  const { plane, fit, runtime } = site;
  let progress: Progress = { ...from, errors: errorsThatServe(site, from) };
  let { whole } = fit;
  let { chiSquare } = fit.misfit;

  while (progress.steps < MOST_STEPS) {
    const point = { values: progress.values, whole };
    const standIns = await standInsAt(site, fit.views.at(point.values));
    const strong = await strongSky(fit, standIns.inner.normal, whole, levelOf(fit, chiSquare));
    const slope = await slopeAt(site, point, strong.whole);
    ({ chiSquare } = slope);
    const level = levelOf(fit, chiSquare);
    const goal = goalOf(site, chiSquare);

    let step: Step;
    const fresh = progress.errors
      ? undefined
      : await withNewTemplates(site, { point, standIns, strong, slope, level }, progress.held);
    if (fresh && "step" in fresh) step = fresh.step;
    else {
      const newlyHeld = fresh?.held.slice(progress.held.length) ?? [];
      progress = { ...progress, ...fresh };
      const along = stepAlong((progress.errors as InstrumentErrors).modes, slope);
      const back = stepBack(plane, point.values, newlyHeld);
      const hasStalled = along.fall < fit.problem.resolution && along.fall > 0.5 * (progress.fall ?? Infinity);
      if ((along.fall < goal || hasStalled) && back.every((value) => value === 0))
        return { progress, whole, isConverged: true };
      progress = { ...progress, fall: along.fall };
      step = await withSkyStep(
        { ...along, ofParameters: addScaled(back, 1, along.ofParameters) },
        site,
        standIns.inner,
        point,
        slope,
      );
    }

    const next = stepped(site, point, step);
    const reading = readingFor(site, progress.reading, next.values, strong, 100 * goal);
    progress = { ...progress, values: next.values, reading: reading ?? progress.reading, steps: progress.steps + 1 };
    whole = next.whole;
    runtime.monitor.note(
      `The instrument, step ${progress.steps}: from a χ² of ${(chiSquare / fit.degreesOfFreedom).toPrecision(6)} for each degree of freedom`,
    );
    // What the step is expected to leave.
    chiSquare -= dot(step.ofSky, slope.ofSky) + dot(step.ofParameters, slope.ofParameters);
    const isStopping = anyAborted(runtime);
    const {
      values,
      reading: { values: read, extraOrders },
    } = progress;
    await stage.save(() => ({ record: { extraOrders }, arrays: { values, read } }), isStopping);
    if (isStopping) throw new Interrupted("Stopped while the instrument was fitted.");
    if (reading) break;
  }
  return { progress, whole, isConverged: false };
}
