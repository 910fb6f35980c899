import { noiseLevel } from "../../../../solvers/stopping.js";
import type { SkyFit } from "../subject.js";

/** The factor on M⁻¹ in the errors: 1 for a stated noise, and else what χ² shows. Data that show none get 1 too. */
export function errorLevelOf({ plan: { fit }, misfit }: SkyFit): number {
  return fit.weighted ? 1 : noiseLevel(fit, misfit.chiSquare) || 1;
}
