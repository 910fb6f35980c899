/** Detectors as the work needs them: checked, and with what their data say filled in. */

import { InputError, requirePositive } from "../../operators/errors.js";
import type { Monitor } from "../data/monitor.js";
import type { Timestream } from "../data/timestream.js";
import { sampleRateOf } from "../instrument/clock.js";
import { completeInstrument } from "../instrument/instrument.js";
import { hasPlate } from "../instrument/optics.js";
import type { Noise } from "./detector.js";
import { couplingInTime, type Detector, isCorrelated, isStored, isWeighted } from "./detector.js";
import { tellStatedFigures, withStatedNoise } from "./stated-figures.js";
import { templatesOf } from "./weighting/template-kinds.js";

export interface DetectorNeeds {
  readonly needsBeams?: boolean;
  /** What every detector's sample rate is needed for, if it is. */
  readonly rateFor?: string;
  readonly hasMask?: boolean;
}

/** What would have had to be applied to the samples of stored moments, which are gone. */
function tooLate(detector: Detector, weighted: boolean, { hasMask }: DetectorNeeds): string | undefined {
  const { noise, mueller, modulation } = detector;
  const given = {
    "a mask": hasMask,
    "a noise level": noise?.sigma && !weighted,
    "a Mueller matrix": mueller,
    "a modulation": modulation,
  };
  return couplingInTime(detector) ?? Object.entries(given).find(([, value]) => value)?.[0];
}

function checkCorrelation(name: string, { fKnee, spectrum, baseline, offsetPrior }: Noise): void {
  if (offsetPrior && !(baseline && (fKnee || spectrum))) {
    throw new InputError(`${name}: a prior on the offsets needs --baseline, and --f-knee or --noise-spectrum.`);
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

async function settle(given: Detector, needs: DetectorNeeds): Promise<Detector> {
  const { data } = given;
  const noise = withStatedNoise(given);
  const detector = completeInstrument({ ...given, noise }, data);
  if (needs.needsBeams && !detector.beam && !detector.modulation) {
    throw new InputError(`${data.name} has no beam. Give --beam, or a beam for it in the run file.`);
  }
  if (noise.sigma !== undefined) requirePositive(`${data.name}: the noise level`, noise.sigma);
  checkCorrelation(data.name, noise);
  if (isStored(data)) {
    const refused = tooLate(detector, data.weighted, needs);
    if (refused)
      throw new InputError(`${data.name} holds moments, to which ${refused} cannot be applied. Give its timestreams.`);
    return detector;
  }
  checkTemplates(detector, data);
  const rateFor = isCorrelated(noise) ? "correlated noise" : detector.timeConstant ? "a time constant" : needs.rateFor;
  if (!rateFor) return detector;
  return { ...detector, noise: { ...noise, sampleRate: noise.sampleRate ?? (await sampleRateOf(data, rateFor)) } };
}

export async function settleDetectors(
  given: readonly Detector[],
  needs: DetectorNeeds,
  monitor: Monitor,
): Promise<Detector[]> {
  const detectors: Detector[] = [];
  for (const detector of given) detectors.push(await settle(detector, needs));
  tellStatedFigures(given, needs.rateFor !== undefined, monitor);
  const weighted = detectors.find(isWeighted);
  const plain = detectors.find((detector) => !isWeighted(detector));
  if (weighted && plain) {
    monitor.warn(
      `${weighted.data.name} has a noise level, but ${plain.data.name} has none and gets weight 1; see --sigma.`,
    );
  }
  const idle = given.find((detector) => detector.mueller && !hasPlate(detector));
  if (idle)
    monitor.warn(
      `${idle.data.name} has no plate angles, so the Mueller matrix is not used for it; see --columns hwp=NAME.`,
    );
  return detectors;
}
