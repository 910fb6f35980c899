/** Detectors as the work needs them: checked, and with what their data say filled in. */
import { InputError, requirePositive } from "../../../operators/errors.js";
import type { Timestream } from "../../data/timestream.js";
import type { Finding } from "../../findings/finding.js";
import { sampleRateOf } from "../../instrument/clock.js";
import { completeInstrument } from "../../instrument/instrument.js";
import { hasPlate } from "../../instrument/optics.js";
import {
  couplingInTime,
  type Detector,
  isCorrelated,
  isStored,
  isStreamed,
  isWeighted,
  type Noise,
  type SettledDetector,
} from "../detector.js";
import { withStatedNoise } from "../stated-figures.js";
import { templatesOf } from "../weighting/template-kinds.js";

/** What would have had to be applied to the samples of stored moments, which are gone. */
function tooLate(detector: Detector, weighted: boolean, hasMask: boolean): string | undefined {
  const { noise, mueller, modulation } = detector;
  const given = {
    "a mask": hasMask,
    "a noise level": noise?.sigma && !weighted,
    "a Mueller matrix": mueller,
    "a modulation": modulation,
  };
  return couplingInTime(detector) ?? Object.entries(given).find(([, value]) => value)?.[0];
}

/** Beyond these, the squares of sums of weights are no longer numbers. */
const NOISE_LEVELS = { least: 1e-50, most: 1e50 };

function checkNoiseLevel(name: string, sigma: number): void {
  const { least, most } = NOISE_LEVELS;
  requirePositive(`${name}: the noise level`, sigma);
  if (sigma >= least && sigma <= most) return;
  throw new InputError(
    (option) => `${name}: ${option("noise.sigma")} is ${sigma}; give a noise level from ${least} to ${most}.`,
  );
}

function checkCorrelation(name: string, { fKnee, spectrum, baseline, offsetPrior }: Noise): void {
  if (offsetPrior && !(baseline && (fKnee || spectrum))) {
    throw new InputError(
      (option) =>
        `${name}: a prior on the offsets needs ${option("noise.baseline")}, and ${option("noise.fKnee")} or ${option("noise.spectrum")}.`,
    );
  }
  if ([fKnee, spectrum, baseline && !offsetPrior].filter(Boolean).length > 1) {
    throw new InputError(`${name}: give only one of a knee frequency, a noise spectrum and a baseline length.`);
  }
}

function checkTemplates(detector: Detector, { name, columns }: Timestream): void {
  const templates = templatesOf(detector);
  if (templates.filter(({ kind }) => kind === "sweep").length > 1)
    throw new InputError(`${name} has two polynomials on its sweeps. Give only the higher order.`);
  // Flags and the clock tell the sweeps where no column does.
  const lacking = templates.find(({ kind, column }) => kind !== "sweep" && !columns.includes(column));
  if (!lacking) return;
  const what = lacking.column === "hwp" ? "plate angles" : lacking.column.replace(":", " ");
  throw new InputError(
    `${name} has no ${what}, which the template ${lacking.text} needs. Leave that out for this detector.`,
  );
}

/** It reads no sample. */
export function settle(given: Detector, index: number, hasMask: boolean): SettledDetector {
  const { data } = given;
  const noise = withStatedNoise(given);
  const detector = completeInstrument({ ...given, noise, index }, data);
  if (noise.sigma !== undefined) checkNoiseLevel(data.name, noise.sigma);
  checkCorrelation(data.name, noise);
  if (!isStored(data)) {
    checkTemplates(detector, data);
    return detector;
  }
  const refused = tooLate(detector, data.weighted, hasMask);
  if (refused)
    throw new InputError(`${data.name} holds moments, to which ${refused} cannot be applied. Give its timestreams.`);
  return detector;
}

function needOfSampleRate({ noise, timeConstant }: Detector): string | undefined {
  if (isCorrelated(noise)) return "correlated noise";
  return timeConstant ? "a time constant" : undefined;
}

/** With the sample rate in its noise, if it needs that, or the job does for `purpose`. */
export async function withSampleRate(detector: SettledDetector, purpose?: string): Promise<SettledDetector> {
  const need = needOfSampleRate(detector) ?? purpose;
  if (!need || !isStreamed(detector)) return detector;
  const sampleRate = detector.noise?.sampleRate ?? (await sampleRateOf(detector.data, need));
  return { ...detector, noise: { ...detector.noise, sampleRate } };
}

export function judgeWeights(detectors: readonly Detector[]): Finding[] {
  const weighted = detectors.find(isWeighted);
  const unweighted = detectors.find((detector) => !isWeighted(detector));
  if (!weighted || !unweighted) return [];
  return [{ code: "mixed-weights", weighted: weighted.data.name, unweighted: unweighted.data.name }];
}

/** For detectors as they were given. */
export function judgeMueller(detectors: readonly Detector[]): Finding[] {
  const idle = detectors.find((detector) => detector.mueller && !hasPlate(detector));
  return idle ? [{ code: "mueller-unused", detector: idle.data.name }] : [];
}
