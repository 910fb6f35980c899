/** What the two parts of a split give: their skies, their cross-spectra, and their difference with its null test. */
import { type Alm, combineAlm, resizeAlm } from "../../../../operators/sphere/alm.js";
import type { HealpixMap } from "../../../../operators/sphere/healpix.js";
import type { StopReason } from "../../../../solvers/stopping.js";
import type { Labels } from "../../../data/labels.js";
import type { Spectrum } from "../../../data/spectrum.js";
import { reducedChiSquareOf } from "../../chi-square.js";
import type { SplitName } from "../../observations/splits.js";
import { type SkyFit, type SkyJob, skyOf } from "../fit-band.js";
import { crossSpectrumOf } from "../products.js";
import { describeFailure, type NullTest, nullTestOf } from "./null-test.js";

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

function doubtsOf({ stopReason, assumedPrior, gaps }: SkyFit, part: number, whole: SkyFit): string[] {
  if (stopReason !== "converged")
    return [
      `The solve of part ${part} has not converged (${stopReason}), so the cross-spectra and the difference are in doubt.`,
    ];
  if (!assumedPrior || whole.assumedPrior) return [];
  return [
    `Part ${part} alone does not determine the sky, so a prior is assumed for it, and the cross-spectra lack some power. ` +
      `${gaps.join(" ")} Another --split may serve better.`,
  ];
}

/** `sky` is the whole's result, whose lmax and labels the parts take. */
export async function compareParts(
  whole: SkyFit,
  fits: readonly SkyFit[],
  sky: Alm & Labels,
  { options, context }: SkyJob,
): Promise<SkySplit> {
  const { split: name = "parts", seed = 1 } = options;
  const parts = fits.map((fit) => ({
    sky: { ...sky, ...resizeAlm(skyOf(fit), { lmax: sky.lmax }) },
    seen: fit.footprint.seen,
    skyFraction: fit.skyFraction,
    samples: fit.problem.data.samples,
    stopReason: fit.stopReason,
    iterations: fit.iterations,
    reducedChiSquare: reducedChiSquareOf(fit.equations.fit, fit.misfit.chiSquare),
  }));
  const isConverged = fits.every(({ stopReason }) => stopReason === "converged");
  const progress = context.monitor.start("Null test");
  const nullTest = isConverged ? await nullTestOf(whole, fits, seed) : undefined;
  progress.end();
  for (const doubt of fits.flatMap((fit, i) => doubtsOf(fit, i + 1, whole))) context.monitor.warn(doubt);
  if (nullTest && !nullTest.passed) context.monitor.warn(describeFailure(nullTest));
  const [first, second] = parts.map((part) => part.sky);
  return {
    name,
    parts,
    crossSpectrum: crossSpectrumOf(first, second),
    halfDifference: { ...sky, ...combineAlm([first, second], [0.5, -0.5]) },
    nullTest,
  };
}
