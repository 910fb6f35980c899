/** The factor on the main beam's FWHM. The beam is smoothed, or sharpened, by the Gaussian that does that to a Gaussian. */
import { filterAlm } from "../../../operators/sphere/alm.js";
import { FWHM_PER_SIGMA } from "../../../operators/sphere/beam.js";
import { type Parameter, PLAIN_NUMBER, type Scales } from "./parameter.js";

export const varianceOf = ({ fwhm }: Scales): number => (fwhm / FWHM_PER_SIGMA) ** 2;

/** l(l + 1), less the square of the spin. */
const laplacian = (l: number, component: number): number => l * (l + 1) - (component === 0 ? 0 : 4);

export const WIDTH: Parameter = {
  name: "width",
  unit: PLAIN_NUMBER,
  given: () => 1,
  range: () => 0.1,
  isRelative: true,
  ofBeam: {
    change: (beam, setting) =>
      filterAlm(beam, (l, c) => Math.exp((-laplacian(l, c) * varianceOf(setting) * (setting.value ** 2 - 1)) / 2)),
    slope: (beam, setting) => filterAlm(beam, (l, c) => -laplacian(l, c) * varianceOf(setting) * setting.value),
  },
};
