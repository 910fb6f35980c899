import type { LinearOperator } from "../../operators/algebra/operator.js";
import type { Coverage } from "../../operators/convolution/moments/coverage.js";
import type { Precision } from "../../operators/kernels/wigner-table.js";
import type { WorkerPool } from "../../operators/parallel/pool.js";
import type { AlmShape } from "../../operators/sphere/alm.js";
import { addDegreeMatrices, type DegreeMatrix } from "../../operators/sphere/degree-matrix.js";

/** What preconditioners know of a sky's normal matrix M = AᵀWA + penalty. */
export interface Approximation {
  readonly shape: AlmShape;
  /** AᵀWA as it would be for an even scan of the whole sky: Σw times the beam's power. Zero where nothing is solved for. */
  readonly power: DegreeMatrix;
  /** The same with white weights, if a filter has taken some of it. */
  readonly whitePower?: DegreeMatrix;
  /** Whether the monopole is not solved for because the data are blind to it. */
  readonly isBlindToMonopole?: boolean;
  /** The inverse of a prior's spectra, and damping. */
  readonly penalty?: DegreeMatrix;
  /** Up to lmax. */
  readonly coverage: Coverage;
  /** The hits alone up to 2·lmax, which the multiscale preconditioner needs. Default: `coverage`. */
  readonly fineCoverage?: Coverage;
  /** The part of the sky that was seen. */
  readonly skyFraction: number;
  /** Whether all holes in it are so small that the samples around them determine what is inside. Default false. */
  readonly areHolesSmall?: boolean;
  /** AᵀWA, or a close stand-in, for a sky of the degrees up to `lowDegrees(shape)`. */
  readonly lowBlock: () => Promise<LinearOperator>;
  /** Of the transforms. In single precision a preconditioner is symmetric only to about 1e-7. Default: double. */
  readonly precision?: Precision;
  readonly pool: WorkerPool;
}

/** M by degree, where the sky was seen. */
export function seenMatrix({
  power,
  penalty,
  skyFraction,
}: Pick<Approximation, "power" | "penalty" | "skyFraction">): DegreeMatrix {
  return addDegreeMatrices(
    power.map((matrix) => matrix.clone().div(skyFraction)),
    penalty,
  );
}

/** The highest degree of the dense block: about 250 unknowns, which take a fraction of a second. */
export function lowDegrees({ lmax, components }: AlmShape): number {
  return Math.min(lmax, components === 3 ? 8 : 15);
}
