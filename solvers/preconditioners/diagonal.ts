import { diagonal } from "../../operators/algebra/compose.js";
import { type Covariance, withRoot } from "../../operators/algebra/covariance.js";
import { packByDegree } from "../../operators/sphere/packing.js";
import { type Approximation, seenMatrix } from "./approximation.js";

/** The inverse of the beam's power at each degree, for each component; 0 where there is none. */
export function diagonalPreconditioner(
  approximation: Pick<Approximation, "shape" | "power" | "penalty" | "skyFraction">,
): Covariance {
  const matrices = seenMatrix(approximation);
  const inverses = packByDegree(approximation.shape, (l, c) =>
    matrices[l].get(c, c) > 0 ? 1 / matrices[l].get(c, c) : 0,
  );
  return withRoot(diagonal(inverses), diagonal(inverses.map(Math.sqrt)));
}
