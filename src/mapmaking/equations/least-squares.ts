/** The terms of all processes, as functions of the unknowns. */
import { deferred, identity, product, sideBySide, transpose } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { concatenate } from "../../../operators/algebra/vector.js";
import type { MomentLimits } from "../../../operators/convolution/moments/moments.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import type { AlmShape } from "../../../operators/sphere/alm.js";
import { truncation } from "../../../operators/sphere/truncation.js";
import { coarsely } from "../../instrument/layers.js";
import { storedIn } from "../dataset/dataset.js";
import type { Group } from "../observations/groups.js";
import type { Runtime } from "../runtime.js";
import { likenedTogether } from "../terms/costs.js";
import { measuredWithout } from "../terms/measured-power.js";
import type { Reduced } from "../terms/reduced.js";
import type { Term } from "../terms/term.js";
import { fitLowest } from "./low-degrees.js";
import type { Convolution, Model } from "./model.js";
import { type Misfit, misfitOf, normalOf, type Sketches, type Terms } from "./sums.js";
import { type Block, coefficientsOf, ofUnknowns, type Unknowns, unknownsOf } from "./unknowns.js";

export interface MisfitWithMargin extends Misfit {
  /** The gradient in the model's field, up to the highest degree that the terms serve. */
  readonly fieldGradient: Float64Array;
}

/** Its unknowns count from `origin`. */
export interface LeastSquares {
  readonly reduced: Reduced;
  readonly model: Model;
  /** Of the model's field, whose coefficients are the first block. */
  readonly shape: AlmShape;
  readonly unknowns: Unknowns;
  /** This process's own, with the origin taken off. */
  readonly terms: Terms;
  /** A monopole and dipole that were taken off the data, or zeros. */
  readonly origin: Float64Array;
  /** Whether those have many times the power of the rest. */
  readonly isBright: boolean;
  /** AᵀN⁻¹A */
  readonly normal: LinearOperator;
  /** A cheaper stand-in for that; absent if no term visits its samples. */
  readonly standIn?: LinearOperator;
  /** A far cheaper and rougher one, which only exact residuals make safe; absent if no term has a sketch or a likeness. */
  readonly sketch?: LinearOperator;
  /** One that is as cheap as can be for every term, and good to about a percent. */
  roughNormal(): Promise<LinearOperator>;
  /** One whose sums over degrees, and whose weighting by moments, are in single precision. */
  singleNormal(): Promise<LinearOperator>;
  /** At x = 0. Where there are likenesses it is theirs, and only `misfit` is exact. */
  readonly start: Misfit;
  /** A χ² below this cannot be told from 0. */
  readonly resolution: number;
  /** Whether all weights are inverse variances. */
  readonly weighted: boolean;
  misfit(x: Float64Array): Promise<MisfitWithMargin>;
  /** The unknowns ↦ the series of any group, also one that this process has no term of. */
  convolutionOf(group: Group): Promise<Convolution>;
  /** The same data and unknowns, with another model of their field. */
  through(model: Model): Promise<LeastSquares>;
  /** The same fit with white noise, roughly, from the moments alone. Absent if they are not kept, or if that is the fit itself. */
  whiteFit?(): Promise<{ normal: LinearOperator; gradient: Float64Array }>;
}

/** The power of monopole and dipole over that of the rest, from which they are worth taking off, and count as bright. */
const NOTICEABLE = 0.01;
const BRIGHT = 10;
/** What rounding leaves of the data's whole power, in a χ² that comes from moments. */
const ROUNDING = 1e-14;
/** An error of reduced χ² that nobody minds. */
const NEGLIGIBLE = 0.01;

export interface LeastSquaresOptions {
  /** Unknowns besides the field's own coefficients. */
  readonly blocks?: readonly Block[];
  /** Takes off only a bright monopole and dipole: for a penalty that would otherwise pull them towards 0. */
  readonly onlyIfBright?: boolean;
  /** The highest degree that may be taken off. Default 1. */
  readonly lowestDegrees?: number;
  /** Takes off nothing. */
  readonly keepsLowest?: boolean;
}

export async function leastSquares(
  reduced: Reduced,
  model: Model,
  lmax: number,
  options: LeastSquaresOptions,
  runtime: Runtime,
): Promise<LeastSquares> {
  const { communicator } = runtime;
  const { blocks = [], onlyIfBright, lowestDegrees = 1, keepsLowest } = options;
  const { field } = model;
  const shape = model.shapeAt(lmax);
  const unknowns = unknownsOf([coefficientsOf(field, shape), ...blocks]);
  const { size } = unknowns;
  const fromUnknowns = (convolution: Convolution, group: Group): Convolution => ({
    ...convolution,
    operator: ofUnknowns(convolution.operator, unknowns, field, group),
  });
  const convolutionOf = async (group: Group, within?: MomentLimits): Promise<Convolution> =>
    fromUnknowns(await model.convolution(group, lmax, within), group);

  const low = Math.min(lowestDegrees, lmax);
  const lowest = await fitLowest(reduced, model, low, runtime);
  const share = keepsLowest ? 0 : lowest.power / Math.max(0, lowest.whole - lowest.power);
  const isTakenOff = share > (onlyIfBright ? BRIGHT : NOTICEABLE);
  const origin = isTakenOff ? await truncation(shape, model.shapeAt(low)).adjoint(lowest.x) : undefined;
  const rounding = reduced.methods.includes("moments") ? ROUNDING * lowest.whole : 0;
  const isSwamped = isTakenOff && reduced.weighted && rounding > NEGLIGIBLE * reduced.samples;
  const isMeasured = isSwamped && storedIn(reduced.dataset).length === 0;
  async function withoutOrigin(term: Term, within?: MomentLimits, isExact = !within): Promise<Terms[number]> {
    const convolution = await convolutionOf(term.group, within);
    if (!isTakenOff) return { ...convolution, term };
    const { layers, operator } = await model.convolution(term.group, low, within);
    const values = await operator.forward(lowest.x, sharedVector(operator.rows));
    const bright = { layers, values };
    const needsSamples = isMeasured && !term.samples && isExact;
    return { ...convolution, term: needsSamples ? await measuredWithout(term, bright, runtime) : term.without(bright) };
  }
  const terms: Terms[number][] = [];
  for (const { term } of reduced.own) terms.push(await withoutOrigin(term));
  const unlikened = terms.filter((_, i) => !reduced.own[i].isLikened);
  const likenesses: Terms[number][] = [];
  for (const term of reduced.likenesses) likenesses.push(await withoutOrigin(term, undefined, false));

  /** The terms, with another convolution for those that `other` has one for. */
  async function termsWith(other: (term: Terms[number]) => Promise<Partial<Convolution> | undefined>): Promise<Terms> {
    const changed: Terms[number][] = [];
    for (const each of terms) changed.push({ ...each, ...(await other(each)) });
    return changed;
  }

  async function coarseConvolution({ term, layers }: Terms[number]): Promise<Partial<Convolution>> {
    const cheaper = await model.coarseConvolution?.(term.group, lmax);
    return cheaper ? fromUnknowns(cheaper, term.group) : { layers: layers.map(coarsely) };
  }

  async function coarseNormal(isPicked: (term: Term) => boolean): Promise<LinearOperator> {
    const coarse = await termsWith(async (each) => (isPicked(each.term) ? coarseConvolution(each) : undefined));
    return normalOf(coarse, size, communicator);
  }

  async function sketchedNormal(): Promise<LinearOperator> {
    const sketches: Sketches[number][] = [];
    for (const each of unlikened) {
      const { samples } = each.term;
      sketches.push(
        samples ? { ...each, ...(await coarseConvolution(each)), term: samples.sketch ?? each.term } : each,
      );
    }
    return normalOf([...sketches, ...likenesses], size, communicator);
  }

  async function singleNormal(): Promise<LinearOperator> {
    const single = await termsWith(async ({ term }) => {
      const convolution = await model.singleConvolution?.(term.group, lmax);
      return convolution && fromUnknowns(convolution, term.group);
    });
    return normalOf(single, size, communicator, "single");
  }

  async function whiteFit(): Promise<{ normal: LinearOperator; gradient: Float64Array }> {
    const white: Terms[number][] = [];
    for (const [i, own] of reduced.own.entries())
      white.push(own.white ? await withoutOrigin(own.white.term, own.white.limits) : terms[i]);
    const { gradient } = await misfitOf(white, size, undefined, communicator);
    return { normal: normalOf(white, size, communicator), gradient };
  }

  /** A whole field of zeros, up to the end of the margin, stands beside the unknowns and takes its own gradient. */
  async function misfitWithMargin(x: Float64Array): Promise<MisfitWithMargin> {
    const padding = transpose(truncation(model.shapeAt(reduced.lmax), shape));
    const wider = await termsWith(async ({ term: { group } }) => {
      const convolution = await model.convolution(group, reduced.lmax);
      const intoWider = sideBySide(ofUnknowns(padding, unknowns, field, group), identity(padding.rows));
      return { ...convolution, operator: product(convolution.operator, intoWider) };
    });
    const both = concatenate([x, new Float64Array(padding.rows)]);
    const together = reduced.isLikened && unlikened.length === 0 ? likenedTogether(runtime.pool.threads) : 1;
    const { gradient, ...figures } = await misfitOf(wider, both.length, both, communicator, together);
    return { ...figures, gradient: gradient.subarray(0, size), fieldGradient: gradient.subarray(size) };
  }
  // A solve ends on an exact residual, which is then wanted again.
  let last: { x: Float64Array; misfit: MisfitWithMargin } | undefined;

  // What the likenesses say of the start is as good as their iterations, and saves a visit to the samples.
  const isStartLikened =
    reduced.isLikened && !(reduced.weighted && ROUNDING * lowest.whole > NEGLIGIBLE * reduced.samples);
  const start = await misfitOf(isStartLikened ? [...unlikened, ...likenesses] : terms, size, undefined, communicator);
  const resolution = reduced.epsilon * start.chiSquare + (isMeasured ? 0 : rounding);
  return {
    reduced,
    model,
    shape,
    unknowns,
    terms,
    origin: unknowns.join({ [field]: origin }),
    isBright: share > BRIGHT,
    normal: normalOf(terms, size, communicator),
    standIn: reduced.methods.includes("direct")
      ? deferred(size, size, () => coarseNormal((term) => Boolean(term.samples)))
      : undefined,
    sketch: reduced.isSketched ? await sketchedNormal() : undefined,
    roughNormal: () => coarseNormal(() => true),
    singleNormal,
    whiteFit: reduced.hasWhiteTerms ? whiteFit : undefined,
    start,
    resolution,
    weighted: reduced.weighted,
    convolutionOf,
    through: (other) => leastSquares(reduced, other, lmax, options, runtime),
    async misfit(x) {
      if (!last || last.x.some((value, i) => value !== x[i]))
        last = { x: x.slice(), misfit: await misfitWithMargin(x) };
      return last.misfit;
    },
  };
}
