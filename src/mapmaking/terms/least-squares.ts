/** The fit of a sky, or of a beam, to reduced data: the terms of all processes, as functions of one packed vector. */

import { Matrix } from "ml-matrix";
import { normal, sum, zero } from "../../../operators/algebra/compose.js";
import { toDense } from "../../../operators/algebra/dense.js";
import { adjointInto, forwardInto, type LinearOperator, operatorOf } from "../../../operators/algebra/operator.js";
import { addScaled, dot, total } from "../../../operators/algebra/vector.js";
import { addMoments, type MomentLimits } from "../../../operators/convolution/moments/moments.js";
import { factorOf, jointShape } from "../../../operators/convolution/series/series.js";
import type { Communicator } from "../../../operators/parallel/communicator.js";
import { sharedVector, withScratch } from "../../../operators/parallel/shared-memory.js";
import type { AlmShape } from "../../../operators/sphere/alm.js";
import { matrixFunction } from "../../../operators/sphere/degree-matrix.js";
import { packedLength } from "../../../operators/sphere/packing.js";
import { truncation } from "../../../operators/sphere/truncation.js";
import type { LayerShape } from "../../instrument/layers.js";
import { coarsely } from "../../instrument/layers.js";
import type { Context } from "../context.js";
import type { Group } from "../observations/groups.js";
import { TRANSFER_SUMS } from "../weighting/transfer.js";
import { momentTerm } from "./moment-term.js";
import type { ReducedData } from "./reduction.js";
import type { Term } from "./term.js";

/** The unknowns ↦ a group's series. */
export interface Convolution {
  readonly layers: readonly LayerShape[];
  readonly operator: LinearOperator;
  /** A part of the series that is known, and adds to the operator's. */
  readonly known?: Float64Array;
}

/** How the unknowns, a sky or a beam, reach the samples. */
export interface Model {
  shapeAt(lmax: number): AlmShape;
  /** With `within`, it is for those moments, and leaves out the orders that they do not serve. */
  convolution(group: Group, lmax: number, within?: MomentLimits): Promise<Convolution>;
  /** A cheaper one that is good to about a percent. By default only its sampling is coarser. */
  coarseConvolution?(group: Group, lmax: number): Promise<Convolution>;
}

/** The layer with only the orders that the moments serve. */
export function servedBy<Layer extends LayerShape>(layer: Layer, { kmax, orderStep = 1 }: MomentLimits): Layer {
  const orders = Array.from({ length: factorOf(layer, layer.orders.length - 1) + 1 }, (_, factor) =>
    layer.orders.filter((order, slot) => factorOf(layer, slot) === factor && order <= kmax && order % orderStep === 0),
  );
  return {
    ...layer,
    ...jointShape(
      layer.lmax,
      orders.map((some) => (some.length > 0 ? some : [0])),
    ),
  };
}

export interface Misfit {
  /** AᵀN⁻¹·(d − A·x) */
  readonly gradient: Float64Array;
  readonly chiSquare: number;
  /** Before any parameter is fitted. */
  readonly degreesOfFreedom: number;
  readonly seesMonopole: boolean;
  readonly transfer: Float64Array;
}

/** Its unknowns count from `origin`. */
export interface LeastSquares {
  readonly shape: AlmShape;
  readonly data: ReducedData;
  readonly model: Model;
  /** This process's own, with the origin taken off. */
  readonly terms: readonly (Convolution & { readonly term: Term })[];
  /** A monopole and dipole that were taken off the data, or zeros. */
  readonly origin: Float64Array;
  /** Whether those have many times the power of the rest. */
  readonly isBright: boolean;
  /** AᵀN⁻¹A */
  readonly normal: LinearOperator;
  /** A cheaper stand-in for that; absent if no term visits its samples. */
  readonly standIn?: LinearOperator;
  /** At x = 0. */
  readonly start: Misfit;
  /** A χ² below this cannot be told from 0. */
  readonly resolution: number;
  /** The gradient may go beyond the unknowns' degrees, up to those of the data. */
  misfit(x: Float64Array, lmax?: number): Promise<Misfit>;
  /** The same fit with white noise, roughly, from the moments alone. Absent if they are not kept, or if that is the fit itself. */
  whiteFit?(): Promise<{ normal: LinearOperator; gradient: Float64Array }>;
}

/** The sum of every process's operators on vectors of `size`, which all processes hold alike. */
export function sumOverProcesses(
  operators: LinearOperator[],
  size: number,
  communicator: Communicator,
): LinearOperator {
  const own = operators.length > 0 ? sum(...operators) : zero(size, size);
  return operatorOf(
    size,
    size,
    async (x, out) => communicator.sum(await forwardInto(own, x, out)),
    async (y, out) => communicator.sum(await adjointInto(own, y, out)),
  );
}

type Terms = LeastSquares["terms"];

function normalOf(terms: Terms, size: number, communicator: Communicator): LinearOperator {
  return sumOverProcesses(
    terms.map(({ term, layers, operator }) => normal(operator, term.normal(layers))),
    size,
    communicator,
  );
}

async function coarseTerms(terms: Terms, model: Model, lmax: number): Promise<Terms> {
  const coarse: Terms[number][] = [];
  for (const each of terms) {
    const cheaper =
      each.term.samples &&
      ((await model.coarseConvolution?.(each.term.group, lmax)) ?? { layers: each.layers.map(coarsely) });
    coarse.push({ ...each, ...cheaper });
  }
  return coarse;
}

export async function misfitOf(
  terms: Terms,
  size: number,
  x: Float64Array | undefined,
  communicator: Communicator,
): Promise<Misfit> {
  const gradient = new Float64Array(size);
  const sums = new Float64Array(3);
  const transfer = new Float64Array(TRANSFER_SUMS);
  for (const { term, layers, operator, known } of terms) {
    const residual = await withScratch(x ? operator.rows : 0, async (series) => {
      if (!x) return term.residual(layers, known);
      await forwardInto(operator, x, series);
      return term.residual(layers, known ? addScaled(series, 1, known) : series);
    });
    addScaled(gradient, 1, await operator.adjoint(residual.projection));
    addScaled(transfer, 1, residual.transfer);
    addScaled(sums, 1, Float64Array.of(residual.chiSquare, residual.degreesOfFreedom, Number(residual.seesMonopole)));
  }
  const [chiSquare, degreesOfFreedom, monopoles] = communicator.sum(sums);
  return {
    gradient: communicator.sum(gradient),
    chiSquare: Math.max(0, chiSquare),
    degreesOfFreedom,
    seesMonopole: monopoles > 0,
    transfer: communicator.sum(transfer),
  };
}

/** The fit of the degrees up to `lmax` alone, with white weights, from the low moments. */
export async function lowFit(
  data: ReducedData,
  model: Model,
  lmax: number,
  context: Context,
): Promise<{ normal: LinearOperator; terms: Terms }> {
  const terms: Terms[number][] = [];
  for (const {
    term: { group },
    lowMoments,
  } of data.own) {
    const moments = addMoments([lowMoments], { ...lowMoments, lmax, kmax: Math.min(lowMoments.kmax, lmax) });
    const { layers, operator } = await model.convolution(group, lmax, moments);
    terms.push({ layers, operator, term: await momentTerm(group, moments, context.pool) });
  }
  return { normal: normalOf(terms, packedLength(model.shapeAt(lmax)), context.communicator), terms };
}

/** A direction that the samples span less than this is left out, lest the sky pass for a huge dipole along it. */
const LEAST_SPAN = 1e-5;

/** The monopole and dipole that fit best, their power, and that of all the data. */
async function fitLowest(
  data: ReducedData,
  model: Model,
  lmax: number,
  context: Context,
): Promise<{ x: Float64Array; power: number; whole: number }> {
  const fit = await lowFit(data, model, lmax, context);
  const { gradient, chiSquare } = await misfitOf(fit.terms, fit.normal.rows, undefined, context.communicator);
  const M = await toDense(fit.normal);
  const scales = M.diag().map((value) => (value > 1e-20 * M.max() ? value ** -0.5 : 0));
  const scaled = M.mulRowVector(scales).mulColumnVector(scales);
  const inverse = matrixFunction(scaled, (value, largest) => (value > LEAST_SPAN * largest ? 1 / value : 0));
  const x = Float64Array.from(
    inverse
      .mulRowVector(scales)
      .mulColumnVector(scales)
      .mmul(Matrix.columnVector([...gradient]))
      .getColumn(0),
  );
  return { x, power: dot(x, gradient), whole: chiSquare };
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
    standIn: data.methods.includes("direct")
      ? normalOf(await coarseTerms(terms, model, lmax), size, communicator)
      : undefined,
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
