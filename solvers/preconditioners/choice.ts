import { identity } from "../../operators/algebra/compose.js";
import { type Covariance, withRoot } from "../../operators/algebra/covariance.js";
import { packedLength } from "../../operators/sphere/packing.js";
import { type Approximation, lowDegrees } from "./approximation.js";
import { coveragePreconditioner } from "./coverage.js";
import { diagonalPreconditioner } from "./diagonal.js";
import { multiscalePreconditioner } from "./multiscale.js";
import { twoLevelPreconditioner } from "./two-level.js";

export const PRECONDITIONERS = {
  none: ({ shape }) => withRoot(identity(packedLength(shape)), identity(packedLength(shape))),
  diagonal: diagonalPreconditioner,
  coverage: coveragePreconditioner,
  "two-level": twoLevelPreconditioner,
  multiscale: multiscalePreconditioner,
} satisfies Record<string, (approximation: Approximation) => Covariance | Promise<Covariance>>;

export type PreconditionerName = keyof typeof PRECONDITIONERS;

/** The dense block pays where the angles fail in over half the sky, if it holds this share of the unknowns. */
const LARGE_BLOCK = 0.4;

/** The quickest to a solution, as measured in docs/performance.md. `polarisedFraction` is where the angles tell I, Q and U apart. */
export function bestPreconditioner(
  { shape, penalty, skyFraction }: Approximation,
  polarisedFraction = 1,
): PreconditionerName {
  if (penalty && skyFraction < 1) return "multiscale";
  const blockShare = ((lowDegrees(shape) + 1) / (shape.lmax + 1)) ** 2;
  return polarisedFraction < 0.5 && blockShare >= LARGE_BLOCK ? "two-level" : "coverage";
}
