/** What a fit of the instrument asks of the data, the method and the memory. */
import { InputError } from "../../../operators/errors.js";
import { packedLength, skyShape } from "../../../operators/sphere/packing.js";
import type { Dataset } from "../dataset/dataset.js";
import type { LaterWork, Numerics } from "../numerics.js";
import type { FocalPlane } from "./focal-plane.js";
import { requireSamples } from "./reading.js";
import type { CalibrationRequest } from "./request.js";

/** Whether the detectors' sample rates must be known. */
export const needsRate = ({ parameters, instrument }: CalibrationRequest): boolean =>
  parameters.some(({ inTime }) => inTime) ||
  Boolean(instrument?.values.some(({ parameter, value }) => parameter === "time-constant" && value));

export function requireServed(request: CalibrationRequest, dataset: Dataset, { method }: Numerics): void {
  if (!needsRate(request)) return;
  requireSamples(dataset, "a time constant");
  if (method === "moments")
    throw new InputError(
      (option) => `A time constant needs the samples in every iteration; use ${option("method", "direct")}.`,
    );
}

/** For each parameter, on the way to its error; and for the steps. */
const ITERATIONS_EACH = 5;
const ITERATIONS_OF_STEPS = 60;
const VISITS_OF_STEPS = 8;
/** The templates are made about so often. */
const LINEARISATIONS = 2;
/** Each parameter has a column of the sky's size, and while its error is found a response and a residual. */
const VECTORS_EACH = 3;
/** About the slots of a group's series; each has 32 bytes for each pair of degrees. */
const USUAL_SLOTS = 12;

export function withCalibration(later: LaterWork, { entries, receivers }: FocalPlane, components: number): LaterWork {
  if (entries.length === 0) return later;
  const onSphere = entries.filter(({ period }) => period === undefined).length / receivers.length;
  function bytes(lmax: number): number {
    const ofVectors = 8 * packedLength(skyShape(lmax, components)) * (VECTORS_EACH * entries.length + 16);
    const ofSeries = 32 * USUAL_SLOTS * (lmax + 1) ** 2 * (onSphere + 3);
    // The modes with their images, and the correlations.
    return ofVectors + ofSeries + 8 * 4 * entries.length ** 2;
  }
  return {
    ...later,
    iterations: ITERATIONS_OF_STEPS + ITERATIONS_EACH * entries.length,
    visits: VISITS_OF_STEPS + LINEARISATIONS * onSphere,
    bytes: (lmax, nside) => later.bytes(lmax, nside) + bytes(lmax),
  };
}
