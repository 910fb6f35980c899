/** A beam's polarisation in words, and whether it looks like another code's convention. */
import type { BeamPolarisation } from "../../../operators/sphere/beam-polarisation.js";
import { RADIANS } from "../../data/angles.js";
import type { Timestream } from "../../data/timestream.js";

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

type DetectorPolarisation = Pick<Timestream, "polarisationAngle" | "polarisationEfficiency">;

/** Between two axes, which have no sense. */
const angleBetween = (a: number, b: number): number => Math.abs(Math.asin(Math.sin(a - b)));

/** Of a beam's own angle or efficiency, for its lopsidedness. */
const SLACK = { angle: 10 * RADIANS.deg, efficiency: 0.03 };

/** A warning, if the beam looks as if it had what will be applied to it: the figures `given`, or else those `stated`. */
export function judgeRepetition(
  beam: BeamPolarisation,
  given: DetectorPolarisation,
  stated: DetectorPolarisation,
): string | undefined {
  if (beam.efficiency < 0.1) return undefined;
  const angle = given.polarisationAngle ?? stated.polarisationAngle ?? 0;
  const efficiency = given.polarisationEfficiency ?? stated.polarisationEfficiency ?? 1;
  const remedy = (own: number | undefined, key: string): string =>
    own === undefined ? "give --polarization-in-beam" : `leave ${key} out of the run file`;
  // Each must be well nearer to the detector's figure than to that of a plain beam.
  if (angleBetween(beam.angle, angle) < Math.min(SLACK.angle, angleBetween(angle, 0) / 3 - 1e-9)) {
    return (
      "the beam's polarisation is already turned by the detector's angle, and is turned by it again. If the beam is " +
      `this detector's own, ${remedy(given.polarisationAngle, "polarisation-angle")}.`
    );
  }
  if (Math.abs(beam.efficiency - efficiency) < Math.min(SLACK.efficiency, Math.abs(1 - efficiency) / 3)) {
    return (
      "the beam already has the detector's polarisation efficiency, and is scaled by it again. If the beam is " +
      `this detector's own, ${remedy(given.polarisationEfficiency, "polarisation-efficiency")}.`
    );
  }
  return undefined;
}
