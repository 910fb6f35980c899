/** What the data state of their detectors: what is taken, what is passed over, and what an option overrules. */
import { InputError } from "../../operators/errors.js";
import { type Monitor, sharedRemarks } from "../data/monitor.js";
import type { Timestream } from "../data/timestream.js";
import type { Finding } from "../findings/finding.js";
import { type Detector, isCorrelated, isStored, isStreamed, type Noise } from "./detector.js";

/** The detector's noise, with what its data state in place of what it leaves out. */
export function withStatedNoise({ data, noise = {} }: Detector): Noise {
  const { sigma, ...drift } = (isStored(data) ? undefined : data.statedNoise) ?? {};
  if (!noise.fromFile) return sigma && noise.sigma === undefined && !noise.spectrum ? { ...noise, sigma } : noise;
  if (!sigma && !drift.fKnee && !drift.spectrum)
    throw new InputError(
      (option) =>
        `${data.name} states no noise, which ${option("noise", "from-file")} needs. Give ${option("noise.sigma")}, and ${option("noise.fKnee")} if it drifts.`,
    );
  const isOverruled = noise.fKnee !== undefined || noise.spectrum || (noise.baseline && !noise.offsetPrior);
  return { ...noise, ...(!isOverruled && drift), sigma: noise.sigma ?? sigma };
}

const differ = (given: number | undefined, stated: number | undefined): boolean =>
  given !== undefined && stated !== undefined && Math.abs(given - stated) > 1e-6 * Math.abs(stated);

function notesOn(given: Detector): string[] {
  const { noise = {} } = given;
  const data: Partial<Timestream> = given.data;
  const { statedNoise: stated = {} } = data;
  const overruled = Object.entries({
    "noise level": differ(noise.sigma, stated.sigma),
    knee: differ(noise.fKnee, stated.fKnee),
    "sample rate": differ(noise.sampleRate, data.sampleRate),
    "polarisation angle": differ(given.polarisationAngle, data.polarisationAngle),
    "polarisation efficiency": differ(given.polarisationEfficiency, data.polarisationEfficiency),
    "Mueller matrix": given.mueller && data.mueller && String(given.mueller) !== String(data.mueller),
  }).flatMap(([what, differs]) =>
    differs ? [`the file states another ${what} than the one given, which overrules it`] : [],
  );
  const drifts = Boolean(stated.fKnee || stated.spectrum);
  const taken = [
    stated.sigma && noise.sigma === undefined && "the noise level is the file's",
    drifts && noise.fromFile && !isCorrelated(noise) && "the 1/f noise is the file's",
  ];
  return [...taken.filter((note) => typeof note === "string"), ...overruled];
}

/** A note that many detectors share is told once. */
export function tellStatedFigures(detectors: readonly Detector[], monitor: Monitor): void {
  const remarks = detectors.map((detector) => ({ name: detector.data.name, notes: notesOn(detector) }));
  for (const note of sharedRemarks(remarks)) monitor.note(note);
}

/** For detectors as they were given, whose noise will not be estimated. */
export function judgeStatedDrifts(detectors: readonly Detector[]): Finding[] {
  const [first, ...others] = detectors.filter(isStreamed).filter(({ data: { statedNoise }, noise = {} }) => {
    const isWeightedAsWhite = !noise.fromFile && !isCorrelated(noise) && noise.fKnee === undefined;
    return isWeightedAsWhite && Boolean(statedNoise?.fKnee || statedNoise?.spectrum);
  });
  return first ? [{ code: "stated-drifts-unused", detector: first.data.name, others: others.length }] : [];
}
