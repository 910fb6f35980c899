/** What one round of a source's fit takes for given, and what it finds. */
import type { CompactBasis } from "../../../operators/compact/basis.js";
import type { KneeModel } from "../../../operators/noise/model.js";
import type { Alm } from "../../../operators/sphere/alm.js";
import type { FlatGaussian } from "../../../operators/sphere/beam-flat-gaussian.js";
import type { Offset } from "../../instrument/offset.js";
import type { Scene } from "./crossing.js";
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

export interface Bounds {
  /** The user's own. */
  readonly radius?: number;
  readonly kmax?: number;
  /** How far the samples reach in every direction. */
  readonly reach: number;
}

export interface Request extends Scene, Omit<Bounds, "reach"> {
  /** In the scene's frame and unit. */
  readonly sky?: Alm;
  readonly epsilon: number;
  readonly estimatesNoise: boolean;
  /** Whether the detectors are one, whose time constant is fitted too, and whose beam may have an axis of its own. */
  readonly isOneDetector: boolean;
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
  /** How many times that has been estimated. */
  readonly noiseEstimates: number;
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

export interface Step {
  readonly step: number;
  /** Its standard deviation. */
  readonly error: number;
}

/** Of the unknowns beside the beam. A flux that is not free has none. */
export function stepsOf(
  { basis, values, covariance }: Solution,
  model: Model,
): { fluxes: Step[]; timeConstant?: Step } {
  const stepAt = (j: number): Step => ({
    step: values[j],
    error: Math.sqrt(model.level * covariance[j * values.length + j]),
  });
  const fluxes = model.fluxes.map((_, source) => {
    const free = model.freeFluxes.indexOf(source);
    return free < 0 ? { step: 0, error: 0 } : stepAt(model.fields * basis.size + free);
  });
  return { fluxes, timeConstant: model.fitsTimeConstant ? stepAt(values.length - 1) : undefined };
}
