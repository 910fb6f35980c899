/** What a weighting knows of one block of a detector's samples. */
import type { SampleLayout } from "../../../operators/noise/layout.js";
import type { OptionalColumn } from "../../data/timestream.js";
import type { StreamedDetector } from "../detector.js";

/** The step from one sample to the next, in radians southward and eastward, at a sample whose colatitude has this sine. */
export interface Step {
  readonly sine: number;
  readonly south: number;
  readonly east: number;
}

/** Where a detector points at one row of its block. */
export interface Sighting {
  readonly row: number;
  readonly theta: number;
  readonly phi: number;
}

export interface Motion {
  /** At a few rows, which are the same for all detectors that share noise. */
  readonly sightings: readonly Sighting[];
  /** A few, from all along the block. */
  readonly steps: readonly Step[];
  /** The plate's radians from one sample to the next. */
  readonly plate: number;
}

/** The bytes that each row takes: for as long as its batch is kept, and while it is read or visited. */
export interface RowBytes {
  readonly kept: number;
  readonly work: number;
}

export interface BlockLayout {
  readonly detector: StreamedDetector;
  /** The index of its observation. */
  readonly observation: number;
  /** The row of the timestream at which it starts; the layout counts from there. */
  readonly first: number;
  /** With a polynomial on every sweep, each sweep is a stretch. */
  readonly layout: SampleLayout;
  /** Of the kept samples. A sketch has none. */
  readonly signal?: Float64Array;
  /** The rows that each place of the layout stands for. Default 1. */
  readonly stride?: number;
  /** Whether its spectrum has narrow peaks. */
  readonly hasNotches?: boolean;
  readonly motion: Motion;
  /** The orbital dipole that was taken off the kept samples. */
  readonly dipole?: Float64Array;
  /** Those that the detector's templates need, at the kept samples. */
  readonly columns: Partial<Record<OptionalColumn, Float64Array>>;
}
