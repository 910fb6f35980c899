/** What a fit says of the noise and the templates, beyond the sky itself. */
import { addScaled } from "../../../operators/algebra/vector.js";
import type { KneeModel } from "../../../operators/noise/model.js";
import type { TemplateAmplitudes } from "../../data/amplitudes.js";
import type { DetectorFigures, ResidualSample } from "../../data/instrument-table.js";
import type { SharedNoiseFigures } from "../../data/shared-noise.js";
import { type Finding, findingWith } from "../../findings/finding.js";
import { reviewChiSquare } from "../chi-square.js";
import type { Diagnosis, Diagnostician } from "../diagnosis/diagnosis.js";
import { oddDetectors } from "../diagnosis/ranking.js";
import { templateAmplitudes } from "../residuals/amplitudes.js";
import { listNoise } from "../residuals/noise-figures.js";
import { listShared } from "../residuals/shared-figures.js";
import type { Runtime } from "../runtime.js";
import { isFilteredPatch } from "../terms/reduced.js";
import { judgeLostModes } from "./lost-modes.js";
import { judgeReturned, type ReturnedPower, returnedPower } from "./returned-power.js";
import type { SettledSky } from "./subject.js";

export interface ResidualFigures {
  chiSquare: number;
  /** χ² over the degrees of freedom that are left; absent unless the weights are inverse variances. */
  reducedChiSquare?: number;
  /** With `estimateNoise`, for each detector. */
  noise?: KneeModel[];
  /** With `sharedNoise`, each mode of each span of an observation. */
  sharedNoise?: SharedNoiseFigures[];
  /** What the templates took, if there are any. */
  templates?: TemplateAmplitudes[];
  /** On a patch whose drifts are fitted away. */
  returnedPower?: ReturnedPower;
  /** One for each name. */
  detectors: DetectorFigures[];
  /** Absent if there is no noise, or nothing was looked at. */
  residual?: ResidualSample;
}

export interface ResidualReview {
  readonly figures: ResidualFigures;
  readonly findings: readonly Finding[];
}

const hasTemplates = ({ dataset }: SettledSky): boolean => dataset.detectors.some(({ templates }) => templates?.length);

/** What the drifts and templates take from the sky. */
async function reviewLosses(
  fit: SettledSky,
  lmax: number,
  runtime: Runtime,
): Promise<{ returned?: ReturnedPower; lost: Finding[] }> {
  const { stopReason, problem, plan } = fit;
  if (stopReason !== "converged") return { lost: [] };
  if (plan.penalty && isFilteredPatch(problem.reduced, fit)) {
    const returned = await returnedPower(fit, lmax, runtime);
    return { returned, lost: judgeReturned(returned) };
  }
  return { lost: hasTemplates(fit) ? await judgeLostModes(fit, lmax, runtime.monitor) : [] };
}

async function amplitudesOf(
  fit: SettledSky,
  { monitor, communicator }: Runtime,
): Promise<TemplateAmplitudes[] | undefined> {
  const { problem, stopReason } = fit;
  if (stopReason === "aborted" || !hasTemplates(fit)) return undefined;
  const progress = monitor.start("Templates' amplitudes");
  const templates = await templateAmplitudes(problem, addScaled(fit.whole.slice(), -1, problem.origin), communicator);
  progress.end();
  return templates;
}

/** What the noise's level, or nothing known, is to blame for. `ofChiSquare` is what χ² says by itself. */
function judgeLevel(
  ofChiSquare: readonly Finding[],
  reducedChiSquare: number | undefined,
  diagnosis: Diagnosis,
): Finding[] {
  const { isWhite, residual, detectors } = diagnosis;
  const odd = reducedChiSquare === undefined ? [] : oddDetectors(detectors);
  const worst = odd[0]?.reducedChiSquare ?? 1;
  const some =
    odd.length > 0 && odd.length < detectors.length
      ? { detectors: odd.map(({ detector }) => detector), worst }
      : undefined;
  if (findingWith("chi-square-unresolved", ofChiSquare) || reducedChiSquare === undefined) return [...ofChiSquare];
  const isHigh = some ? worst > 1 : Boolean(findingWith("chi-square", ofChiSquare));
  if (isHigh && !isWhite()) return ofChiSquare.map((finding) => ({ ...finding, isDiagnosed: Boolean(residual) }));
  return some || ofChiSquare.length > 0 ? [{ code: "noise-level", reducedChiSquare, ...some }] : [];
}

/** Of the degrees of freedom that a fit with a penalty takes. */
const UNCERTAIN_SHARE = 0.5;

export async function reviewResidual(
  fit: SettledSky,
  lmax: number,
  diagnose: Diagnostician,
  runtime: Runtime,
): Promise<ResidualReview> {
  const { problem, plan, stopReason, settings, dataset } = fit;
  const { chiSquare } = fit.misfit;
  const templates = await amplitudesOf(fit, runtime);
  const { returned, lost } = await reviewLosses(fit, lmax, runtime);
  const diagnosis = await diagnose(fit);
  const isUnexplained =
    stopReason === "converged" && !findingWith("signal-above-lmax", fit.findings) && diagnosis.findings.length === 0;
  const { reducedChiSquare, findings: ofChiSquare } = reviewChiSquare(
    plan.fit,
    chiSquare,
    problem.reduced,
    plan.penalty ? UNCERTAIN_SHARE * plan.determined : 0,
  );
  return {
    figures: {
      chiSquare,
      reducedChiSquare,
      noise: settings.noise && listNoise(settings.noise, dataset),
      sharedNoise: listShared(dataset, settings.noise),
      templates,
      returnedPower: returned,
      detectors: diagnosis.detectors,
      residual: diagnosis.residual,
    },
    findings: [
      ...diagnosis.findings.filter((finding) => !fit.findings.includes(finding)),
      ...lost,
      ...(isUnexplained ? judgeLevel(ofChiSquare, reducedChiSquare, diagnosis) : []),
    ],
  };
}
