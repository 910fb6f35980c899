/** The factor on the beam's E and B. A detector that is given none keeps none. */
import { filterAlm } from "../../../operators/sphere/alm.js";
import { scalePolarisation } from "../../../operators/sphere/beam.js";
import { type Parameter, PLAIN_NUMBER } from "./parameter.js";

export const POLARISATION_EFFICIENCY: Parameter = {
  name: "polarisation-efficiency",
  unit: PLAIN_NUMBER,
  given: ({ polarisationEfficiency = 1 }) => polarisationEfficiency,
  range: () => 0.2,
  isRelative: true,
  ofBeam: {
    change: (beam, { value, given }) => scalePolarisation(beam, given === 0 ? 1 : value / given),
    slope: (beam, { value }) => filterAlm(beam, (_, component) => (component === 0 || value === 0 ? 0 : 1 / value)),
    reachesFar: true,
  },
};
