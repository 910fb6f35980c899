/** The residual, binned by the source's place in the beam's frame. */
import type { Crossing } from "./crossing.js";
import type { Model } from "./state.js";

export interface ResidualPicture {
  /** From the axis to each side. */
  readonly reach: number;
  readonly side: number;
  /** By row from the lowest y. Their ratio is the beam that is missing. */
  readonly pulls: Float64Array;
  readonly weights: Float64Array;
}

const SIDE = 40;
const MARGIN = 1.25;

export function blankPicture({ extent }: Model): ResidualPicture {
  return {
    reach: MARGIN * extent.radius,
    side: SIDE,
    pulls: new Float64Array(SIDE ** 2),
    weights: new Float64Array(SIDE ** 2),
  };
}

/** With N⁻¹·r and the weight at each pointing. */
export function addToPicture(
  picture: ResidualPicture,
  { passages }: Crossing,
  { fluxes }: Model,
  [pulls, weights]: Float64Array[],
): void {
  const cellOf = (place: number): number => Math.floor((SIDE * (place / picture.reach + 1)) / 2);
  for (const { x, y, source } of passages) {
    for (let i = 0; i < x.length; i++) {
      if (Math.abs(x[i]) >= picture.reach || Math.abs(y[i]) >= picture.reach) continue;
      const cell = SIDE * cellOf(y[i]) + cellOf(x[i]);
      picture.pulls[cell] += fluxes[source] * pulls[i];
      picture.weights[cell] += fluxes[source] ** 2 * weights[i];
    }
  }
}
