/** The angle by which the beam's polarisation alone is turned: ∂b/∂γ = (0, −2b^B, 2b^E). */
import { filterAlm } from "../../../operators/sphere/alm.js";
import { turnPolarisation } from "../../../operators/sphere/beam.js";
import { RADIANS } from "../../data/angles.js";
import type { Parameter } from "./parameter.js";

export const POLARISATION_ANGLE: Parameter = {
  name: "polarisation-angle",
  unit: { name: "deg", size: RADIANS.deg },
  given: ({ polarisationAngle = 0 }) => polarisationAngle,
  range: () => 6 * RADIANS.deg,
  isRelative: true,
  ofBeam: {
    change: (beam, { value, given }) => turnPolarisation(beam, value - given),
    slope: (beam) => filterAlm(turnPolarisation(beam, Math.PI / 4), (_, component) => (component === 0 ? 0 : 2)),
    reachesFar: true,
  },
};
