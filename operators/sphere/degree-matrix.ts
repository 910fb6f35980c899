/** Operators on packed skies that mix T, E and B at each degree, and are the same for every m. */
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { type Covariance, withRoot } from "../algebra/covariance.js";
import { type LinearOperator, operatorOf } from "../algebra/operator.js";
import { type Alm, type AlmShape, powerByDegree } from "./alm.js";
import { lowestDegree, packedLength, packedOffsets } from "./packing.js";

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

export function degreeOperator(shape: AlmShape, matrices: DegreeMatrix): LinearOperator {
  const { lmax, mmax, components } = shape;
  const offsets = packedOffsets(shape);
  const terms = Array.from({ length: components ** 2 }, (_, i) => {
    const [row, column] = [Math.floor(i / components), i % components];
    const factors = Float64Array.from(matrices, (matrix) =>
      Math.max(row, column) < matrix.rows ? matrix.get(row, column) : 0,
    );
    return { row, column, factors };
  }).filter(({ factors }) => factors.some((factor) => factor !== 0));

  async function apply(x: Float64Array, out: Float64Array): Promise<Float64Array> {
    out.fill(0);
    for (let m = 0; m <= mmax; m++) {
      const parts = m === 0 ? 1 : 2;
      for (const { row, column, factors } of terms) {
        const first = lowestDegree(Math.max(row, column), m);
        let to = offsets[row * (mmax + 1) + m] + parts * (first - lowestDegree(row, m));
        let from = offsets[column * (mmax + 1) + m] + parts * (first - lowestDegree(column, m));
        for (let l = first; l <= lmax; l++) {
          out[to++] += factors[l] * x[from++];
          if (m > 0) out[to++] += factors[l] * x[from++];
        }
      }
    }
    return out;
  }
  return operatorOf(packedLength(shape), packedLength(shape), apply, apply);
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
