import { vectorsIn } from "../../algebra/pooled-vectors.js";
import { total } from "../../algebra/vector.js";
import { InputError } from "../../errors.js";
import type { WorkerPool } from "../../parallel/pool.js";
import { sharedVector } from "../../parallel/shared-memory.js";
import {
  addSeries,
  jointShape,
  ordersUpTo,
  type SeriesShape,
  seriesIndex,
  seriesLength,
  slotOf,
} from "../series/series.js";

/**
 * For samples Σ_j c_j·f_j of several series f_j: which products of two factors are summed, and how the others follow.
 * c_j·c_k = Σ_s coefficients[s][j][k]·c_a·c_b, where pairs[s] is (a, b).
 */
export interface FactorProducts {
  readonly pairs: readonly (readonly [number, number])[];
  readonly coefficients: readonly (readonly (readonly number[])[])[];
}

/** The skies and beams that moments can serve. */
export interface MomentLimits {
  readonly lmax: number;
  readonly kmax: number;
  /** Only beam orders that are multiples of this are served. Default 1; 2 suits a beam with no odd orders. */
  readonly orderStep?: number;
  /** Absent for samples of one series, with no factor. */
  readonly products?: FactorProducts;
}

const ONE_PRODUCT: FactorProducts = { pairs: [[0, 0]], coefficients: [[[1]]] };

export const productsOf = ({ products }: Pick<MomentLimits, "products">): FactorProducts => products ?? ONE_PRODUCT;

export const factorCount = (limits: Pick<MomentLimits, "products">): number =>
  productsOf(limits).coefficients[0].length;

/**
 * All that a least-squares fit with white noise needs of its samples. With f running over the basis functions of
 * series/series.ts, `weights` holds Σ_i w_i·f(R_i) up to (2·lmax, 2·kmax), and `data` holds Σ_i w_i·d_i·f(R_i) up to
 * (lmax, kmax). They do not depend on the beam, and they add. With factors, `weights` has a series for each product
 * and `data` one for each factor.
 */
export interface Moments extends MomentLimits {
  readonly epsilon: number;
  readonly samples: number;
  /** Σ w_i */
  readonly weightSum: number;
  /** Σ w_i·d_i² */
  readonly dataPower: number;
  readonly weights: Float64Array;
  readonly data: Float64Array;
}

export function dataShape(limits: MomentLimits): SeriesShape {
  const { lmax, kmax, orderStep } = limits;
  return jointShape(lmax, new Array(factorCount(limits)).fill(ordersUpTo(kmax, orderStep)));
}

export function weightShape(limits: MomentLimits): SeriesShape {
  const { lmax, kmax, orderStep = 1 } = limits;
  const orders = ordersUpTo(2 * (kmax - (kmax % orderStep)), orderStep);
  return jointShape(2 * lmax, new Array(productsOf(limits).pairs.length).fill(orders));
}

export const momentBytes = (limits: MomentLimits): number =>
  8 * (seriesLength(weightShape(limits)) + seriesLength(dataShape(limits)));

export function emptyMoments({ lmax, kmax, orderStep = 1, products }: MomentLimits, epsilon = 0): Moments {
  const limits = { lmax, kmax, orderStep, ...(products && { products }) };
  const [weights, data] = [weightShape, dataShape].map((shape) => sharedVector(seriesLength(shape(limits))));
  return { ...limits, epsilon, samples: 0, weightSum: 0, dataPower: 0, weights, data };
}

const hasOrders = (have: MomentLimits, wanted: MomentLimits): boolean =>
  dataShape(wanted).orders.every((order) => order % (have.orderStep ?? 1) === 0);

/** Whether the moments hold all that `wanted` needs. */
export function servesMoments(have: MomentLimits, wanted: MomentLimits): boolean {
  return wanted.lmax <= have.lmax && wanted.kmax <= have.kmax && hasOrders(have, wanted);
}

/** Throws unless the moments hold all that `wanted` needs. */
export function requireMoments(have: MomentLimits, wanted: MomentLimits, name = "The moments"): void {
  for (const limit of ["lmax", "kmax"] as const) {
    if (wanted[limit] <= have[limit]) continue;
    throw new InputError(
      `${name}: accumulated up to ${limit} ${have[limit]}, but ${limit} ${wanted[limit]} is asked for; ` +
        `lower ${limit} to ${have[limit]}, or accumulate again with a higher one.`,
    );
  }
  if (!hasOrders(have, wanted)) {
    throw new InputError(
      `${name}: accumulated for beam orders that are multiples of ${have.orderStep}; accumulate again for all orders.`,
    );
  }
}

/** Σ w_i·c_j·c_k over the samples. */
export function factorSums(moments: Moments): number[][] {
  const { coefficients } = productsOf(moments);
  const shape = weightShape(moments);
  const sums = coefficients.map((_, set) => moments.weights[seriesIndex(shape, 0, 0, slotOf(shape, 0, set))]);
  return coefficients[0].map((row, j) =>
    row.map((_, k) => total(sums.map((sum, set) => sum * coefficients[set][j][k]))),
  );
}

/** mixing·matrix·mixingᵀ */
export function mixProducts(
  matrix: readonly (readonly number[])[],
  mixing: readonly (readonly number[])[],
): number[][] {
  const entry = (left: readonly number[], right: readonly number[]): number =>
    total(matrix.flatMap((row, j) => row.map((value, k) => left[j] * value * right[k])));
  return mixing.map((left) => mixing.map((right) => entry(left, right)));
}

function withTotalsAdded(sum: Moments, part: Moments): Moments {
  return {
    ...sum,
    epsilon: Math.max(sum.epsilon, part.epsilon),
    samples: sum.samples + part.samples,
    weightSum: sum.weightSum + part.weightSum,
    dataPower: sum.dataPower + part.dataPower,
  };
}

/**
 * Adds `part`, cut to the limits of `sum`, into the arrays of `sum`. The result replaces `sum`. If their factors
 * differ, `mixing` gives each of the sum's as a combination of the part's.
 */
export function addMomentsInto(sum: Moments, part: Moments, mixing?: readonly (readonly number[])[]): Moments {
  requireMoments(part, sum);
  if (!mixing && JSON.stringify(productsOf(part)) !== JSON.stringify(productsOf(sum))) {
    throw new InputError(
      "These moments are of different instruments, and do not add. Give each as a detector of its own.",
    );
  }
  const mixed = mixing && productsOf(part).coefficients.map((matrix) => mixProducts(matrix, mixing));
  const bySet = mixed && productsOf(sum).pairs.map(([a, b]) => mixed.map((matrix) => matrix[a][b]));
  addSeries(sum.weights, weightShape(sum), part.weights, weightShape(part), bySet);
  addSeries(sum.data, dataShape(sum), part.data, dataShape(part), mixing);
  return withTotalsAdded(sum, part);
}

/** The sum of two moments with the same limits and factors, on all threads. */
export async function sumOfAlike(first: Moments, second: Moments, pool: WorkerPool): Promise<Moments> {
  const vectors = vectorsIn(pool);
  const sumOf = (name: "weights" | "data"): Promise<Float64Array> =>
    vectors.add(sharedVector(first[name].length), first[name], second[name]);
  return withTotalsAdded({ ...first, weights: await sumOf("weights"), data: await sumOf("data") }, second);
}

/** The moments of all the parts' samples together, within `limits` (by default those of the first part). */
export function addMoments(parts: readonly Moments[], limits: MomentLimits = parts[0]): Moments {
  if (!limits) throw new InputError("There are no moments to add; give at least one set.");
  const empty = emptyMoments({ products: parts[0]?.products, ...limits });
  return parts.reduce((sum, part) => addMomentsInto(sum, part), empty);
}
