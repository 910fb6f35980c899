/** Symmetric, positive operators from which Gaussian vectors can be drawn, and their algebra. */
import { normal, sum } from "./compose.js";
import type { LinearOperator } from "./operator.js";
import type { Random } from "./random.js";
import { addScaled } from "./vector.js";

export interface Covariance extends LinearOperator {
  /** A Gaussian vector of mean 0 that has this covariance. */
  draw(random: Random): Promise<Float64Array>;
}

/** C, given with any R for which C = R·Rᵀ. */
export function withRoot(C: LinearOperator, root: LinearOperator): Covariance {
  return { ...C, draw: (random) => root.forward(random.normals(root.columns)) };
}

/** Aᵀ·C·A */
export function normalCovariance(A: LinearOperator, C: Covariance): Covariance {
  return { ...normal(A, C), draw: async (random) => A.adjoint(await C.draw(random)) };
}

export function sumOfCovariances(...terms: Covariance[]): Covariance {
  async function draw(random: Random): Promise<Float64Array> {
    const drawn = new Float64Array(terms[0].rows);
    for (const term of terms) addScaled(drawn, 1, await term.draw(random));
    return drawn;
  }
  return { ...sum(...terms), draw };
}
