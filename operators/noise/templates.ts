/** Known shapes with free amplitudes, fitted away with the sky: N⁻¹ becomes N⁻¹ − N⁻¹F·(FᵀN⁻¹F)⁺·FᵀN⁻¹. */
import { Matrix } from "ml-matrix";
import { product, transpose } from "../algebra/compose.js";
import { forwardInto, type LinearOperator, linearOperator } from "../algebra/operator.js";
import { dot, scaleAndAdd } from "../algebra/vector.js";
import { withScratch } from "../parallel/shared-memory.js";
import { matrixFunction } from "../sphere/degree-matrix.js";

/** F: amplitudes ↦ samples. They come in sets of `size`, and N⁻¹ must not couple the samples of different sets. */
export interface TemplateColumns extends LinearOperator {
  readonly size: number;
}

/** (FᵀN⁻¹F)⁺, and its rank. */
export interface TemplateCovariance extends LinearOperator {
  readonly rank: number;
}

/** FᵀN⁻¹F of each set, from one application of N⁻¹ for each column of a set. */
async function gramMatrices(F: TemplateColumns, weights: LinearOperator): Promise<Matrix[]> {
  const gram = product(transpose(F), weights, F);
  const matrices = Array.from({ length: F.columns / F.size }, () => Matrix.zeros(F.size, F.size));
  for (let j = 0; j < F.size; j++) {
    const column = await gram.forward(new Float64Array(F.columns).map((_, i) => Number(i % F.size === j)));
    for (const [set, matrix] of matrices.entries())
      matrix.setColumn(j, column.subarray(set * F.size, (set + 1) * F.size));
  }
  return matrices;
}

/** A combination of columns that keeps less than this share of its white weight is one that N⁻¹ has removed already. */
const LEAST_WEIGHT = 1e-11;

/** `white` holds the samples' white weights, which set the scale of each column. */
export async function templateCovariance(
  F: TemplateColumns,
  weights: LinearOperator,
  white: LinearOperator,
): Promise<TemplateCovariance> {
  const whiteGrams = await gramMatrices(F, white);
  let rank = 0;
  const inverses = (await gramMatrices(F, weights)).map((gram, set) => {
    const scales = whiteGrams[set].diag().map((value) => (value > 0 ? value ** -0.5 : 0));
    const scaled = gram.add(gram.transpose()).div(2).mulRowVector(scales).mulColumnVector(scales);
    const inverse = matrixFunction(scaled, (value) => (value > LEAST_WEIGHT ? 1 / value : 0));
    rank += Math.round(inverse.mmul(scaled).trace());
    return inverse.mulRowVector(scales).mulColumnVector(scales).to1DArray();
  });
  const entries = Float64Array.from(inverses.flat());
  const { size, columns } = F;
  async function apply(x: Float64Array, out: Float64Array): Promise<Float64Array> {
    for (let i = 0; i < columns; i++) {
      const first = i - (i % size);
      out[i] = dot(entries.subarray(size * i, size * (i + 1)), x.subarray(first, first + size));
    }
    return out;
  }
  return { ...linearOperator({ rows: columns, columns, forward: apply, adjoint: apply, overwrites: true }), rank };
}

/** Samples ↦ the amplitudes that fit them best. */
export function templateFit(F: TemplateColumns, covariance: LinearOperator, weights: LinearOperator): LinearOperator {
  return product(covariance, transpose(F), weights);
}

/** The weights that are blind to the columns of F. */
export function withoutTemplates(
  F: TemplateColumns,
  covariance: LinearOperator,
  weights: LinearOperator,
): LinearOperator {
  const fitted = product(F, templateFit(F, covariance, weights));
  const apply = (x: Float64Array, out: Float64Array): Promise<Float64Array> =>
    withScratch(x.length, async (rest) =>
      forwardInto(weights, scaleAndAdd(await forwardInto(fitted, x, rest), -1, x), out),
    );
  return linearOperator({
    rows: weights.rows,
    columns: weights.rows,
    forward: apply,
    adjoint: apply,
    overwrites: true,
  });
}
