/** Operators on packed skies that mix T, E and B at each degree, and are the same for every m. */

import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { type Covariance, withRoot } from "../algebra/covariance.js";
import type { LinearOperator } from "../algebra/operator.js";
import type { WorkerPool } from "../parallel/pool.js";
import { type Alm, type AlmShape, powerByDegree } from "./alm.js";
import { mixByDegree } from "./degree-mixing.js";

/** One symmetric matrix for each degree: 1×1 for T alone and below l = 2, and else 3×3. */
export type DegreeMatrix = Matrix[];

export function degreeMatrix(
  { lmax, components }: AlmShape,
  entry: (l: number, row: number, column: number) => number,
): DegreeMatrix {
  return Array.from({ length: lmax + 1 }, (_, l) => {
    const indices = components === 1 || l < 2 ? [0] : [0, 1, 2];
    return new Matrix(indices.map((row) => indices.map((column) => entry(l, row, column))));
  });
}

/** The function of a symmetric matrix that acts on its eigenvalues. It also gets the largest one. */
export function matrixFunction(matrix: Matrix, f: (eigenvalue: number, largest: number) => number): Matrix {
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(matrix, { assumeSymmetric: true });
  const values = realEigenvalues.map((value) => f(value, Math.max(...realEigenvalues)));
  return eigenvectorMatrix.clone().mulRowVector(values).mmul(eigenvectorMatrix.transpose());
}

/** A power of each matrix, with the eigenvalues that are lost in rounding left at 0. Power 0 projects onto the range. */
export function degreePower(matrices: DegreeMatrix, exponent: number): DegreeMatrix {
  return matrices.map((matrix) =>
    matrixFunction(matrix, (value, largest) => (value > 1e-14 * largest ? value ** exponent : 0)),
  );
}

export function degreeOperator(shape: AlmShape, matrices: DegreeMatrix, pool?: WorkerPool): LinearOperator {
  const { components } = shape;
  const terms = Array.from({ length: components ** 2 }, (_, i) => {
    const [row, column] = [Math.floor(i / components), i % components];
    const factors = Float64Array.from(matrices, (matrix) =>
      Math.max(row, column) < matrix.rows ? matrix.get(row, column) : 0,
    );
    return { row, column, factors };
  }).filter(({ factors }) => factors.some((factor) => factor !== 0));
  return mixByDegree(shape, terms, pool);
}

export function degreeCovariance(shape: AlmShape, matrices: DegreeMatrix): Covariance {
  return withRoot(degreeOperator(shape, matrices), degreeOperator(shape, degreeRoot(matrices)));
}

/** Unlike `degreePower`, it keeps eigenvalues however small. */
function degreeRoot(matrices: DegreeMatrix): DegreeMatrix {
  return matrices.map((matrix) => matrixFunction(matrix, (value) => Math.sqrt(Math.max(0, value))));
}

/** factor·Σ_m Re(a^c_lm·conj a^c'_lm)/(2l + 1), for the degrees of `shape`; zero above those of `alm`. */
export function degreeSpectra(alm: Alm, shape: AlmShape, factor = 1): DegreeMatrix {
  const power = alm.components.map((_, row) => alm.components.map((_, column) => powerByDegree(alm, row, column)));
  return degreeMatrix(shape, (l, row, column) => factor * (power[row]?.[column]?.[l] ?? 0));
}

export function addDegreeMatrices(first: DegreeMatrix, second?: DegreeMatrix, factor = 1): DegreeMatrix {
  return first.map((matrix, l) => (second ? Matrix.mul(second[l], factor).add(matrix) : matrix));
}
