/**
 * One group's part of χ² = (d − G·f)ᵀ·N⁻¹·(d − G·f), where f is the sky seen through the group's beams, as series, and G
 * takes it to the samples. Sky and beam fits differ only in how they make f.
 */

import type { LinearOperator } from "../../../operators/algebra/operator.js";
import type { Precision } from "../../../operators/kernels/wigner-table.js";
import type { LayerShape } from "../../instrument/layers.js";
import type { EstimatedNoise } from "../detector.js";
import type { Group } from "../observations/groups.js";
import type { Weights } from "../weighting/span.js";

/** Series, one layer after the other. */
export interface Series {
  readonly layers: readonly LayerShape[];
  readonly values: Float64Array;
}

/** What some series leave of the data. */
export interface Residual {
  /** GᵀN⁻¹·(d − G·f) */
  readonly projection: Float64Array;
  readonly chiSquare: number;
  /** The mean χ² of pure noise, before any parameter is fitted. */
  readonly degreesOfFreedom: number;
  /** False if N⁻¹ removes every constant. */
  readonly seesMonopole: boolean;
  /** What N⁻¹ leaves of the white weight, by degree: see weighting/transfer.ts. */
  readonly transfer: Float64Array;
}

/** G, N⁻¹ and d of some blocks of samples. */
export interface Rows {
  readonly sampling: LinearOperator;
  readonly weights: Weights;
  readonly data: Float64Array;
}

/** A far cheaper GᵀN⁻¹G, through the beams of its own group. It may be off by many percent, so exact residuals must correct it. */
export type Sketch = Pick<Term, "group" | "normal">;

/** What only a term that visits its samples can do. */
export interface SampleAccess {
  /** Whether all its rows are in memory at once. */
  readonly areKept: boolean;
  /** For coarse layers. */
  readonly sketch?: Sketch;
  rows(layers: readonly LayerShape[]): AsyncIterable<Rows>;
  /** The term with other noise. The samples that it keeps are not read again. */
  withNoise(noise: EstimatedNoise): Term;
  /** One term for this group and the others, whose detectors share noise. Its layers are theirs, one group's after the other's. */
  joinedWith(others: readonly Term[]): Term;
}

/** It serves any layers within those that it was made for. */
export interface Term {
  readonly group: Group;
  /** The highest degree that it serves. */
  readonly lmax: number;
  /** GᵀN⁻¹G, in at least this precision. Default "double". */
  normal(layers: readonly LayerShape[], precision?: Precision): LinearOperator;
  /** Without `values`, f is zero. `room` may lend shared memory for the projection. */
  residual(layers: readonly LayerShape[], values?: Float64Array, room?: Float64Array): Promise<Residual>;
  /** The term of d − G·bright in place of d, for series of lmax 1 or less, which come off with no error from `epsilon`. */
  without(bright: Series): Term;
  readonly samples?: SampleAccess;
}
