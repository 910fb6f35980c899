/**
 * What is added to the main beam's ellipticity. With "plus" e, a round Gaussian's variance becomes σ²·(1 + e) along x and
 * σ²·(1 − e) along y, so its axes are in a ratio of about 1 + e. "cross" does the same along the diagonals.
 */
import { combineAlm } from "../../../operators/sphere/alm.js";
import { changedBy, SHEARING, STRETCHING } from "../../../operators/sphere/beam-changes.js";
import { type Parameter, PLAIN_NUMBER } from "./parameter.js";
import { varianceOf } from "./width.js";

export const ELLIPTICITY = Object.entries({ plus: STRETCHING, cross: SHEARING }).map(
  ([name, generator]): Parameter => ({
    name: `ellipticity-${name}`,
    unit: PLAIN_NUMBER,
    given: () => 0,
    range: () => 0.15,
    ofBeam: {
      change: (beam, setting) => changedBy(beam, generator, setting.value * varianceOf(setting)),
      slope: (beam, setting) => combineAlm([generator.apply(beam)], [varianceOf(setting)]),
      growth: 2,
    },
  }),
);
