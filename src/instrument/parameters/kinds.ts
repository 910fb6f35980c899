import { BANDPASS } from "./bandpass.js";
import { ELLIPTICITY } from "./ellipticity.js";
import { GAIN } from "./gain.js";
import type { Parameter } from "./parameter.js";
import { POINTING } from "./pointing.js";
import { POLARISATION_ANGLE } from "./polarisation-angle.js";
import { POLARISATION_EFFICIENCY } from "./polarisation-efficiency.js";
import { TIME_CONSTANT } from "./time-constant.js";
import { WIDTH } from "./width.js";

/** By the names that a fit is asked for. They act on a beam from the last to the first. */
export const PARAMETER_KINDS: Readonly<Record<string, readonly Parameter[]>> = {
  gain: [GAIN],
  "polarisation-angle": [POLARISATION_ANGLE],
  "polarisation-efficiency": [POLARISATION_EFFICIENCY],
  pointing: POINTING,
  width: [WIDTH],
  ellipticity: ELLIPTICITY,
  "time-constant": [TIME_CONSTANT],
  bandpass: [BANDPASS],
};

export const PARAMETERS: readonly Parameter[] = Object.values(PARAMETER_KINDS).flat();

export const parameterNamed = (name: string): Parameter | undefined =>
  PARAMETERS.find((parameter) => parameter.name === name);
