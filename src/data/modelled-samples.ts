/** What a fit makes of one timestream, in that timestream's own unit. */
export interface ModelledSamples {
  /** Its detector's. */
  readonly name: string;
  readonly length: number;
  readonly unit?: string;
  /** For every row, in order. Both are NaN where a sample does not count. Drifts and templates stay in the residual. */
  chunks(): AsyncIterable<{ readonly model: Float64Array; readonly residual: Float64Array }>;
}
