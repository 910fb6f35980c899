/** One mode of the noise that the detectors of an observation share, in one span of its rows. */
export interface SharedNoiseFigures {
  /** The name of its first timestream. */
  readonly observation: string;
  readonly firstRow: number;
  /** From 1. */
  readonly mode: number;
  /** Hertz, and the one-sided density that a coupling of 1 gives, in the result's unit. */
  readonly frequency: readonly number[];
  readonly density: readonly number[];
  readonly detectors: readonly string[];
  readonly couplings: readonly number[];
  /** That of the detectors' own white noise, on average. */
  readonly whiteDensity: number;
}
