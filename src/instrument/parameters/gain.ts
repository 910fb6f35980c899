/** The factor on all that a detector sees. */
import { combineAlm } from "../../../operators/sphere/alm.js";
import { type Parameter, PLAIN_NUMBER } from "./parameter.js";

export const GAIN: Parameter = {
  name: "gain",
  unit: PLAIN_NUMBER,
  given: () => 1,
  range: ({ value }) => 0.1 * Math.abs(value),
  isRelative: true,
  ofBeam: {
    change: (beam, { value }) => combineAlm([beam], [value]),
    slope: (beam, { value }) => combineAlm([beam], [1 / value]),
    reachesFar: true,
  },
};
