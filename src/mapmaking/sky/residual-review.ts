/** What a fit says of the noise and the templates, beyond the sky itself. */
import { addScaled } from "../../../operators/algebra/vector.js";
import type { KneeModel } from "../../../operators/noise/model.js";
import type { TemplateAmplitudes } from "../../data/amplitudes.js";
import { type Finding, findingWith } from "../../findings/finding.js";
import { reviewChiSquare } from "../chi-square.js";
import { templateAmplitudes } from "../residuals/amplitudes.js";
import { listNoise } from "../residuals/noise-figures.js";
import { judgePlateLines } from "../residuals/plate-lines.js";
import type { Runtime } from "../runtime.js";
import { judgeLostModes } from "./lost-modes.js";
import type { SettledSky, SkyFit } from "./subject.js";

export interface ResidualFigures {
  chiSquare: number;
  /** χ² over the degrees of freedom that are left; absent unless the weights are inverse variances. */
  reducedChiSquare?: number;
  /** With `estimateNoise`, for each detector. */
  noise?: KneeModel[];
  /** What the templates took, if there are any. */
  templates?: TemplateAmplitudes[];
}

export interface ResidualReview {
  readonly figures: ResidualFigures;
  readonly findings: readonly Finding[];
}

/** Whether χ² leaves room for something that is neither sky nor noise. */
function hasExcess({ misfit: { chiSquare }, problem, degreesOfFreedom }: SkyFit): boolean {
  const isAsStated = Math.abs(chiSquare - degreesOfFreedom) < 3 * Math.sqrt(2 * degreesOfFreedom);
  return chiSquare > problem.resolution && !(problem.weighted && isAsStated);
}

async function reviewTemplates(
  fit: SettledSky,
  lmax: number,
  { monitor, communicator }: Runtime,
): Promise<{ templates?: TemplateAmplitudes[]; lost: Finding[] }> {
  const { problem, stopReason, dataset } = fit;
  if (stopReason === "aborted" || !dataset.detectors.some(({ templates }) => templates?.length)) return { lost: [] };
  const progress = monitor.start("Templates' amplitudes and lost modes");
  const templates = await templateAmplitudes(problem, addScaled(fit.whole.slice(), -1, problem.origin), communicator);
  const lost = stopReason === "converged" ? await judgeLostModes(fit, lmax) : [];
  progress.end();
  return { templates, lost };
}

export async function reviewResidual(fit: SettledSky, lmax: number, runtime: Runtime): Promise<ResidualReview> {
  const { problem, plan, stopReason, settings, dataset } = fit;
  const { chiSquare } = fit.misfit;
  const { templates, lost } = await reviewTemplates(fit, lmax, runtime);
  const lines = stopReason !== "aborted" && hasExcess(fit) ? await judgePlateLines(problem, fit.whole, runtime) : [];
  const isUnexplained =
    stopReason === "converged" && !findingWith("signal-above-lmax", fit.findings) && lines.length === 0;
  const review = reviewChiSquare(plan.fit, chiSquare, problem.reduced, plan.penalty ? plan.determined : 0);
  return {
    figures: {
      chiSquare,
      reducedChiSquare: review.reducedChiSquare,
      noise: settings.noise && listNoise(settings.noise, dataset),
      templates,
    },
    findings: [...lines, ...lost, ...(isUnexplained ? review.findings : [])],
  };
}
