/** (FᵀN⁻¹F)⁺ of templates' columns F, set by set. */
import { forwardInto, type LinearOperator, linearOperator } from "../algebra/operator.js";
import { pseudoInverse } from "../algebra/pseudo-inverse.js";
import { lowerProducts } from "../kernels/products.js";
import { inOrder } from "../parallel/in-order.js";
import { withScratches } from "../parallel/shared-memory.js";
import { LEAST_WEIGHT, type TemplateColumns } from "./templates.js";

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

/** One short column keeps only one worker busy, so several are weighed together, up to so many samples. */
const TOGETHER = { samples: 2 ** 18, columns: 8 };

/** From one application of N⁻¹ for each column of a set. */
async function productsOf(F: TemplateColumns, weights: LinearOperator, P?: Fitted["F"]): Promise<Products> {
  const ofColumn = (j: number): Promise<{ own: Float64Array; earlier?: Float64Array }> =>
    withScratches(2, F.rows, async ([column, weighted]) => {
      await forwardInto(weights, await forwardInto(F, unitsOf(F, j), column), weighted);
      return { own: await F.adjoint(weighted), earlier: await P?.adjoint(weighted) };
    });
  const together = Math.min(TOGETHER.columns, Math.ceil(TOGETHER.samples / F.rows));
  const products: Products = { own: [], earlier: [] };
  for await (const { own, earlier } of inOrder([...Array(F.size).keys()], together, ofColumn)) {
    products.own.push(own);
    if (earlier) products.earlier.push(earlier);
  }
  return products;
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

/** Of the set whose amplitudes start at `first`. `taken` is what earlier columns take of FᵀN⁻¹F, below its diagonal. */
function inverseOfSet(
  own: Products["own"],
  underWhite: Products["own"],
  first: number,
  taken?: Float64Array,
): ReturnType<typeof pseudoInverse> {
  const size = own.length;
  const scales = underWhite.map((column, j) => (column[first + j] > 0 ? column[first + j] ** -0.5 : 0));
  const scaled = new Float64Array(size ** 2);
  for (let i = 0; i < size; i++) {
    for (let j = 0; j <= i; j++) {
      const product = (own[i][first + j] + own[j][first + i]) / 2 - (taken ? taken[i * size + j] : 0);
      scaled[i * size + j] = scales[i] * product * scales[j];
      scaled[j * size + i] = scaled[i * size + j];
    }
  }
  const { inverse, rank } = pseudoInverse(scaled, size, LEAST_WEIGHT);
  for (let i = 0; i < size; i++) for (let j = 0; j < size; j++) inverse[i * size + j] *= scales[i] * scales[j];
  return { inverse, rank };
}

/** `entries` holds a symmetric matrix of `size` rows for each set. */
function multiplyBySets(out: Float64Array, entries: Float64Array, size: number, x: Float64Array): Float64Array {
  for (let first = 0; first < out.length; first += size) {
    for (let i = first; i < first + size; i++) {
      let sum = 0;
      for (let j = 0; j < size; j++) sum += entries[size * i + j] * x[first + j];
      out[i] = sum;
    }
  }
  return out;
}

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
  const fits = fitted && (await Promise.all(earlier.map((column) => fitted.covariance.forward(column))));
  const taken = fits && lowerProducts(earlier, fits);
  const entries = new Float64Array(F.columns * F.size);
  let rank = 0;
  for (let first = 0; first < F.columns; first += F.size) {
    const found = inverseOfSet(own, whiteProducts, first, taken);
    entries.set(found.inverse, first * F.size);
    rank += found.rank;
  }
  const { size, columns } = F;
  const apply = (x: Float64Array, out: Float64Array): Float64Array => multiplyBySets(out, entries, size, x);
  return { ...linearOperator({ rows: columns, columns, forward: apply, adjoint: apply, overwrites: true }), rank };
}
