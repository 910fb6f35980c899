/** What each receiver gives to a fit, and how well the fit explains it. */
import { addScaled, total } from "../../../operators/algebra/vector.js";
import { pixelAt, pixelCount, UNSEEN } from "../../../operators/sphere/healpix.js";
import type { DetectorFigures, ResidualSample } from "../../data/instrument-table.js";
import type { Site } from "../calibration/site.js";
import { sharesNoise } from "../observations/groups.js";
import type { Examined } from "./examination.js";
import { spectrumOf } from "./noise-causes.js";

/** By the receiver's place: its χ², and that of noise alone. */
export type ChiSquares = readonly (Float64Array | undefined)[];

/** Of the receivers that share no group and no noise with another. Those come with the fit. */
export function ownChiSquares({ plane, fit, runtime }: Site): ChiSquares {
  const { groups } = fit.problem.reduced;
  const placesIn = groups.map(({ detectors }) => [
    ...new Set(detectors.map(({ index }) => plane.places.get(index) as number)),
  ]);
  const sums = new Float64Array(2 * plane.receivers.length);
  const sumsOf = (place: number): Float64Array => sums.subarray(2 * place, 2 * place + 2);
  for (const { group, chiSquare, degreesOfFreedom } of fit.misfit.byGroup)
    addScaled(sumsOf(placesIn[group][0]), 1, Float64Array.of(chiSquare, degreesOfFreedom));
  runtime.communicator.sum(sums);
  const mixed = new Set(placesIn.filter(({ length }, group) => length > 1 || sharesNoise(groups[group])).flat());
  return plane.receivers.map((_, place) => (mixed.has(place) ? undefined : sumsOf(place)));
}

export function detectorFigures({ plane, fit }: Site, own: ChiSquares, fair: readonly Examined[]): DetectorFigures[] {
  const { problem, misfit, degreesOfFreedom, settings } = fit;
  const tallies = new Map(problem.reduced.tallies.map((tally) => [tally.detector, tally]));
  const hasNoise = misfit.chiSquare > problem.resolution && degreesOfFreedom > 0;
  // Each gives up the same share of its degrees of freedom to the sky.
  const left = degreesOfFreedom / misfit.degreesOfFreedom;
  return plane.receivers.map(({ name, members }, place) => {
    const pieces = fair.filter(({ receiver }) => receiver === place);
    const [chiSquare, ofNoise] = own[place] ?? [0, 1].map((i) => total(pieces.map(({ figures }) => figures[i])));
    const sumOf = (key: "samples" | "weight"): number =>
      total(members.map(({ index }) => tallies.get(index)?.[key] ?? Number.NaN));
    const clipped = total(members.map(({ index }) => settings.selection.clipped?.get(index)?.length ?? 0));
    const figures = { detector: name, samples: sumOf("samples"), clipped, weight: sumOf("weight") };
    if (!hasNoise || !(ofNoise > 0)) return figures;
    const reducedChiSquare = chiSquare / (left * ofNoise);
    return { ...figures, reducedChiSquare, reducedChiSquareError: reducedChiSquare * Math.sqrt(2 / (left * ofNoise)) };
  });
}

const MAP_NSIDE = 16;

export function residualSample(fair: readonly Examined[]): ResidualSample | undefined {
  const [sums, weights] = [0, 1].map(() => new Float64Array(pixelCount(MAP_NSIDE)));
  let samples = 0;
  for (const { residual, root, theta, phi } of fair) {
    for (let i = 0; i < root.length; i++) {
      const pixel = pixelAt(MAP_NSIDE, theta[i], phi[i]);
      sums[pixel] += root[i] ** 2 * residual[i];
      weights[pixel] += root[i] ** 2;
      samples += Math.sign(root[i]);
    }
  }
  if (samples === 0) return undefined;
  const octaves = spectrumOf(fair, "residual");
  return {
    samples,
    spectrum: octaves.map(({ power }) => power),
    spectrumErrors: octaves.map(({ power, count }) => power * Math.sqrt(2 / count)),
    map: {
      nside: MAP_NSIDE,
      ordering: "RING",
      components: [sums.map((sum, i) => (weights[i] > 0 ? sum / weights[i] : UNSEEN))],
    },
  };
}
