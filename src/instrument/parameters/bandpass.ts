/** How much more of a foreground the detector sees than the sky holds, because its band is not quite the others'. */
import { type Parameter, PLAIN_NUMBER } from "./parameter.js";

export const BANDPASS: Parameter = {
  name: "bandpass",
  unit: PLAIN_NUMBER,
  given: () => 0,
  range: () => 0.3,
  isRelative: true,
  adjust: (foregroundShare) => ({ foregroundShare }),
  isOfForeground: true,
};
