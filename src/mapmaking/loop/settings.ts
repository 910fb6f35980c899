/** All that the loop's policies may change from one fit to the next. */
import { createHash } from "node:crypto";
import type { Finding } from "../../findings/finding.js";
import type { Limit } from "../../findings/limits.js";
import type { AssumedPrior } from "../../findings/of-coverage.js";
import type { Dataset } from "../dataset/dataset.js";
import type { Selection } from "../dataset/selection.js";
import type { EstimatedNoise } from "../detector.js";

/** The samples, less the drifts that a fit has found in them. */
export interface Cleaning {
  /** Takes the place of the job's own. */
  readonly dataset: Dataset;
  readonly fit: { readonly settings: Settings; readonly findings: readonly Finding[] };
}

/** The values of the instrument's fitted parameters. */
export interface InstrumentState {
  readonly values: Float64Array;
  /** What the samples are read under: the values, and orders beyond those that they seem to need. A pass serves for as long as this is the same object. */
  readonly reading: { readonly values: Float64Array; readonly extraOrders: number };
}

export interface Settings {
  /** The highest degree that is solved for. */
  readonly band: number;
  /** Where no lmax is given: the degree at which the result ends at the least. */
  readonly leastLmax?: Limit;
  /** Where the signal is expected to sink under the noise, if that is above `leastLmax`. */
  readonly signalEnd?: number;
  readonly prior?: AssumedPrior;
  /** In place of the detectors' own. */
  readonly noise?: EstimatedNoise;
  /** Whether the fit serves only a better estimate of that, and so need not be exact. */
  readonly isProvisional?: boolean;
  /** Which of the monopole and the dipole leak through the plate. */
  readonly leakingDegrees?: readonly number[];
  readonly instrument?: InstrumentState;
  readonly selection: Selection;
  readonly cleaning?: Cleaning;
}

const digestOf = (figures: unknown[]): string =>
  createHash("sha256").update(JSON.stringify(figures)).digest("hex").slice(0, 16);

/** The same for all settings under which the same samples are read. */
export function samplesKey({ selection, cleaning, instrument }: Omit<Settings, "band">): string {
  const clipped = [...(selection.clipped ?? [])].map(([index, rows]) => [index, ...rows]);
  const ofInstrument = instrument ? [[instrument.reading.extraOrders, ...instrument.reading.values]] : [];
  const ofCleaning = cleaning && settingsKey(cleaning.fit.settings);
  return digestOf([selection.masks.length, selection.part, ofCleaning, ...clipped, ...ofInstrument]);
}

/** The same for all settings that lead to the same equations. Estimates are rounded, since a resumed pass adds in another order. */
export function settingsKey(settings: Settings): string {
  const { band, prior, noise = [], leakingDegrees = [], instrument } = settings;
  const ofNoise = [...noise].map(([, { own, shared = [] }]) => [
    ...(own ? [own.sigma, own.fKnee, own.alpha].map((value) => value.toPrecision(4)) : []),
    ...shared.flatMap(({ modes }) => modes.map(({ coupling }) => coupling.toFixed(2))),
  ]);
  const ofModel = [...leakingDegrees, ...(instrument?.values ?? [])];
  return digestOf([samplesKey(settings), band, prior?.noiseLevel.toPrecision(3), ofNoise, ...ofModel]);
}
