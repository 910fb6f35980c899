import { Matrix } from "ml-matrix";
import { normal, product, sum } from "../../operators/algebra/compose.js";
import { type Covariance, normalCovariance, sumOfCovariances, withRoot } from "../../operators/algebra/covariance.js";
import { fromDense, toDense } from "../../operators/algebra/dense.js";
import { degreeOperator, degreePower, matrixFunction } from "../../operators/sphere/degree-matrix.js";
import { skyShape } from "../../operators/sphere/packing.js";
import { truncation } from "../../operators/sphere/truncation.js";
import { type Approximation, lowDegrees, seenMatrix } from "./approximation.js";
import { coveragePreconditioner } from "./coverage.js";

/**
 * The coverage preconditioner P, plus what it lacks of the exact inverse of M's block of lowest degrees: the positive
 * part of M_low⁻¹ − P_low. Adding the whole inverse would count twice what P has right.
 */
export async function twoLevelPreconditioner(approximation: Approximation): Promise<Covariance> {
  const top = lowDegrees(approximation.shape);
  const shape = skyShape(top, approximation.shape.components);
  const low = {
    ...approximation,
    shape,
    power: approximation.power.slice(0, top + 1),
    penalty: approximation.penalty?.slice(0, top + 1),
  };
  const block = await approximation.lowBlock();
  // In units of the even scan's matrix, the eigenvalues compare with 1 whatever the beam.
  const [shrink, grow] = [-0.5, 0.5].map((exponent) => degreeOperator(shape, degreePower(seenMatrix(low), exponent)));
  const M = await toDense(normal(shrink, low.penalty ? sum(block, degreeOperator(shape, low.penalty)) : block));
  const P = await toDense(normal(grow, await coveragePreconditioner(low)));
  const inverseRoot = matrixFunction(M, (value, largest) => (value > 1e-8 * largest ? value ** -0.5 : 0));
  const root = M.mmul(inverseRoot);
  const lacking = Matrix.eye(M.rows).sub(root.mmul(P).mmul(root));
  const factor = inverseRoot.mmul(matrixFunction(lacking, (value) => Math.sqrt(Math.max(0, value))));
  const correction = withRoot(fromDense(factor.mmul(factor.transpose())), fromDense(factor));
  const toLow = product(shrink, truncation(approximation.shape, shape));
  return sumOfCovariances(await coveragePreconditioner(approximation), normalCovariance(toLow, correction));
}
