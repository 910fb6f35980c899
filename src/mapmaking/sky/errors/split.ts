/** What the two parts of a split give: their skies, their cross-spectra, and their difference with its null test. */
import { type Alm, combineAlm, resizeAlm } from "../../../../operators/sphere/alm.js";
import type { HealpixMap } from "../../../../operators/sphere/healpix.js";
import type { StopReason } from "../../../../solvers/stopping.js";
import type { Labels } from "../../../data/labels.js";
import type { Monitor } from "../../../data/monitor.js";
import type { Spectrum } from "../../../data/spectrum.js";
import type { Finding } from "../../../findings/finding.js";
import { reviewChiSquare } from "../../chi-square.js";
import type { SplitName } from "../../dataset/splits.js";
import { crossSpectrumOf } from "../products.js";
import type { SettledSky } from "../subject.js";
import { findingOfFailure, type NullTest, nullTestOf } from "./null-test.js";

export interface SkyPart {
  readonly sky: Alm & Labels;
  /** Above 0 where this part determines the sky. Absent if that is all. */
  readonly seen?: HealpixMap;
  readonly skyFraction: number;
  readonly samples: number;
  readonly stopReason: StopReason;
  readonly iterations: number;
  readonly reducedChiSquare?: number;
}

export interface SkySplit {
  readonly name: SplitName;
  readonly parts: readonly SkyPart[];
  /** Between the parts, whose noise is independent and so adds nothing to it on average. */
  readonly crossSpectrum: Spectrum;
  /** Half of the first less the second. */
  readonly halfDifference: Alm & Labels;
  /** Absent for data without noise, or if a part has not converged. */
  readonly nullTest?: NullTest;
}

function judgePart({ stopReason, settings, skyFraction }: SettledSky, part: number, whole: SettledSky): Finding[] {
  if (stopReason !== "converged") return [{ code: "part-not-converged", part, stopReason }];
  return settings.prior && !whole.settings.prior ? [{ code: "part-needs-prior", part, skyFraction }] : [];
}

/** `sky` is the whole's result, whose lmax and labels the parts take. */
export async function compareParts(
  whole: SettledSky,
  fits: readonly SettledSky[],
  sky: Alm & Labels,
  seed: number,
  monitor: Monitor,
): Promise<{ split: Omit<SkySplit, "name">; findings: Finding[] }> {
  const parts = fits.map((fit) => ({
    sky: { ...sky, ...resizeAlm(fit.values.sky, { lmax: sky.lmax }) },
    seen: fit.footprint.seen,
    skyFraction: fit.skyFraction,
    samples: fit.problem.reduced.samples,
    stopReason: fit.stopReason,
    iterations: fit.iterations,
    reducedChiSquare: reviewChiSquare(fit.plan.fit, fit.misfit.chiSquare, fit.problem.reduced).reducedChiSquare,
  }));
  const isConverged = fits.every(({ stopReason }) => stopReason === "converged");
  const progress = monitor.start("Null test");
  const nullTest = isConverged ? await nullTestOf(whole, fits, seed) : undefined;
  progress.end();
  const findings = fits.flatMap((fit, i) => judgePart(fit, i + 1, whole));
  if (nullTest && !nullTest.passed) findings.push(findingOfFailure(nullTest));
  const [first, second] = parts.map((part) => part.sky);
  const halfDifference = { ...sky, ...combineAlm([first, second], [0.5, -0.5]) };
  return { split: { parts, crossSpectrum: crossSpectrumOf(first, second), halfDifference, nullTest }, findings };
}
