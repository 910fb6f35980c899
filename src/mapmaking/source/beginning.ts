/** The first model of a beam, or the reason why there can be none. */
import { axesOf, offAxisOf, peakOf } from "../../../operators/compact/gaussian.js";
import { InputError } from "../../../operators/errors.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import type { FlatGaussian } from "../../../operators/sphere/beam-flat-gaussian.js";
import { describeAngle } from "../../data/angles.js";
import type { BeamSource } from "../../data/source.js";
import { nameOfSource } from "../../instrument/source-paths.js";
import { whiteWeightOf } from "../detector.js";
import type { Crossing } from "./crossing.js";
import { type Weighed, weighed } from "./equations.js";
import { firstExtent, isAffordable } from "./extent.js";
import { coverageOf, firstGuess, fitGaussian } from "./locating.js";
import { NO_MODEL_ERROR } from "./model-error.js";
import type { Scan } from "./scan.js";
import type { Bounds, Extent, Model, Request } from "./state.js";

/** The data hold no beam that can be fitted. Among many detectors, the others go on. */
export class NoBeam extends InputError {}

/** In standard deviations. A search of noise alone finds spots of 5. */
const DETECTION = 10;
/** No sample is taken to be better than this share of the peak. */
const BEST_ACCURACY = 1e-6;

/** The variance that the best accuracy stands for, in units of the weights. */
export function leastLevel(gaussian: FlatGaussian, fluxes: readonly number[], weight: number): number {
  return weight * (BEST_ACCURACY * peakOf(gaussian) * Math.max(...fluxes.map(Math.abs))) ** 2;
}

export interface Located {
  readonly gaussian: FlatGaussian;
  readonly level: number;
  readonly signalToNoise: number;
  readonly crossings: readonly Weighed[];
  /** How far the samples reach in every direction. */
  readonly reach: number;
}

function unseen(scan: Scan, sources: readonly BeamSource[]): NoBeam {
  const [name] = new Set(scan.kept.map(({ block }) => block.detector.data.name));
  const names = sources.map(nameOfSource).join(" or ");
  const { nearest, reach } = coverageOf(scan.kept);
  const advice = "Check the position, the frames and the times";
  return new NoBeam(
    reach > 0
      ? `Nothing is seen of ${names} in ${name}, though the scan passes it within ${describeAngle(nearest)}. ${advice}, and that no other sky outshines it.`
      : `The scan of ${name} never passes ${names}: it comes no nearer than ${describeAngle(nearest)}. ${advice}.`,
  );
}

/** In standard deviations along the major axis. */
const LEAST_REACH = 2.5;

const neededReach = (gaussian: FlatGaussian): number => offAxisOf(gaussian) + LEAST_REACH * axesOf(gaussian).major;

async function search(
  crossings: readonly Weighed[],
  fluxes: readonly number[],
  pool: WorkerPool,
): Promise<Omit<Located, "reach"> | undefined> {
  const guess = await firstGuess(crossings, fluxes);
  if (!guess) return undefined;
  const { gaussian, power } = await fitGaussian(crossings, fluxes, guess.gaussian, pool);
  const level = Math.max(guess.level, leastLevel(gaussian, fluxes, crossings[0].weighting.level));
  return power > DETECTION ** 2 * level
    ? { gaussian, level, signalToNoise: Math.sqrt(power / level), crossings }
    : undefined;
}

function withBaselines(crossing: Crossing, samples: number): Crossing {
  const { block } = crossing;
  const sigma = whiteWeightOf(block.detector, block.detector.data.unit) ** -0.5;
  const detector = { ...block.detector, noise: { sigma, sampleRate: 1, baseline: samples } };
  return { ...crossing, block: { ...block, detector } };
}

/** In samples. Drifts that the weights do not know of may hide the source, or pass for a beam that is wider than the scan. */
const TRIAL_BASELINES = [256, 32];

export async function locate(
  scan: Scan,
  sources: readonly BeamSource[],
  fluxes: readonly number[],
  pool: WorkerPool,
): Promise<Located> {
  const { reach } = coverageOf(scan.kept);
  let first: Omit<Located, "reach"> | undefined;
  for (const samples of [undefined, ...TRIAL_BASELINES]) {
    const crossings: Weighed[] = [];
    for (const crossing of scan.kept)
      crossings.push(await weighed(samples ? withBaselines(crossing, samples) : crossing, pool));
    const found = await search(crossings, fluxes, pool);
    if (found && neededReach(found.gaussian) <= reach) return { ...found, reach };
    first ??= found;
  }
  if (!first) throw unseen(scan, sources);
  return { ...first, reach };
}

/** A radius may be this much beyond the farthest sample in some direction. */
const SLACK = 1.05;

function requireCover(
  { gaussian, crossings }: Located,
  sources: readonly BeamSource[],
  { radius, reach }: Bounds,
): void {
  const { name } = crossings[0].block.detector.data;
  const needed = neededReach(gaussian);
  const covered = `The scan of ${name} covers only ${describeAngle(reach)} round ${sources.map(nameOfSource).join(" and ")} in some direction`;
  if (radius && radius > SLACK * reach)
    throw new NoBeam(
      (option) => `${covered}, but ${option("radius")} is ${describeAngle(radius)}. Give a smaller one, or more data.`,
    );
  if (!radius && needed > reach)
    throw new NoBeam(
      (option) =>
        `${covered}, but the beam reaches ${describeAngle(needed)}, so it cannot be fitted whole. Check the position; or give more data, ` +
        `or ${option("damping")} with a starting beam.`,
    );
}

/** With fewer waves, until the samples suffice. */
function affordable(first: Extent, fields: number, samples: number): Extent {
  let extent = first;
  while (!isAffordable(extent, fields, samples) && extent.wavenumber * extent.radius > 8)
    extent = { ...extent, wavenumber: 0.95 * extent.wavenumber };
  return extent;
}

/** Below this share of the weight that even angles would give, the beam's Q and U cannot be told from its I. */
const LEAST_SPREAD = 0.02;

/** Whether the source's polarisation is seen at enough angles, across the beam. */
function tellsFields({ gaussian, crossings }: Located): boolean {
  const sums = { weight: 0, q: 0, u: 0, qq: 0, qu: 0, uu: 0 };
  const reach = offAxisOf(gaussian) + 2 * axesOf(gaussian).major;
  for (const { x, y, couplings } of crossings.flatMap(({ passages }) => passages)) {
    const [, q, u] = couplings;
    for (let i = 0; i < x.length; i++) {
      if (x[i] * x[i] + y[i] * y[i] > reach * reach) continue;
      sums.weight++;
      sums.q += q[i];
      sums.u += u[i];
      sums.qq += q[i] * q[i];
      sums.qu += q[i] * u[i];
      sums.uu += u[i] * u[i];
    }
  }
  const qq = sums.qq - sums.q ** 2 / sums.weight;
  const uu = sums.uu - sums.u ** 2 / sums.weight;
  const least = (qq + uu) / 2 - Math.hypot((qq - uu) / 2, sums.qu - (sums.q * sums.u) / sums.weight);
  return least > (LEAST_SPREAD * (sums.qq + sums.uu)) / 2;
}

export const isPolarised = ({ q, u }: BeamSource): boolean => Boolean(q || u);

export function samplesWithin({ crossings }: Located, radius: number): number {
  let count = 0;
  for (const { x, y } of crossings.flatMap(({ passages }) => passages))
    for (let i = 0; i < x.length; i++) count += Number(x[i] * x[i] + y[i] * y[i] < radius * radius);
  return count;
}

export function firstModel(
  located: Located,
  { sources, radius, kmax }: Request,
  { fluxes, fitsTimeConstant }: Pick<Model, "fluxes" | "fitsTimeConstant">,
): { model: Model; bounds: Bounds } {
  const { gaussian, level, signalToNoise, crossings } = located;
  const bounds = { radius, kmax, reach: located.reach };
  requireCover(located, sources, bounds);
  const fields = sources.some(isPolarised) && tellsFields(located) ? 3 : 1;
  const wanted = firstExtent(gaussian, signalToNoise, bounds);
  const extent = affordable(wanted, fields, samplesWithin(located, wanted.radius));
  const unknown = [...sources.keys()].filter((source) => sources[source].flux === undefined);
  const passed = unknown.filter((source) =>
    crossings.some(({ passages }) => passages[source].nearest < extent.radius / 2),
  );
  // If no flux is known, the first stands for 1.
  const freeFluxes = unknown.length === sources.length ? passed.slice(1) : passed;
  return {
    bounds,
    model: { extent, fields, gaussian, fluxes, freeFluxes, fitsTimeConstant, modelError: NO_MODEL_ERROR, level },
  };
}
