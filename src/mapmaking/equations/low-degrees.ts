/** Fits of the lowest degrees alone, which are small enough to be solved densely. */
import { Matrix } from "ml-matrix";
import { toDense } from "../../../operators/algebra/dense.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { dot } from "../../../operators/algebra/vector.js";
import { addMoments } from "../../../operators/convolution/moments/moments.js";
import { matrixFunction } from "../../../operators/sphere/degree-matrix.js";
import { packedLength } from "../../../operators/sphere/packing.js";
import type { Runtime } from "../runtime.js";
import { momentTerm } from "../terms/moment-term.js";
import type { Reduced } from "../terms/reduced.js";
import type { Model } from "./model.js";
import { misfitOf, normalOf, type Terms } from "./sums.js";

/** The fit of the degrees up to `lmax` alone, with white weights, from the low moments. */
export async function lowFit(
  reduced: Reduced,
  model: Model,
  lmax: number,
  runtime: Runtime,
): Promise<{ normal: LinearOperator; terms: Terms }> {
  const terms: Terms[number][] = [];
  for (const { group, moments: lowMoments } of reduced.low) {
    const moments = addMoments([lowMoments], { ...lowMoments, lmax, kmax: Math.min(lowMoments.kmax, lmax) });
    const { layers, operator } = await model.convolution(group, lmax, moments);
    terms.push({ layers, operator, term: await momentTerm(group, moments, runtime.pool) });
  }
  return { normal: normalOf(terms, packedLength(model.shapeAt(lmax)), runtime.communicator), terms };
}

/** A direction that the samples span less than this is left out, lest the sky pass for a huge dipole along it. */
const LEAST_SPAN = 1e-5;

/** The monopole and dipole that fit best, their power, and that of all the data. */
export async function fitLowest(
  reduced: Reduced,
  model: Model,
  lmax: number,
  runtime: Runtime,
): Promise<{ x: Float64Array; power: number; whole: number }> {
  const fit = await lowFit(reduced, model, lmax, runtime);
  const { gradient, chiSquare } = await misfitOf(fit.terms, fit.normal.rows, undefined, runtime.communicator);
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
