/** What the data state of their detectors: what is taken, what is passed over, and what an option overrules. */
import { InputError } from "../../operators/errors.js";
import { type Monitor, sharedRemarks } from "../data/monitor.js";
import { partition } from "../data/partition.js";
import { levelledKnee, spectrumAtLevel } from "../data/stated-noise.js";
import type { Timestream } from "../data/timestream.js";
import type { Finding } from "../findings/finding.js";
import { type Detector, isCorrelated, isStored, isStreamed, type Noise } from "./detector.js";

/** The detector's noise, with what its data state in place of what it leaves out. */
export function withStatedNoise({ data, noise = {} }: Detector): Noise {
  const stated = (isStored(data) ? undefined : data.statedNoise) ?? {};
  if (noise.fromFile && !stated.sigma && !stated.fKnee && !stated.spectrum) {
    throw new InputError(
      (option) =>
        `${data.name} states no noise, which ${option("noise", "from-file")} needs. Give ${option("noise.sigma")}, and ` +
        `${option("noise.fKnee")} if it drifts.`,
    );
  }
  if (isStored(data) || !data.statedNoise || noise.spectrum) return noise;
  const sampleRate = noise.sampleRate ?? data.sampleRate;
  // A stated spectrum has a level of its own, which only a given one overrules.
  const atGivenLevel = (spectrum: Noise["spectrum"]): Noise["spectrum"] =>
    spectrum && noise.sigma && sampleRate ? spectrumAtLevel(spectrum, noise.sigma, sampleRate) : spectrum;
  const sigma = noise.sigma ?? stated.sigma;
  const isOverruled = noise.fKnee !== undefined || (noise.baseline && !noise.offsetPrior);
  if (!noise.fromFile || isOverruled) return { ...noise, sigma };
  const levelled = sigma && sampleRate ? levelledKnee(stated, sigma, { length: data.length, sampleRate }) : undefined;
  const spectrum = levelled ?? atGivenLevel(stated.spectrum);
  if (spectrum) return { ...noise, sigma, spectrum };
  return { ...noise, sigma, fKnee: stated.fKnee, alpha: stated.alpha ?? noise.alpha };
}

const differ = (given: number | undefined, stated: number | undefined): boolean =>
  given !== undefined && stated !== undefined && Math.abs(given - stated) > 1e-6 * Math.abs(stated);

function notesOn(given: Detector): string[] {
  const { noise = {} } = given;
  const data: Partial<Timestream> = given.data;
  const { statedNoise: stated = {} } = data;
  const overruled = Object.entries({
    "noise level": !noise.spectrum && differ(noise.sigma, stated.sigma),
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
    stated.sigma && noise.sigma === undefined && !noise.spectrum && "the noise level is the file's",
    noise.sigma && noise.spectrum && "the noise spectrum has a level of its own, so the given noise level is not used",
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

/** For detectors that are weighted as if they shared no noise. */
export function judgeStatedSharing(detectors: readonly Detector[]): Finding[] {
  const stated = detectors
    .filter(isStreamed)
    .flatMap(({ data }) =>
      (data.statedNoise?.shared?.modes ?? []).map(({ spectrum }) => ({ spectrum, name: data.name })),
    );
  const sharing = partition(stated, ({ spectrum }) => [spectrum]).filter(({ length }) => length > 1);
  const [detector, ...others] = new Set(sharing.flat().map(({ name }) => name));
  return detector ? [{ code: "stated-sharing-unused", detector, others: others.length }] : [];
}
