/** What limits a fitted beam. */
import { type Degrees, describeDegrees } from "./degrees.js";
import { findingKind } from "./kind.js";

export const OF_BEAM_FIT = {
  "nothing-seen": findingKind(
    "spoils",
    "Nothing was seen",
    () =>
      "Nothing of the known sky was seen: the fitted beam explains no more of the data than noise would, and its figures mean " +
      "nothing. Check the sky or the source's position, the frames and the unit.",
  ),
  "unconstrained-beam": findingKind(
    "limits",
    "Degrees that the sky lacks",
    ({ degrees }: { degrees: Degrees }) =>
      `The sky has no power in ${describeDegrees(degrees)}; the data leave the beam unconstrained there.`,
  ),
  "beam-errors-too-small": findingKind(
    "limits",
    "The error bars",
    () => "Some combinations of coefficients are barely determined, so the error bars are lower limits.",
  ),
  "held-ellipticity": findingKind(
    "limits",
    "The ellipticity is held",
    () =>
      "With one polarisation angle, the temperature beam's ellipticity cannot be told from E and B modes that follow T. It is held at the " +
      "starting beam's, and any error in it goes into E and B. Give it in the starting beam, or add a detector with crossed polarisation.",
  ),
  "not-separable": findingKind(
    "spoils",
    "Beam and sky cannot be told apart",
    ({ inflation }: { inflation: number }, option) =>
      "This scan cannot separate the beam from the sky: it crosses too few points at different angles, and the beam's variance is " +
      `at least ${Math.round(Math.min(inflation, 1e6))} times what an even scan of a known sky would give. Add detectors at other angles, or give ${option("sky")}.`,
  ),
};
