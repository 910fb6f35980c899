/** What one template took from one block of a detector's samples. */
export interface TemplateAmplitudes {
  /** The timestream's name. */
  readonly detector: string;
  /** As it was asked for, such as "sweep:3". */
  readonly template: string;
  /** The first and the last row, from 0, of each sweep; or of the whole block. */
  readonly rows: readonly (readonly [number, number])[];
  /** What the amplitudes multiply: P0, P1, …; cos1, sin1, …; the centres of azimuth bins; or "factor". */
  readonly terms: readonly string[];
  /** For each range of rows, one for each term, in the unit of the result. */
  readonly amplitudes: readonly number[];
}
