/** The offset of the beam's axis in the beam's own frame. At ψ = 0, x points south and y east. */
import { changedBy, shifting } from "../../../operators/sphere/beam-changes.js";
import { RADIANS } from "../../data/angles.js";
import type { Parameter } from "./parameter.js";

export const POINTING = (["x", "y"] as const).map(
  (axis): Parameter => ({
    name: `pointing-${axis}`,
    unit: { name: "arcmin", size: RADIANS.arcmin },
    given: () => 0,
    range: ({ fwhm }) => 0.15 * fwhm,
    ofBeam: {
      change: (beam, { value }) => changedBy(beam, shifting(axis), value),
      slope: shifting(axis).apply,
      growth: 1,
    },
  }),
);
