/** Gauss–Newton steps in the sky and the parameters together, and the errors that allow for each other. */

import { complementOf } from "../../../operators/algebra/complement.js";
import { diagonal, identity, normal, product, scale, sum } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { addScaled, dot, scaleInPlace } from "../../../operators/algebra/vector.js";
import { type Bordered, descend, type Inner, LEAST_WEIGHT, modesOf, solveBordered } from "../../../solvers/bordered.js";
import { Interrupted } from "../../data/interrupted.js";
import { GAIN } from "../../instrument/parameters/gain.js";
import { anyAborted } from "../runtime.js";
import { constraintsOf, stepRanges } from "./holding.js";
import type { Linearisation } from "./linearisation.js";
import type { Point, Site } from "./site.js";
import type { Slope } from "./slope.js";

export interface Step {
  readonly ofSky: Float64Array;
  /** Of the entries, and then of the factor that the gains share, relatively. */
  readonly ofParameters: Float64Array;
}

/** The equations in the directions that are free. */
export interface Free extends Bordered {
  /** Their coordinates ↦ a step of the parameters. */
  readonly toStep: LinearOperator;
  /** Each parameter's error, were it the only unknown. */
  readonly scales: Float64Array;
  /** The weight that would give each an error of its range. */
  readonly damping: Float64Array;
}

export function freeEquations(
  { plane }: Site,
  inner: Inner,
  { coupling, corner, diagonal: weights }: Linearisation,
  values: Float64Array,
  held: readonly Float64Array[],
  level: number,
): Free {
  const damping = stepRanges(plane, values).map((range) => level / range ** 2);
  const scales = weights.map((weight, i) => (Math.max(0, weight) + damping[i]) ** -0.5);
  const constraints = constraintsOf(plane, values, held).map((vector) => vector.map((value, i) => value * scales[i]));
  const toStep = product(diagonal(scales), complementOf(scales.length, constraints));
  return { inner, coupling: product(coupling, toStep), corner: normal(toStep, corner), toStep, scales, damping };
}

/** b − M·x of the sky's own equations. */
async function pullOnSky({ fit: { plan, problem } }: Site, { whole }: Point, { ofSky }: Slope): Promise<Float64Array> {
  const pushed = await plan.penalty?.forward(addScaled(whole.slice(), -1, problem.origin));
  return plan.basis.adjoint(pushed ? addScaled(ofSky.slice(), -1, pushed) : ofSky);
}

/** A step leaves this share of the fall in χ² to the next. */
const LEFT = 1e-3;

/** It is damped, so that it stays near in directions that are not yet known to be open. */
export async function jointStep(site: Site, free: Free, point: Point, slope: Slope): Promise<Step> {
  const { toStep } = free;
  const corner = sum(free.corner, normal(toStep, free.damping), scale(LEAST_WEIGHT, identity(toStep.columns)));
  const pulls = [await pullOnSky(site, point, slope), await toStep.adjoint(slope.ofParameters)] as const;
  const [ofSky, u] = await solveBordered({ ...free, corner }, pulls, LEFT);
  return { ofSky, ofParameters: await toStep.forward(u) };
}

/** Independent errors, each of one standard deviation for unit noise. The parameters' covariance is Σ e·eᵀ over them. */
export type ErrorModes = readonly Step[];

/** The share of an error mode's weight that may be wrong. A covariance has the sky's part of each mode, which is less accurate. */
const ROUGH_MODES = 0.03;
const FINE_MODES = 1e-4;

export async function errorModesOf(
  { fit, runtime, needsCovariance }: Site,
  free: Free,
): Promise<{ errors: ErrorModes; nulls: Float64Array[] }> {
  const { toStep } = free;
  const progress = runtime.monitor.start("The instrument's errors");
  const { modes, nulls } = await modesOf(free, needsCovariance ? FINE_MODES : ROUGH_MODES, (done) => {
    progress.update(done / toStep.columns, `${done} of ${toStep.columns} parameters`);
    if (anyAborted(runtime)) throw new Interrupted("Stopped while the instrument was fitted.");
  });
  progress.end();
  const errors: Step[] = [];
  for (const { direction, response, weight } of modes) {
    // What a prior on the sky says of the instrument is not taken for data.
    const ofPrior = fit.plan.penalty ? dot(response, await fit.plan.penalty.forward(response)) : 0;
    const factor = Math.max(weight - ofPrior, LEAST_WEIGHT * weight) ** -0.5;
    errors.push({
      ofSky: scaleInPlace(response, -factor),
      ofParameters: scaleInPlace(await toStep.forward(direction), factor),
    });
  }
  return { errors, nulls: await Promise.all(nulls.map((direction) => toStep.forward(direction))) };
}

/** The step in the parameters with the sky's response, and by how much it lowers χ². It takes no solve. */
export function stepAlong(errors: ErrorModes, slope: Slope): Step & { fall: number } {
  const step = {
    ofSky: new Float64Array(slope.ofSky.length),
    ofParameters: new Float64Array(slope.ofParameters.length),
    fall: 0,
  };
  for (const { ofSky, ofParameters } of errors) {
    const pull = dot(ofParameters, slope.ofParameters) + dot(ofSky, slope.ofSky);
    addScaled(step.ofSky, pull, ofSky);
    addScaled(step.ofParameters, pull, ofParameters);
    step.fall += pull ** 2;
  }
  return step;
}

/** The same with the step that the sky still needs by itself. */
export async function withSkyStep(step: Step, site: Site, inner: Inner, point: Point, slope: Slope): Promise<Step> {
  const { x } = await descend(inner, await pullOnSky(site, point, slope), (fallen, toCome) => toCome <= LEFT * fallen);
  return { ...step, ofSky: addScaled(x, 1, step.ofSky) };
}

/** No parameter moves by more than so many of its ranges at once, and the common factor does not fall below this. */
const LONGEST = 5;
const LEAST_FACTOR = 0.1;

/** The longest move of any entry, in its ranges. */
export function lengthOfStep({ plane }: Site, values: Float64Array, { ofParameters }: Step): number {
  const ranges = stepRanges(plane, values);
  return plane.entries.reduce((most, _, i) => Math.max(most, Math.abs(ofParameters[i]) / ranges[i]), 0);
}

export const commonFactorOf = ({ plane }: Site, { ofParameters }: Step): number =>
  Math.max(LEAST_FACTOR, 1 + (ofParameters[plane.entries.length] ?? 0));

export function stepped(site: Site, { values, whole }: Point, step: Step): Point {
  const share = Math.min(1, LONGEST / lengthOfStep(site, values, step));
  const common = commonFactorOf(site, step);
  return {
    values: values.map(
      (value, i) => (value + share * step.ofParameters[i]) * (site.plane.entries[i].parameter === GAIN ? common : 1),
    ),
    whole: whole.map((value, i) => (value + share * step.ofSky[i]) / common),
  };
}
