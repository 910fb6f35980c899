/** What one round of a source's fit takes for given, and what it finds. */
import type { CompactBasis } from "../../../operators/compact/basis.js";
import type { KneeModel } from "../../../operators/noise/model.js";
import type { Alm } from "../../../operators/sphere/alm.js";
import type { FlatGaussian } from "../../../operators/sphere/beam-flat-gaussian.js";
import type { Offset } from "../../instrument/offset.js";
import type { ModelError } from "./model-error.js";

/** The basis holds all functions within these. */
export interface Extent {
  readonly radius: number;
  readonly kmax: number;
  readonly wavenumber: number;
}

export interface Model {
  readonly extent: Extent;
  /** 1, or 3 for I, Q and U. */
  readonly fields: number;
  /** Of the sources' images. The weights and the slopes of the other unknowns come from it. */
  readonly gaussian: FlatGaussian;
  readonly fluxes: readonly number[];
  /** The places of the sources whose flux is fitted against the others'. */
  readonly freeFluxes: readonly number[];
  readonly fitsTimeConstant: boolean;
  readonly modelError: ModelError;
  /** The noise's variance, in units of the weights. */
  readonly level: number;
}

/** What the samples are read under. */
export interface Reading {
  /** The axis of the basis, if that is not the pointing's. */
  readonly centre?: Offset;
  /** What the known sky is taken off through. */
  readonly skyBeam?: Alm;
  readonly timeConstant?: number;
  /** By the index of each timestream. */
  readonly noise?: ReadonlyMap<number, KneeModel>;
}

export interface Solution {
  readonly basis: CompactBasis;
  /** The coefficients of each field, then a step in each free flux, and last one in the time constant. */
  readonly values: Float64Array;
  /** For a level of 1, by rows. */
  readonly covariance: Float64Array;
  /** The diagonal of the normal matrix. */
  readonly weights: Float64Array;
  /** How many degrees of freedom it takes from the samples. */
  readonly determined: number;
}

/** The coefficients of each field. */
export function fieldsOf({ basis: { size }, values }: Solution, { fields }: Model): Float64Array[] {
  return Array.from({ length: fields }, (_, field) => values.slice(field * size, (field + 1) * size));
}

/** I, Q and U; of one field, those of a beam that is co-polar along x. */
export const polarised = (fields: readonly Float64Array[]): readonly Float64Array[] =>
  fields.length === 1 ? [fields[0], fields[0], fields[0].map(() => 0)] : fields;
