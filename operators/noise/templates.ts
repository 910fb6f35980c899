/** Known shapes with free amplitudes, fitted away with the sky: N⁻¹ becomes N⁻¹ − N⁻¹F·(FᵀN⁻¹F)⁺·FᵀN⁻¹. */
import { product, transpose } from "../algebra/compose.js";
import { forwardInto, type LinearOperator, linearOperator } from "../algebra/operator.js";
import { vectorsIn } from "../algebra/pooled-vectors.js";
import { pseudoInverse } from "../algebra/pseudo-inverse.js";
import { dot, scaleAndAdd, scaleInPlace } from "../algebra/vector.js";
import type { WorkerPool } from "../parallel/pool.js";
import { sharedVector, withScratch, withScratches } from "../parallel/shared-memory.js";

/** F: amplitudes ↦ samples. They come in sets of `size`, and N⁻¹ must not couple the samples of different sets. */
export interface TemplateColumns extends LinearOperator {
  readonly size: number;
  /** If there is one set, whose column j is 0 outside the bin j mod `count`: that number, and the bin of each sample. */
  readonly bins?: { readonly count: number; readonly ofSample: Uint16Array };
}

/** (FᵀN⁻¹F)⁺, and its rank. */
export interface TemplateCovariance extends LinearOperator {
  readonly rank: number;
}

/** Templates that are fitted before some others. Set s has the samples edges[s] … edges[s + 1] − 1. */
export interface Fitted {
  readonly F: TemplateColumns & { readonly edges: readonly number[] };
  readonly covariance: LinearOperator;
}

/** The amplitudes that are 1 for column j of every set. */
const unitsOf = ({ columns, size }: TemplateColumns, j: number): Float64Array =>
  new Float64Array(columns).map((_, i) => Number(i % size === j));

/** For each column j of F: FᵀN⁻¹·F_j in every set, and PᵀN⁻¹·F_j for earlier columns P. */
interface Products {
  readonly own: Float64Array[];
  readonly earlier: Float64Array[];
}

/** From one application of N⁻¹ for each column of a set. */
function productsOf(F: TemplateColumns, weights: LinearOperator, P?: Fitted["F"]): Promise<Products> {
  return withScratches(2, F.rows, async ([column, weighted]) => {
    const products: Products = { own: [], earlier: [] };
    for (let j = 0; j < F.size; j++) {
      await forwardInto(weights, await forwardInto(F, unitsOf(F, j), column), weighted);
      products.own.push(await F.adjoint(weighted));
      if (P) products.earlier.push(await P.adjoint(weighted));
    }
    return products;
  });
}

/** The same for bins under white weights, which mix no two of them. */
async function productsOfBins(F: TemplateColumns, white: LinearOperator, P?: Fitted["F"]): Promise<Products> {
  const { count, ofSample } = F.bins as NonNullable<TemplateColumns["bins"]>;
  const polynomials: Float64Array[] = [];
  for (let term = 0; P && term < P.size; term++) polynomials.push(await P.forward(unitsOf(P, term)));
  const products: Products = { own: [], earlier: [] };
  // One column of every bin at once.
  for (let first = 0; first < F.size; first += count) {
    const weighted = await white.forward(await F.forward(new Float64Array(F.size).fill(1, first, first + count)));
    const sums = await F.adjoint(weighted);
    for (let bin = 0; bin < count; bin++) products.own.push(sums.map((sum, j) => (j % count === bin ? sum : 0)));
    if (!P) continue;
    const earlier = Array.from({ length: count }, () => new Float64Array(P.columns));
    for (const [term, values] of polynomials.entries()) {
      for (let set = 0; set + 1 < P.edges.length; set++) {
        const at = set * P.size + term;
        for (let i = P.edges[set], end = P.edges[set + 1]; i < end; i++)
          earlier[ofSample[i]][at] += weighted[i] * values[i];
      }
    }
    products.earlier.push(...earlier);
  }
  return products;
}

/** A combination of columns that keeps less than this share of its white weight is one that N⁻¹ has removed already. */
const LEAST_WEIGHT = 1e-11;

/**
 * Under the weights, once they are blind to what is `fitted`; F must then be one set. `white` holds the samples' white weights,
 * which set the scale of each column, and is the same object as `weights` if those are white.
 */
export async function templateCovariance(
  F: TemplateColumns,
  weights: LinearOperator,
  white: LinearOperator,
  fitted?: Fitted,
): Promise<TemplateCovariance> {
  const underWhite = F.bins ? productsOfBins : productsOf;
  const { own, earlier } = await (weights === white ? underWhite : productsOf)(F, weights, fitted?.F);
  const whiteProducts = weights === white ? own : (await underWhite(F, white)).own;
  const taken = await Promise.all(earlier.map((column) => (fitted as Fitted).covariance.forward(column)));
  const entries = new Float64Array(F.columns * F.size);
  let rank = 0;
  for (let first = 0; first < F.columns; first += F.size) {
    const scales = whiteProducts.map((column, j) => (column[first + j] > 0 ? column[first + j] ** -0.5 : 0));
    const scaled = new Float64Array(F.size ** 2);
    for (let i = 0; i < F.size; i++) {
      for (let j = 0; j <= i; j++) {
        const product = (own[i][first + j] + own[j][first + i]) / 2 - (fitted ? dot(earlier[i], taken[j]) : 0);
        scaled[i * F.size + j] = scales[i] * product * scales[j];
        scaled[j * F.size + i] = scaled[i * F.size + j];
      }
    }
    const found = pseudoInverse(scaled, F.size, LEAST_WEIGHT);
    entries.set(
      found.inverse.map((value, at) => value * scales[Math.floor(at / F.size)] * scales[at % F.size]),
      first * F.size,
    );
    rank += found.rank;
  }
  const { size, columns } = F;
  async function apply(x: Float64Array, out: Float64Array): Promise<Float64Array> {
    for (let i = 0; i < columns; i++) {
      const first = i - (i % size);
      let sum = 0;
      for (let j = 0; j < size; j++) sum += entries[size * i + j] * x[first + j];
      out[i] = sum;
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
