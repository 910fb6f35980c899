/**
 * At each sample a detector sees through G·b, where the 3×3 matrix G mixes the I, Q and U of its beam b: first its
 * polarisation angle and efficiency, and then its plate. All the G of some detectors span a few matrices B_j, so that
 * G = Σ_j c_j·B_j. That is one for a plain detector, three for any number of angles or an ideal plate, and five for a
 * plate with any Mueller matrix.
 */
import { spanOf } from "../../operators/algebra/span.js";
import { total } from "../../operators/algebra/vector.js";
import { IDEAL_PLATE, plateMixing } from "../../operators/convolution/half-wave-plate.js";
import { type FactorProducts, mixProducts } from "../../operators/convolution/moments/moments.js";
import { multiplyStokes, type StokesMatrix, stokesTurn } from "../../operators/sphere/beam-stokes.js";
import { quickCosine } from "../../operators/sphere/quick-cosine.js";
import type { MixingBasis } from "../data/accumulated.js";
import type { Samples } from "../data/timestream.js";
import type { Instrument } from "./instrument.js";

/** The products of two factors have harmonics up to 8α, so nine angles in half a turn show them all. */
const PROBE_ANGLES = Array.from({ length: 9 }, (_, i) => (i * Math.PI) / 9);

export function mountingOf({ polarisationAngle = 0, polarisationEfficiency = 1 }: Instrument): StokesMatrix {
  return stokesTurn(polarisationAngle, polarisationEfficiency);
}

/** G at each of the probe angles, as the timestream gives them; or the one G of a detector without a plate. */
export function mixingsOf(instrument: Instrument, hasPlate: boolean): StokesMatrix[] {
  const { mueller = IDEAL_PLATE, turn = 0 } = instrument;
  const mounting = mountingOf(instrument);
  if (!hasPlate) return [mounting];
  // The plate's angle counts from the beam's axis, which has turned.
  return PROBE_ANGLES.map((angle) => multiplyStokes(plateMixing(mueller, angle - turn), mounting));
}

/** One G, as a basis of its own. */
export const basisOfOne = (matrix: StokesMatrix): MixingBasis => ({ matrices: [matrix], coefficients: [[[1]]] });

export interface CommonBasis {
  readonly matrices: readonly StokesMatrix[];
  /** Absent if every sample has the same G, which is then the one matrix. */
  readonly products?: FactorProducts;
  /** The c_j of a G. */
  coordinates(matrix: StokesMatrix): number[];
}

/** Entry [a][j] is how much of the common factor a goes with the factor j of `part`. */
export function mixingInto({ coordinates }: Pick<CommonBasis, "coordinates">, part: MixingBasis): number[][] {
  const columns = part.matrices.map(coordinates);
  return columns[0].map((_, a) => columns.map((column) => column[a]));
}

/** The pairs j ≤ k of so many factors. */
export function allPairs(count: number): [number, number][] {
  const factors = [...Array(count).keys()];
  return factors.flatMap((j) => factors.slice(j).map((k): [number, number] => [j, k]));
}

/** From vectors with an entry for each of `allPairs`. */
export function productsFrom(count: number, pivots: readonly number[], basis: readonly number[][]): FactorProducts {
  const pairs = allPairs(count);
  const factors = [...Array(count).keys()];
  const place = (j: number, k: number): number =>
    pairs.findIndex(([a, b]) => a === Math.min(j, k) && b === Math.max(j, k));
  return {
    pairs: pivots.map((pivot) => pairs[pivot]),
    coefficients: basis.map((vector) => factors.map((j) => factors.map((k) => vector[place(j, k)]))),
  };
}

/** The fewest matrices, and the fewest products of their factors, that serve all the parts. `used` marks G's entries that matter. */
export function commonBasis(parts: readonly MixingBasis[], used: StokesMatrix): CommonBasis {
  const matrices = parts.flatMap((part) => part.matrices).map((matrix) => matrix.map((value, i) => value * used[i]));
  const [first] = matrices;
  const isLikeFirst = (matrix: StokesMatrix): boolean => matrix.every((value, i) => Math.abs(value - first[i]) < 1e-14);
  const { pivots, basis } = spanOf(matrices);
  if (basis.length === 0 || matrices.every(isLikeFirst)) return { matrices: [first], coordinates: () => [1] };
  const coordinates = (matrix: StokesMatrix): number[] => pivots.map((pivot) => matrix[pivot]);
  const pairs = allPairs(pivots.length);
  const squares = parts.flatMap((part) => {
    const mixing = mixingInto({ coordinates }, part);
    return part.coefficients.map((matrix) => mixProducts(matrix, mixing));
  });
  const products = spanOf(squares.map((square) => pairs.map(([j, k]) => square[j][k])));
  return { matrices: basis, products: productsFrom(pivots.length, products.pivots, products.basis), coordinates };
}

const HARMONICS = [
  () => 1,
  (angle: number) => 2 * Math.cos(2 * angle),
  (angle: number) => 2 * Math.sin(2 * angle),
  (angle: number) => 2 * Math.cos(4 * angle),
  (angle: number) => 2 * Math.sin(4 * angle),
];

/** Returns the function that gives a detector's factors at some samples. Each call overwrites the arrays of the last. */
export function factorsFrom(
  mixings: readonly StokesMatrix[],
  basis: CommonBasis,
): (samples: Samples) => Float64Array[] {
  const probed = mixings.map(basis.coordinates);
  const amplitudes = probed[0].map((_, j) =>
    HARMONICS.map((wave) => total(probed.map((factors, i) => factors[j] * wave(PROBE_ANGLES[i]))) / probed.length),
  );
  let arrays = amplitudes.map(() => new Float64Array(0));
  return ({ theta: { length }, hwp }) => {
    if (arrays[0].length < length) arrays = probed[0].map((constant) => new Float64Array(length).fill(constant));
    if (hwp && probed.length > 1) writePlateFactors(hwp, amplitudes, arrays);
    return arrays.map((values) => values.subarray(0, length));
  };
}

function writePlateFactors(angles: Float64Array, amplitudes: readonly number[][], out: readonly Float64Array[]): void {
  const table = Float64Array.from(amplitudes.flat());
  for (let i = 0; i < angles.length; i++) {
    const cos2 = quickCosine(2 * angles[i]);
    const sin2 = quickCosine(2 * angles[i] - Math.PI / 2);
    const cos4 = cos2 * cos2 - sin2 * sin2;
    const sin4 = 2 * cos2 * sin2;
    for (let j = 0, at = 0; j < out.length; j++, at += 5) {
      out[j][i] = table[at] + table[at + 1] * cos2 + table[at + 2] * sin2 + table[at + 3] * cos4 + table[at + 4] * sin4;
    }
  }
}
