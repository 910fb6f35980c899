/** Known shapes with free amplitudes, fitted away with the sky: N⁻¹ becomes N⁻¹ − N⁻¹F·(FᵀN⁻¹F)⁺·FᵀN⁻¹. */
import { product, transpose } from "../algebra/compose.js";
import { forwardInto, type LinearOperator, linearOperator } from "../algebra/operator.js";
import { vectorsIn } from "../algebra/pooled-vectors.js";
import { dot, scaleAndAdd, scaleInPlace } from "../algebra/vector.js";
import type { WorkerPool } from "../parallel/pool.js";
import { sharedVector, withScratch } from "../parallel/shared-memory.js";

/** F: amplitudes ↦ samples. They come in sets of `size`, and N⁻¹ must not couple the samples of different sets. */
export interface TemplateColumns extends LinearOperator {
  readonly size: number;
  /** If there is one set, whose column j is 0 outside the bin j mod `count`: that number, and the bin of each sample. */
  readonly bins?: { readonly count: number; readonly ofSample: Uint16Array };
}

/** A combination of columns that keeps less than this share of its white weight is one that N⁻¹ has removed already. */
export const LEAST_WEIGHT = 1e-11;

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

/** The same for a few columns that are held whole. It applies the weights only once. */
export async function withoutColumns(
  columns: readonly Float64Array[],
  weights: LinearOperator,
  pool: WorkerPool,
): Promise<LinearOperator & { readonly rank: number }> {
  const vectors = vectorsIn(pool);
  // N⁻¹·f of columns f that are orthonormal under N⁻¹.
  const images: Float64Array[] = [];
  async function apply(x: Float64Array, out: Float64Array): Promise<Float64Array> {
    await forwardInto(weights, x, out);
    for (const image of images) await vectors.addScaled(out, -(await vectors.dot(image, x)), image);
    return out;
  }
  for (const column of columns) {
    const image = await apply(column, sharedVector(column.length));
    const weight = dot(column, image);
    if (weight > LEAST_WEIGHT * dot(column, await weights.forward(column)) && weight > 0)
      images.push(scaleInPlace(image, weight ** -0.5));
  }
  const { rows } = weights;
  return {
    ...linearOperator({ rows, columns: rows, forward: apply, adjoint: apply, overwrites: true }),
    rank: images.length,
  };
}
