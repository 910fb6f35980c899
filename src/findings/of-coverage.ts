/** What the scan and the beam leave undetermined, and what settles it. */
import type { OptionNamer } from "../../operators/wording.js";
import { type Degrees, describeDegrees } from "./degrees.js";
import { findingKind, rounded } from "./kind.js";

/** What `prior: "auto"` assumed: l(l+1)·C_l/2π of the sky, in the data's unit squared, to which it adds the noise's. */
export interface AssumedPrior {
  readonly temperature: number;
  readonly polarisation?: number;
  /** The factor on sky and noise. No mode that the data determine is shrunk by more than its inverse. */
  readonly generosity: number;
  /** On a patch whose drifts are fitted away, the sky's factor is this lower one. */
  readonly skyGenerosity?: number;
  /** The noise's variance, in units of the stated one. */
  readonly noiseLevel: number;
}

const percent = (fraction: number): string => `${rounded(100 * fraction, fraction > 0.99 ? 5 : 3)} %`;

function describeAssumption(prior: AssumedPrior & { unit?: string }, option: OptionNamer): string {
  const { temperature, polarisation, generosity, skyGenerosity, unit } = prior;
  const figure = (value: number): string => `${rounded(value, 2)}${unit ? ` ${unit}²` : ""}`;
  const inPolarisation = polarisation === undefined ? "" : ` and ${figure(polarisation)} in E and B`;
  const ofSky = skyGenerosity ? `${skyGenerosity} times that of` : "of";
  const verdict = skyGenerosity
    ? "The map lacks the modes that the drifts and templates take"
    : "The map is right where the sky was seen";
  return (
    `The data do not determine every coefficient, so a prior is assumed: ${generosity} times the power of the noise and ${ofSky} ` +
    `a sky with l(l+1)C_l/2π = ${figure(temperature)} in T${inPolarisation}. ${verdict}; ` +
    `alm.fits is not that of the whole sky. ${option("prior")} gives another, or none.`
  );
}

export const OF_COVERAGE = {
  "polar-cap": findingKind(
    "limits",
    "A polar cap",
    ({ pole, degrees }: { pole: string; degrees: number }) =>
      `The rings leave a cap of ${rounded(degrees, 4)}° round the ${pole} pole unseen.`,
  ),
  "partial-sky": findingKind(
    "limits",
    "A part of the sky",
    ({ skyFraction }: { skyFraction: number }) => `The samples cover ${percent(skyFraction)} of the sky.`,
  ),
  "alike-angles": findingKind(
    "limits",
    "Polarisation angles too alike",
    ({ share }: { share: number }) =>
      `In ${percent(share)} of the seen sky, the polarisation angles are too alike to tell I, Q and U apart.`,
  ),
  "few-samples": findingKind(
    "limits",
    "Too few samples",
    ({ samples, unknowns }: { samples: number; unknowns: number }) =>
      `There are ${samples} samples for ${unknowns} unknowns.`,
  ),
  "assumed-prior": findingKind("limits", "An assumed prior", describeAssumption),
  "no-prior": findingKind("limits", "No prior", ({ isConverged }: { isConverged: boolean }, option) =>
    isConverged
      ? `This is the plain least-squares sky, whose noise is far higher there; ${option("prior")} or ${option("damping")} would lower it.`
      : `The data may not determine every coefficient; ${option("prior")} or ${option("damping")} would settle them.`,
  ),
  "unpolarised-beam": findingKind(
    "limits",
    "No polarisation",
    () => "The beam has no polarisation, so E and B are set to 0.",
  ),
  "faint-beam": findingKind(
    "limits",
    "A faint beam",
    ({ degrees, tolerance }: { degrees: Degrees; tolerance: number }, option) =>
      `The beam is so faint in ${describeDegrees(degrees)} that a residual of ${tolerance} leaves these coefficients uncertain; ` +
      `lower ${option("tolerance")} or ${option("lmax")}, or give ${option("prior")}.`,
  ),
  "blind-beam": findingKind(
    "limits",
    "Degrees that the beam lacks",
    ({ degrees }: { degrees: Degrees }) => `The beam has no power in ${describeDegrees(degrees)}; these are set to 0.`,
  ),
  "empty-prior": findingKind(
    "limits",
    "Degrees that the prior lacks",
    ({ degrees }: { degrees: Degrees }) => `The prior has no power in ${describeDegrees(degrees)}; these are set to 0.`,
  ),
  "no-monopole": findingKind(
    "informs",
    "The monopole",
    () =>
      "The noise weighting or the templates remove every constant, so the monopole is not measured; it is set to 0.",
  ),
  "lost-modes": findingKind(
    "limits",
    "Modes that are fitted away",
    ({ degrees }: { degrees: Degrees }) =>
      `The fits of drifts and templates take modes of ${describeDegrees(degrees)} from the sky. The data do not measure those, so the result is not the sky's there.`,
  ),
  "lost-modes-unknown": findingKind(
    "informs",
    "Modes that templates take",
    () => "With so many beams on a cut sky, the modes that the templates take are not looked for.",
  ),
};
