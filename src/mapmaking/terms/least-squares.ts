/** The fit of a sky, or of a beam, to reduced data: the terms of all processes, as functions of one packed vector. */
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { total } from "../../../operators/algebra/vector.js";
import type { MomentLimits } from "../../../operators/convolution/moments/moments.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import type { AlmShape } from "../../../operators/sphere/alm.js";
import { packedLength } from "../../../operators/sphere/packing.js";
import { truncation } from "../../../operators/sphere/truncation.js";
import { coarsely } from "../../instrument/layers.js";
import type { Context } from "../context.js";
import { fitLowest } from "./low-degrees.js";
import type { Model } from "./model.js";
import type { ReducedData } from "./reduction.js";
import { type Misfit, misfitOf, normalOf, type Terms } from "./sums.js";
import type { Term } from "./term.js";

/** Its unknowns count from `origin`. */
export interface LeastSquares {
  readonly shape: AlmShape;
  readonly data: ReducedData;
  readonly model: Model;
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
  /** One that is as cheap as can be for every term, and good to about a percent. */
  roughNormal(): Promise<LinearOperator>;
  /** One whose sums over degrees, and whose weighting by moments, are in single precision. */
  singleNormal(): Promise<LinearOperator>;
  /** At x = 0. */
  readonly start: Misfit;
  /** A χ² below this cannot be told from 0. */
  readonly resolution: number;
  /** The gradient may go beyond the unknowns' degrees, up to those of the data. */
  misfit(x: Float64Array, lmax?: number): Promise<Misfit>;
  /** The same fit with white noise, roughly, from the moments alone. Absent if they are not kept, or if that is the fit itself. */
  whiteFit?(): Promise<{ normal: LinearOperator; gradient: Float64Array }>;
}

/** Those that `isPicked` get a cheaper convolution. */
async function coarseTerms(
  terms: Terms,
  model: Model,
  lmax: number,
  isPicked: (term: Term) => boolean,
): Promise<Terms> {
  const coarse: Terms[number][] = [];
  for (const each of terms) {
    const cheaper =
      isPicked(each.term) &&
      ((await model.coarseConvolution?.(each.term.group, lmax)) ?? { layers: each.layers.map(coarsely) });
    coarse.push({ ...each, ...cheaper });
  }
  return coarse;
}

/** The power of monopole and dipole over that of the rest, from which they are worth taking off, and count as bright. */
const [NOTICEABLE, BRIGHT] = [0.01, 10];

export interface LeastSquaresOptions {
  /** Takes off only a bright monopole and dipole: for a penalty that would otherwise pull them towards 0. */
  readonly onlyIfBright?: boolean;
  /** The highest degree that may be taken off. Default 1. */
  readonly lowestDegrees?: number;
}

export async function leastSquares(
  data: ReducedData,
  model: Model,
  lmax: number,
  { onlyIfBright, lowestDegrees = 1 }: LeastSquaresOptions,
  context: Context,
): Promise<LeastSquares> {
  const { communicator } = context;
  const shape = model.shapeAt(lmax);
  const size = packedLength(shape);
  const low = Math.min(lowestDegrees, lmax);
  const lowest = await fitLowest(data, model, low, context);
  const share = lowest.power / Math.max(0, lowest.whole - lowest.power);
  const isTakenOff = share > (onlyIfBright ? BRIGHT : NOTICEABLE);
  async function withoutOrigin(term: Term, within?: MomentLimits): Promise<Terms[number]> {
    const convolution = await model.convolution(term.group, lmax, within);
    if (!isTakenOff) return { ...convolution, term };
    const { layers, operator } = await model.convolution(term.group, low, within);
    const values = await operator.forward(lowest.x, sharedVector(operator.rows));
    return { ...convolution, term: term.without({ layers, values }) };
  }
  const terms: Terms[number][] = [];
  for (const { term } of data.own) terms.push(await withoutOrigin(term));

  async function whiteFit(): Promise<{ normal: LinearOperator; gradient: Float64Array }> {
    const white: Terms[number][] = [];
    for (const [i, own] of data.own.entries())
      white.push(own.white ? await withoutOrigin(own.white.term, own.white.limits) : terms[i]);
    const { gradient } = await misfitOf(white, size, undefined, communicator);
    return { normal: normalOf(white, size, communicator), gradient };
  }

  async function misfitUpTo(top: number, x: Float64Array): Promise<Misfit> {
    if (top === lmax) return misfitOf(terms, size, x, communicator);
    const wider: Terms[number][] = [];
    for (const { term } of terms) wider.push({ ...(await model.convolution(term.group, top)), term });
    const padded = await truncation(model.shapeAt(top), shape).adjoint(x);
    return misfitOf(wider, padded.length, padded, communicator);
  }
  // A solve ends on an exact residual, which is then wanted again.
  let last: { top: number; x: Float64Array; misfit: Misfit } | undefined;

  const coarseNormal = async (isPicked: (term: Term) => boolean): Promise<LinearOperator> =>
    normalOf(await coarseTerms(terms, model, lmax, isPicked), size, communicator);
  async function singleNormal(): Promise<LinearOperator> {
    const single: Terms[number][] = [];
    for (const each of terms) single.push({ ...each, ...(await model.singleConvolution?.(each.term.group, lmax)) });
    return normalOf(single, size, communicator, "single");
  }
  const start = await misfitOf(terms, size, undefined, communicator);
  const hasMoments = data.methods.includes("moments");
  return {
    shape,
    data,
    model,
    terms,
    origin: isTakenOff ? await truncation(shape, model.shapeAt(low)).adjoint(lowest.x) : new Float64Array(size),
    isBright: share > BRIGHT,
    normal: normalOf(terms, size, communicator),
    standIn: data.methods.includes("direct") ? await coarseNormal((term) => Boolean(term.samples)) : undefined,
    roughNormal: () => coarseNormal(() => true),
    singleNormal,
    whiteFit: data.hasWhiteTerms ? whiteFit : undefined,
    start,
    resolution: total([context.coarsest.epsilon * start.chiSquare, hasMoments ? 1e-14 * lowest.whole : 0]),
    async misfit(x, top = lmax) {
      if (last?.top !== top || last.x.some((value, i) => value !== x[i]))
        last = { top, x: x.slice(), misfit: await misfitUpTo(top, x) };
      return last.misfit;
    },
  };
}
