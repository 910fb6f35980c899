/** What a fit says of the noise and the templates, beyond the sky itself. */

import { addScaled } from "../../../operators/algebra/vector.js";
import type { KneeModel } from "../../../operators/noise/model.js";
import { packAlm } from "../../../operators/sphere/packing.js";
import type { TemplateAmplitudes } from "../../data/amplitudes.js";
import type { GuardedFit } from "../band/guard.js";
import { judgeChiSquare, reducedChiSquareOf } from "../chi-square.js";
import type { Context } from "../context.js";
import { templateAmplitudes } from "../residuals/amplitudes.js";
import { judgeNoise } from "../residuals/noise-figures.js";
import { judgePlateLines } from "../residuals/plate-lines.js";
import { type SkyFit, skyOf } from "./fit-band.js";
import { judgeLostModes } from "./lost-modes.js";

export interface Scrutiny {
  chiSquare: number;
  /** χ² over the degrees of freedom that are left; absent unless the weights are inverse variances. */
  reducedChiSquare?: number;
  /** With `estimateNoise`, for each detector. */
  noise?: KneeModel[];
  /** What the templates took, if there are any. */
  templates?: TemplateAmplitudes[];
  /** In sentences. */
  findings: string[];
}

/** Whether χ² leaves room for something that is neither sky nor noise. */
function hasExcess({ misfit: { chiSquare }, problem, degreesOfFreedom }: SkyFit): boolean {
  const isAsStated = Math.abs(chiSquare - degreesOfFreedom) < 3 * Math.sqrt(2 * degreesOfFreedom);
  return chiSquare > problem.resolution && !(problem.data.weighted && isAsStated);
}

export async function scrutinise(
  { fit, overflow }: GuardedFit<SkyFit>,
  lmax: number,
  context: Context,
): Promise<Scrutiny> {
  const { problem, equations, stopReason, noise } = fit;
  const { chiSquare } = fit.misfit;
  const isConverged = stopReason === "converged";
  const hasTemplates = stopReason !== "aborted" && context.detectors.some(({ templates }) => templates?.length);
  const progress = hasTemplates ? context.monitor.start("Templates' amplitudes and lost modes") : undefined;
  const templates = hasTemplates
    ? await templateAmplitudes(problem, addScaled(packAlm(skyOf(fit)), -1, problem.origin), context)
    : undefined;
  const lost = hasTemplates && isConverged ? await judgeLostModes(fit, lmax) : [];
  progress?.end();
  const lines =
    stopReason !== "aborted" && hasExcess(fit) ? await judgePlateLines(problem, packAlm(skyOf(fit)), context) : [];
  const doubt = equations.constraints.penalty ? equations.unknowns : 0;
  const isUnexplained = isConverged && !overflow && lines.length === 0;
  return {
    chiSquare,
    reducedChiSquare: reducedChiSquareOf(equations.fit, chiSquare),
    noise,
    templates,
    findings: [
      ...lines,
      ...lost,
      ...(isUnexplained ? judgeChiSquare(equations.fit, chiSquare, doubt) : []),
      ...judgeNoise(noise ?? [], context),
    ],
  };
}
