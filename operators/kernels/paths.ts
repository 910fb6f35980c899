/** The kernels that follow a path in time, with their memory. */
import { type ColumnAlgebra, columnAlgebra, columnsLength, TILE_ROWS } from "./columns.js";
import { INTERPOLATION_REGIONS, type Interpolation, interpolation } from "./interpolation.js";
import { openWorkspace } from "./loader.js";
import { type RotationAlgebra, type Rotations, RUN_LENGTH, rotationAlgebra } from "./rotations.js";

/** The most rows of a path that are at hand at a time. */
export const PATH_ROWS = 2 ** 16;

const PATH_STRIDE = PATH_ROWS + 8;

/** So many columns serve all that the paths do, besides one for each stream or factor. */
const WORKING_COLUMNS = 80;

export interface PathKernels {
  readonly columns: ColumnAlgebra;
  readonly rotations: RotationAlgebra;
  readonly interpolation: Interpolation;
  /** The rotation at each row of the path, from row `first` on. */
  pathFrom(first: number): Rotations;
}

/** Takes over this thread's workspace. */
export function openPathKernels(streams = 0): PathKernels {
  const { kernels, views } = openWorkspace({
    ...INTERPOLATION_REGIONS,
    path: 4 * PATH_STRIDE,
    columns: columnsLength(WORKING_COLUMNS + streams),
    small: 64,
    runs: RUN_LENGTH * TILE_ROWS,
  });
  const componentFrom = (first: number, c: number): Float64Array =>
    views.path.subarray(c * PATH_STRIDE + first, (c + 1) * PATH_STRIDE);
  return {
    columns: columnAlgebra(kernels, views.columns),
    rotations: rotationAlgebra(kernels, views.small, views.runs),
    interpolation: interpolation(kernels, views),
    pathFrom: (first) => [0, 1, 2, 3].map((c) => componentFrom(first, c)),
  };
}
