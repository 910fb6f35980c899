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
import { TILE_ROWS } from "../../operators/kernels/columns.js";
import { copyRun } from "../../operators/kernels/copy.js";
import { openPathKernels } from "../../operators/kernels/paths.js";
import { multiplyStokes, type StokesMatrix, stokesTurn } from "../../operators/sphere/beam-stokes.js";
import type { MixingBasis } from "../data/accumulated.js";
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

/** For each of a detector's factors: its amplitudes at the plate's harmonics 1, cos 2α, sin 2α, cos 4α and sin 4α. */
export type Waves = readonly (readonly number[])[];

/** An amplitude below this is rounding. */
const FAINTEST = 1e-15;

export function wavesOf(mixings: readonly StokesMatrix[], basis: CommonBasis): Waves {
  const probed = mixings.map(basis.coordinates);
  if (probed.length === 1) return probed[0].map((constant) => [constant]);
  const amplitude = (j: number, wave: (angle: number) => number): number =>
    total(probed.map((factors, i) => factors[j] * wave(PROBE_ANGLES[i]))) / probed.length;
  return probed[0].map((_, j) =>
    HARMONICS.map((wave) => amplitude(j, wave)).map((value) => (Math.abs(value) < FAINTEST ? 0 : value)),
  );
}

/** Writes each factor at these angles of the plate, or without one. Takes over this thread's workspace. */
export function writeFactors(out: readonly Float64Array[], waves: Waves, angles?: Float64Array): void {
  if (!angles || !(waves[0]?.length > 1)) {
    for (const [j, values] of out.entries()) values.fill(waves[j][0]);
    return;
  }
  const { columns } = openPathKernels();
  const [given, factor, cos2, sin2, cos4, sin4] = columns.take(6);
  const hasSecond = waves.some(([, cosine, sine]) => cosine !== 0 || sine !== 0);
  for (let first = 0; first < angles.length; first += TILE_ROWS) {
    const count = Math.min(TILE_ROWS, angles.length - first);
    copyRun(given, angles.subarray(first, first + count));
    if (hasSecond) columns.unitCircle(cos2, sin2, given, 2, count);
    columns.unitCircle(cos4, sin4, given, 4, count);
    for (const [j, values] of out.entries()) {
      columns.combine(factor, waves[j], [columns.ones, cos2, sin2, cos4, sin4], count);
      copyRun(values, factor.subarray(0, count), first);
    }
  }
}
