/** One number of a detector that can be fitted. Each kind is a file beside this one, and a line in kinds.ts. */
import type { SampleLayout } from "../../../operators/noise/layout.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import type { Alm } from "../../../operators/sphere/alm.js";
import type { Instrument } from "../instrument.js";

/** What a parameter's meaning rests on. */
export interface Scales {
  /** Radians, of the beam as it was given. */
  readonly fwhm: number;
  /** Hertz. */
  readonly sampleRate: number;
}

export interface Setting extends Scales {
  readonly value: number;
  /** The value that the instrument has by itself. */
  readonly given: number;
}

/** How a beam depends on the parameter. Both functions are linear in the beam. */
export interface OfBeam {
  change(beam: Alm, setting: Setting): Alm;
  /** ∂b/∂p, from the beam that `change` has made. */
  slope(changed: Alm, setting: Setting): Alm;
  /** Whether far side lobes change too. */
  readonly reachesFar?: boolean;
  /** By how many the slope's orders exceed the beam's. Default 0. */
  readonly growth?: number;
}

/** What a detector records of the model, on one block of its samples. */
export interface Recorded {
  readonly layout: SampleLayout;
  readonly model: Float64Array;
  readonly pool: WorkerPool;
}

/** An instrument whose detector sees the sky plus this share of a foreground. */
export type Adjusted = Instrument & { readonly foregroundShare?: number };

export interface Parameter {
  /** In a table of the instrument. */
  readonly name: string;
  /** In such a table: its name, and its size in the library's unit. */
  readonly unit: { readonly name: string; readonly size: number };
  given(instrument: Instrument): number;
  /** With an error above this, it is better held than fitted. */
  range(setting: Setting): number;
  /** Whether a change that all detectors share looks like another sky. Their plain mean is then held. */
  readonly isRelative?: boolean;
  readonly ofBeam?: OfBeam;
  /** What it changes besides the beams. */
  adjust?(value: number): Adjusted;
  /** Whether its template is the foreground through the beam. */
  readonly isOfForeground?: boolean;
  /** Its template, if that is made in time. The samples must then be read again for each of its values. */
  inTime?(recorded: Recorded, setting: Setting): Promise<Float64Array>;
}

export const PLAIN_NUMBER: Parameter["unit"] = { name: "", size: 1 };
