import { identity } from "../../operators/algebra/compose.js";
import { type Covariance, withRoot } from "../../operators/algebra/covariance.js";
import { packedLength } from "../../operators/sphere/packing.js";
import type { Approximation } from "./approximation.js";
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

/** The quickest to a solution, as measured in docs/performance.md. */
export function bestPreconditioner({ penalty, skyFraction }: Approximation): PreconditionerName {
  return penalty && skyFraction < 1 ? "multiscale" : "coverage";
}
