import type { Pace } from "../../operators/convolution/paths/pace.js";
import type { RingSetGeometry } from "../../operators/convolution/torus/geometry.js";
import { type KneeModel, type NoiseModel, type TabulatedModel, whitePower } from "../../operators/noise/model.js";
import type { StoredMoments } from "../data/accumulated.js";
import type { Samples, SharedMode, Timestream } from "../data/timestream.js";
import { conversionFactor } from "../data/units.js";
import { type Instrument, respondsInTime } from "../instrument/instrument.js";
import type { Offset } from "../instrument/offset.js";
import type { OrbitalDipole } from "../instrument/orbital-dipole.js";
import type { Cut } from "../instrument/periods.js";

/** A detector's noise. With none of `fKnee`, `spectrum` and `baseline` it is white. */
export interface Noise {
  /** The white noise of one sample, in the data's unit. A weight column takes its place. */
  readonly sigma?: number;
  /** Hertz. Default: the timestream's own, or that of its times. */
  readonly sampleRate?: number;
  /** P(f) = σ²·(1 + (fKnee/f)^alpha), in hertz. */
  readonly fKnee?: number;
  /** Default 1. */
  readonly alpha?: number;
  readonly spectrum?: Omit<TabulatedModel, "sampleRate">;
  /** Destripes with a free offset for each so many seconds. */
  readonly baseline?: number;
  /** Takes the knee and the slope, or the spectrum, that the data state. Their white level is always taken, unless `sigma` is given. */
  readonly fromFile?: boolean;
  /** Gives those offsets a prior, from `fKnee` or `spectrum`, so that short baselines work. */
  readonly offsetPrior?: boolean;
  /** With a job's `sharedNoise`: what the detector shares with others, besides all that. By default it is estimated. */
  readonly shared?: readonly SharedPart[];
}

/** A detector's part in the noise that it shares, from the row `first` on. */
export interface SharedPart {
  readonly first: number;
  readonly modes: readonly SharedMode[];
  /** Whether the couplings come from these very samples, and so have errors to allow for. */
  readonly isEstimated?: boolean;
}

/** Detectors that have the same object here are on one clock, and share noise. */
export interface Sharing {
  readonly modes: number | "auto";
  /** In rows. */
  readonly longestSpan: number;
}

/** Samples that lie on one of the paper's geometries, for which there is an exact operator. */
export interface RingSetStream extends Timestream {
  readonly geometry: RingSetGeometry;
}

export type Part = 1 | 2;

export const PARTS: readonly Part[] = [1, 2];

/** Three separate choices meet here: the data, the instrument that took them, and their noise. */
export interface Detector extends Instrument {
  readonly data: Timestream | RingSetStream | StoredMoments;
  /** Timestreams of one name are one detector, with one gain and one row in the tables. Default: the name in the data. */
  readonly name?: string;
  /** Where its beam's axis is, from the pointing in its data. */
  readonly offset?: Offset;
  /** The centre of its band, in hertz. Default: the one that its data state. */
  readonly frequency?: number;
  readonly noise?: Noise;
  /** Shapes that are fitted away, such as "sweep:3", "plate:4", "azimuth:100" or "column:DIPOLE". */
  readonly templates?: readonly string[];
  /** In a split: the part that it belongs to; or a function that gives 1 or 2 for each sample of a chunk, from its first row. */
  readonly part?: Part | ((samples: Samples, firstRow: number) => Uint8Array);
}

/** A detector as the work needs it: checked, and with what its data say filled in. */
export interface SettledDetector extends Detector {
  /** Its place among those that were given. It stays when the beam, the noise or the samples are replaced. */
  readonly index: number;
  /** Of its path. Absent if that is not to be thinned. */
  readonly pace?: Pace;
  readonly sharing?: Sharing;
  /** Its response over that of its beam. Its samples are divided by this. */
  readonly gain?: number;
  /** The same for stretches of its rows, which end where the next begins. */
  readonly periods?: readonly Period[];
  /** It is taken off the samples, once they are divided by those. */
  readonly orbitalDipole?: OrbitalDipole;
}

export interface Period extends Cut {
  readonly gain: number;
}

export type StreamedDetector = SettledDetector & { readonly data: Timestream };

export function isStored(data: Detector["data"]): data is StoredMoments {
  return "load" in data;
}

export function isStreamed<Given extends Detector>(detector: Given): detector is Given & { readonly data: Timestream } {
  return !isStored(detector.data);
}

export function isCorrelated(noise: Noise = {}): boolean {
  return Boolean(noise.fKnee || noise.spectrum || noise.baseline);
}

/** Whether anything slow is fitted along with the sky. */
export function hasDrifts({ noise, templates, sharing }: Detector & Partial<SettledDetector>): boolean {
  return isCorrelated(noise) || Boolean(templates?.length || sharing);
}

/** Whether its offsets are free, and with them its slowest drifts. */
export function hasFreeOffsets({ noise, templates = [], sharing }: SettledDetector): boolean {
  return isCorrelated(noise) || Boolean(sharing) || templates.some((text) => /^(sweep|azimuth):/.test(text));
}

/** What couples the detector's samples in time, in words; moments cannot hold any such thing. */
export function couplingInTime(detector: Detector & Partial<SettledDetector>): string | undefined {
  if (isCorrelated(detector.noise)) return "correlated noise";
  if (detector.sharing) return "shared noise";
  if (detector.templates?.length) return "a template";
  return respondsInTime(detector) ? "a response in time" : undefined;
}

/** Whether the detector's weights are inverse variances, so that χ² and a prior have a scale. */
export function isWeighted({ data, noise }: Detector): boolean {
  if (noise?.sigma !== undefined || noise?.spectrum) return true;
  return isStored(data) ? data.weighted : data.columns.includes("weight");
}

/** The detector's correlated noise, or its white noise with no knee, in `unit`. It needs the sample rate. */
export function noiseModelOf({ data, noise = {} }: Detector, unit?: string): NoiseModel {
  const factor = conversionFactor(data.unit, unit, data.name);
  const { sigma, fKnee = 0, alpha = 1, sampleRate = 1, spectrum } = noise;
  if (!spectrum) return { sigma: sigma === undefined ? 1 : factor * sigma, fKnee, alpha, sampleRate };
  const density = Float64Array.from(spectrum.density, (value) => factor * factor * value);
  return { frequency: spectrum.frequency, density, sampleRate };
}

/** 1/σ² of the detector's white noise in `unit`, for samples that have no weights of their own. */
export function whiteWeightOf(detector: Detector, unit?: string): number {
  return 1 / whitePower(noiseModelOf(detector, unit));
}

export interface Estimate {
  /** Absent if the detector keeps the noise that it was given. */
  readonly own?: KneeModel;
  readonly shared?: Noise["shared"];
}

/** By the index of each detector that has samples, in its own unit. */
export type EstimatedNoise = ReadonlyMap<number, Estimate>;

/** A detector that is destriped stays so, and one whose residual vanishes keeps the noise that it had. */
function withOwn(noise: Noise | undefined, own?: KneeModel): Noise | undefined {
  if (!own?.sigma) return noise;
  const { baseline, offsetPrior } = noise ?? {};
  if (offsetPrior && own.fKnee > 0) return { ...own, baseline, offsetPrior };
  return baseline && !offsetPrior ? { ...own, baseline, fKnee: 0 } : own;
}

export function withEstimatedNoise<Given extends SettledDetector>(detector: Given, estimates?: EstimatedNoise): Given {
  const estimate = estimates?.get(detector.index);
  if (!estimate) return detector;
  const shared = estimate.shared ?? detector.noise?.shared;
  return { ...detector, noise: { ...withOwn(detector.noise, estimate.own), shared } };
}
