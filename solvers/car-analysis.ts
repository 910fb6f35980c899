/** The coefficients of a map on a plate carrée, which counts as zero beyond its edges. */
import { normal } from "../operators/algebra/compose.js";
import { concatenate } from "../operators/algebra/vector.js";
import type { WorkerPool } from "../operators/parallel/pool.js";
import type { Alm } from "../operators/sphere/alm.js";
import { type CarGrid, type CarMap, pixelAreaOf } from "../operators/sphere/car.js";
import { isUnseen } from "../operators/sphere/healpix.js";
import { skyShape, unpackAlm } from "../operators/sphere/packing.js";
import { carOperator } from "../operators/transforms/car.js";
import { conjugateGradient } from "./conjugate-gradient.js";

/** The columns of a whole turn. A grid may repeat its first after those. */
const columnsOfTurn = ({ longitude }: CarGrid): number => Math.round((2 * Math.PI) / Math.abs(longitude.step));

/** Some grids lack a row on a pole. */
export const isWholeSky = (grid: CarGrid): boolean =>
  grid.longitude.count >= columnsOfTurn(grid) && (grid.latitude.count + 1.01) * Math.abs(grid.latitude.step) >= Math.PI;

/** The highest degree that such pixels can hold. */
export const carLmax = ({ latitude, longitude }: CarGrid): number =>
  Math.max(0, Math.floor(Math.PI / Math.max(Math.abs(latitude.step), Math.abs(longitude.step)) + 1e-6) - 2);

const STOPPING = { tolerance: 1e-10, maxIterations: 50 };

/** A sum over the pixels by their areas. On the whole sky, where the poles spoil that sum, it is the least-squares fit. */
export async function carToAlm({ grid, components }: CarMap, lmax: number, pool?: WorkerPool): Promise<Alm> {
  const Y = await carOperator(grid, lmax, components.length, pool);
  const { latitude, longitude } = grid;
  const areas = new Float64Array(Y.rows).map((_, i) =>
    i % longitude.count < columnsOfTurn(grid) ? pixelAreaOf(grid, Math.floor(i / longitude.count) % latitude.count) : 0,
  );
  const sums = await Y.adjoint(concatenate(components).map((value, i) => (isUnseen(value) ? 0 : value * areas[i])));
  const packed = isWholeSky(grid) ? (await conjugateGradient(normal(Y, areas), sums, STOPPING)).solution : sums;
  return unpackAlm(packed, skyShape(lmax, components.length));
}
