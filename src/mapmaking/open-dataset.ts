/** From the detectors that were given to the dataset that is solved. */
import { pointingErrorFor } from "../../operators/convolution/paths/segments.js";
import type { Frame } from "../data/labels.js";
import type { Monitor } from "../data/monitor.js";
import { type Finding, warnOf } from "../findings/finding.js";
import { andMore } from "../findings/kind.js";
import { type Dataset, withDetectors } from "./dataset/dataset.js";
import { judgeBands } from "./dataset/frequency-bands.js";
import { type Mask, noSampleLeft, outside } from "./dataset/selection.js";
import { judgeMueller, judgeWeights, settle, withSampleRate } from "./dataset/settling.js";
import { withSharing, withStatedModes } from "./dataset/sharing.js";
import type { Detector, SettledDetector, Sharing } from "./detector.js";
import { commonLabels } from "./labels.js";
import type { Numerics } from "./numerics.js";
import { distinctSignatures, type Survey, surveyDetectors } from "./observations/survey.js";
import type { Runtime } from "./runtime.js";
import { judgeStatedDrifts, judgeStatedSharing, tellStatedFigures } from "./stated-figures.js";

export interface Opening {
  /** Of the result. Default: the first detector's. */
  readonly frame?: Frame;
  /** The data must be able to take them. */
  readonly masks: { readonly mask?: Mask; readonly brightMask?: Mask };
  readonly estimatesNoise?: boolean;
  /** Absent if the detectors share no noise. */
  readonly sharedModes?: Sharing["modes"];
  readonly hasTimeConstants?: boolean;
  /** Whether each detector is fitted by itself, so that they need not agree in band or in weights. */
  readonly areApart?: boolean;
  /** Whether one sky is wanted of several frequency bands. */
  readonly mergesBands?: boolean;
  /** One short detector alone is otherwise not read before its pass. */
  readonly needsSignatures?: boolean;
  readonly numerics: Pick<Numerics, "epsilon" | "thinning">;
}

export interface Opened {
  readonly dataset: Dataset;
  /** The monitor has been told of them. */
  readonly findings: readonly Finding[];
  readonly signatures: readonly number[];
}

const someOf = ([first, ...others]: readonly SettledDetector[]): { detector: string; others: number } => ({
  detector: first.data.name,
  others: others.length,
});

/**
 * Leaves out the detectors that have no sample, and those whose signal never changes. If no signal changes, that is
 * the sky's doing, or the signals only stand in for others.
 */
function withoutSilent(
  detectors: readonly SettledDetector[],
  surveys: readonly Survey[],
  monitor: Monitor,
): { heard: readonly SettledDetector[]; findings: Finding[] } {
  const empty = detectors.filter(({ index }) => surveys[index].isEmpty);
  const sampled = detectors.filter(({ index }) => !surveys[index].isEmpty);
  if (sampled.length === 0) throw noSampleLeft(detectors[0]);
  if (empty.length > 0)
    monitor.note(`${andMore(someOf(empty))}: every sample is flagged or has no weight, so it is left out`);
  const dead = sampled.filter(({ index }) => surveys[index].constant !== undefined);
  if (dead.length === 0 || dead.length === sampled.length) return { heard: sampled, findings: [] };
  const value = surveys[dead[0].index].constant as number;
  return {
    heard: sampled.filter(({ index }) => surveys[index].constant === undefined),
    findings: [{ code: "dead-detector", ...someOf(dead), value }],
  };
}

/** Paths are looked at before the band is known. That decides only whether thinning is tried. */
const TYPICAL_DEGREE = 512;

/** With fewer samples, thinning saves less than it takes to look at their path. */
const FEWEST_TO_THIN = 2 ** 14;

export async function openDataset(all: readonly Detector[], opening: Opening, runtime: Runtime): Promise<Opened> {
  const { frame, masks, estimatesNoise = false, hasTimeConstants, needsSignatures, numerics } = opening;
  const { sharedModes } = opening;
  const { monitor } = runtime;
  const given = sharedModes ? all.map(withStatedModes) : all;
  const labels = commonLabels(given, frame, masks, monitor);
  const selection = outside(masks.mask, masks.brightMask);
  const settled = given.map((detector, index) => settle(detector, index, selection.masks.length > 0));
  const pointingError = numerics.thinning ? pointingErrorFor({ lmax: TYPICAL_DEGREE, ...numerics }) : undefined;
  const isSurveyed =
    given.length > 1 || needsSignatures || (numerics.thinning && given[0]?.data.length >= FEWEST_TO_THIN);
  const surveys: Survey[] = isSurveyed
    ? await surveyDetectors(settled, { selection, labels }, pointingError, runtime)
    : [{ signatures: [] }];
  const { heard, findings: ofSilence } = withoutSilent(settled, surveys, monitor);
  const purposes = {
    "estimating the noise": estimatesNoise,
    "shared noise": sharedModes,
    "a time constant": hasTimeConstants,
  };
  const purpose = Object.entries(purposes).find(([, isWanted]) => isWanted)?.[0];
  const timed: SettledDetector[] = [];
  for (const detector of heard)
    timed.push({ ...(await withSampleRate(detector, purpose)), pace: surveys[detector.index].pace });
  const { detectors, findings: ofSharing } = sharedModes
    ? await withSharing(timed, sharedModes)
    : { detectors: timed, findings: judgeStatedSharing(timed) };
  const signatures = distinctSignatures(detectors, surveys);

  const asGiven = detectors.map(({ index }) => given[index]);
  tellStatedFigures(asGiven, monitor);
  const findings = [
    ...ofSilence,
    ...ofSharing,
    ...(estimatesNoise ? [] : judgeStatedDrifts(asGiven)),
    ...(opening.areApart || opening.mergesBands ? [] : judgeBands(detectors)),
    ...(opening.areApart ? [] : judgeWeights(detectors)),
    ...judgeMueller(asGiven),
  ];
  warnOf(findings, monitor);
  return { dataset: withDetectors({ labels, given: given.length }, detectors), findings, signatures };
}
