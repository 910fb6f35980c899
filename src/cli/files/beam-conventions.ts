/** A beam's polarisation in words, and whether it looks like another code's convention. */
import type { BeamPolarisation } from "../../../operators/sphere/beam-polarisation.js";
import { RADIANS } from "../../data/angles.js";

const figuresOf = ({ efficiency, angle }: BeamPolarisation): string =>
  `polarisation efficiency ${Number(efficiency.toFixed(3))} and angle ${Number((angle / RADIANS.deg).toFixed(1)) + 0}°`;

/** To follow the beam's other figures. */
export function describePolarisation(polarisation: BeamPolarisation | undefined): string {
  if (!polarisation) return "";
  return polarisation.efficiency < 5e-4 ? ", no polarisation" : `, ${figuresOf(polarisation)}`;
}

const isNear = (value: number, target: number): boolean => Math.abs(value / target - 1) < 0.03;

/** Completes "The beam …", if there is a doubt. */
export function judgePolarisation(polarisation: BeamPolarisation, isOneOfMany = false): string | undefined {
  const { efficiency, angle } = polarisation;
  const isCrossed = efficiency > 0.1 && isNear(Math.abs(angle), Math.PI / 2);
  const causes = [
    isNear(efficiency, Math.SQRT1_2) &&
      (isCrossed
        ? "healpy's blm_gauss gives just these"
        : "Its E and B may lack a factor of √2, as those of HEALPix's older tools do"),
    isNear(efficiency, 0.5) && "Its E and B may have a factor of ½ that T lacks",
    efficiency > 1.1 && "No detector has an efficiency above 1, so its E and B are normalised in another way",
    isCrossed &&
      !isOneOfMany &&
      "Unless the detector is polarised along y, E and B have another code's sign, as from grasp2alm",
  ];
  const cause = causes.find(Boolean);
  if (!cause) return undefined;
  return `has ${figuresOf(polarisation)}, and is used as given. ${cause}. --normalize-polarisation makes them 1 and 0°.`;
}
