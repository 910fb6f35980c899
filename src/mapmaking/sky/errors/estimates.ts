/** The errors of a sky, once its solve has converged. */
import type { Alm } from "../../../../operators/sphere/alm.js";
import type { Labels } from "../../../data/labels.js";
import type { Monitor } from "../../../data/monitor.js";
import { type Finding, warnOf } from "../../../findings/finding.js";
import type { Runtime } from "../../runtime.js";
import type { SettledSky } from "../subject.js";
import { lowCovariance, type SkyCovariance } from "./covariance.js";
import { errorLevelOf } from "./noise-level.js";
import { drawRealisations, type MapView, type Realisations } from "./realisations.js";
import type { ErrorRequest } from "./request.js";
import { compareParts, type SkySplit } from "./split.js";

export interface SkyErrors {
  /** With the option of that name, like the next two. All are absent unless the solve has converged. */
  split?: SkySplit;
  realisations?: Realisations;
  covariance?: SkyCovariance;
}

/** On the noise that realisations and a covariance are for. */
function judgeNoiseLevel(fit: SettledSky, monitor: Monitor): Finding[] {
  const findings: Finding[] = fit.settings.cleaning ? [{ code: "errors-of-white-noise" }] : [];
  if (fit.problem.weighted) return findings;
  const level = errorLevelOf(fit);
  if (level === 1) return [...findings, { code: "errors-without-noise" }];
  monitor.note(
    `No noise level is stated, so the errors are for σ = ${Math.sqrt(level).toPrecision(4)}, which χ² shows`,
  );
  return findings;
}

/** `fitParts` gives the fit of each part of a split. The monitor is told of each finding as it comes. */
export async function estimateErrors(
  fit: SettledSky,
  { sky, ...view }: { sky: Alm & Labels } & MapView,
  { split, drawing, covariance }: ErrorRequest,
  fitParts: () => Promise<SettledSky[]>,
  runtime: Runtime,
): Promise<{ errors: SkyErrors; findings: Finding[] }> {
  const errors: SkyErrors = {};
  const findings: Finding[] = [];
  function tell(found: readonly Finding[]): void {
    findings.push(...found);
    warnOf(found, runtime.monitor);
  }
  const needsLevel = drawing.count > 0 || covariance !== undefined;
  if (fit.stopReason !== "converged") {
    if (split || needsLevel) tell([{ code: "errors-not-estimated" }]);
    return { errors, findings };
  }
  if (needsLevel) tell(judgeNoiseLevel(fit, runtime.monitor));
  if (split) {
    const compared = await compareParts(fit, await fitParts(), sky, drawing.seed, runtime.monitor);
    errors.split = { name: split, ...compared.split };
    tell(compared.findings);
  }
  if (drawing.count > 0) {
    const drawn = await drawRealisations(fit, sky, view, drawing, runtime);
    errors.realisations = drawn.realisations;
    tell(drawn.findings);
  }
  if (covariance) {
    const solved = await lowCovariance(fit, covariance, runtime);
    errors.covariance = solved.covariance;
    tell(solved.findings);
  }
  return { errors, findings };
}
