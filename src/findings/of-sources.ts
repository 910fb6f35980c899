/** What limits a beam that is fitted on sources. With a beam for each detector, `detector` and `others` say whose. */
import { describeAngle } from "../data/angles.js";
import { andMore, findingKind, rounded } from "./kind.js";

export interface Whose {
  readonly detector?: string;
  readonly others?: number;
}

const whose = ({ detector, others = 0 }: Whose): string => (detector ? `${andMore({ detector, others })}: ` : "");

export const OF_SOURCES = {
  "beam-not-fitted": findingKind(
    "spoils",
    "Detectors without a beam",
    (found: Required<Whose> & { reason: string }) => `No beam is fitted for ${andMore(found)}. ${found.reason}`,
  ),
  "beam-beyond-radius": findingKind(
    "spoils",
    "Beam beyond the radius",
    ({ radius, reach, isGiven, ...found }: Whose & { radius: number; reach: number; isGiven: boolean }, option) =>
      `${whose(found)}The residual shows beam beyond the radius of ${describeAngle(radius)}, so the integral and B_l at low l lack some. ` +
      (isGiven && radius < 0.9 * reach
        ? `Give a larger ${option("radius")}, up to ${describeAngle(reach)}, or none.`
        : "More of it would take a wider or a denser scan."),
  ),
  "beam-above-kmax": findingKind(
    "spoils",
    "Beam above kmax",
    ({ kmax, fitted, ...found }: Whose & { kmax: number; fitted: number }, option) =>
      `${whose(found)}The beam has orders above kmax ${kmax}, which its coefficients lack. ` +
      (fitted > kmax ? `Give ${option("kmax", String(fitted))}, or none.` : "More of them would take more samples."),
  ),
  "beam-unresolved": findingKind(
    "spoils",
    "Finer structure than is fitted",
    ({ degree, ...found }: Whose & { degree: number }) =>
      `${whose(found)}The residual shows structure above l = ${degree}, for which the samples are too few. The weights allow for it as noise.`,
  ),
  "offset-not-fitted": findingKind(
    "spoils",
    "An offset",
    (found: Whose, option) =>
      `${whose(found)}The samples are not zero far from the source, and that offset goes into the beam's integral. ` +
      `${option("estimateNoise")} or ${option("noise.baseline")} would fit it.`,
  ),
  "source-noise-level": findingKind(
    "limits",
    "Other noise than is stated",
    ({ reducedChiSquare, ...found }: Whose & { reducedChiSquare: number }) =>
      `${whose(found)}Reduced χ² is ${rounded(reducedChiSquare, 3)}, not 1. The errors are for the noise that the residual shows.`,
  ),
  "source-angles-alike": findingKind(
    "limits",
    "Too few angles on the source",
    (found: Whose) =>
      `${whose(found)}The source's polarisation is seen at too few angles to tell the beam's Q and U from its I, so the beam is taken ` +
      "to be co-polar. Add scans at other angles.",
  ),
};
