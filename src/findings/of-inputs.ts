/** What is seen in the detectors and the options, before any pass. */
import { andMore, findingKind, rounded } from "./kind.js";

/** The first detector that it holds for, and the number of others. */
export interface Some {
  readonly detector: string;
  readonly others: number;
}

export const OF_INPUTS = {
  "dead-detector": findingKind("informs", "A dead detector", (found: Some & { value?: number; explains?: number }) =>
    found.value === undefined
      ? `${andMore(found)}: the samples hold noise, but none of the sky that the other detectors see, which pulls the result down. Leave it out.`
      : `${andMore(found)}: the signal is ${rounded(found.value, 6)} in every sample, so the detector is taken for dead, and left out.`,
  ),
  "stated-drifts-unused": findingKind(
    "spoils",
    "1/f noise passed over",
    (found: Some, option) =>
      `${andMore(found)}: the file states 1/f noise, which is passed over. ${option("noise", "from-file")} weights by it.`,
  ),
  "stated-sharing-unused": findingKind(
    "spoils",
    "Shared noise passed over",
    (found: Some, option) =>
      `${andMore(found)}: the file gives detectors noise in common. Each is weighted by all its noise, as if that were its own, ` +
      `so the errors leave out the correlation. ${option("sharedNoise", "auto")} weights by it.`,
  ),
  "shares-with-none": findingKind(
    "limits",
    "A detector alone on its clock",
    (found: Some) =>
      `${andMore(found)}: no other detector has the same length, sample rate and first time, so all its noise is taken for its own.`,
  ),
  "parts-share-noise": findingKind(
    "limits",
    "Parts that share noise",
    () =>
      "The two parts of the split have detectors that share noise, so in temperature their cross-spectrum holds some, and their difference lacks it.",
  ),
  bands: findingKind(
    "spoils",
    "Several frequency bands",
    ({ centres, detectors }: { centres: readonly number[]; detectors: readonly string[] }, option) =>
      `The detectors have different bands: ${centres.map((centre, i) => `${rounded(centre / 1e9, 4)} GHz (${detectors[i]})`).join(", ")}. ` +
      "They are solved for one sky, which is right only for a signal that is the same in all. " +
      `Give ${option("bands", "each")}, or ${option("bands", "merge")} if that is meant.`,
  ),
  "bands-share-noise": findingKind(
    "spoils",
    "Noise that bands may share",
    ({ bands }: { bands: readonly string[] }) =>
      `The detectors of each of ${bands.join(", ")} share noise. Bands that observed at the same time share it too, and their ` +
      "cross-spectra hold it. Take those across the parts of a split in time.",
  ),
  "bands-not-solved": findingKind(
    "spoils",
    "Bands that are missing",
    ({ bands }: { bands: readonly string[] }) => `The work was stopped before it came to ${bands.join(", ")}.`,
  ),
  "mixed-weights": findingKind(
    "spoils",
    "A detector without a noise level",
    ({ weighted, unweighted }: { weighted: string; unweighted: string }, option) =>
      `${weighted} has a noise level, but ${unweighted} has none and gets weight 1; see ${option("noise.sigma")}.`,
  ),
  "mueller-unused": findingKind(
    "informs",
    "No plate angles",
    ({ detector }: { detector: string }, option) =>
      `${detector} has no plate angles, so the Mueller matrix is not used for it; see ${option("data.columns", "hwp=NAME")}.`,
  ),
  "lone-unit": findingKind(
    "informs",
    "A missing unit",
    ({ other, unit }: { other: string; unit: string }) =>
      `Only one of ${other} and the data has a unit (${unit}); both are taken to be in it.`,
  ),
  "prior-without-noise-level": findingKind(
    "spoils",
    "A prior without a noise level",
    (_, option) =>
      `A prior needs the noise level, and the data give none: σ = 1 is taken. See ${option("noise.sigma")}.`,
  ),
  "bright-mask-unused": findingKind(
    "informs",
    "The bright mask",
    () => "No drifts or templates are fitted, so the bright mask is not used.",
  ),
};
