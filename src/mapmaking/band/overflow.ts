/** Whether the data hold signal above the degrees that were solved for, how much, and how far it goes. */
import { total } from "../../../operators/algebra/vector.js";
import { MAX_LMAX } from "../../../operators/sphere/alm.js";
import type { DegreeMatrix } from "../../../operators/sphere/degree-matrix.js";
import { forEachPacked } from "../../../operators/sphere/packing.js";
import type { Overflow } from "../../findings/of-band.js";
import type { LeastSquares, MisfitWithMargin } from "../equations/least-squares.js";

/** The data are reduced this far beyond the band, to see what they hold there. */
export const marginOf = (band: number): number => Math.max(3, Math.ceil(0.03 * band));

/** A solve, and what it has left of the data. */
export interface SolvedBand {
  readonly problem: LeastSquares;
  readonly solution: Float64Array;
  readonly misfit: MisfitWithMargin;
  /** AᵀN⁻¹A by degree for an even scan, up to the end of the margin. */
  readonly power: DegreeMatrix;
  /** The samples less the unknowns. */
  readonly degreesOfFreedom: number;
  readonly skyFraction: number;
  /** Whether the weights rest on noise that was estimated from these data. */
  readonly isNoiseEstimated?: boolean;
}

/** The signal's χ² in one unknown of degree l, up to a factor. It is 0 where the beam has died away. */
export type Falloff = (l: number) => number;

/** Signal-to-noise power in one unknown: above the first it does harm, and a guard band goes on to the second. */
const HARMFUL = 0.5;
const HARMLESS = 0.03;
const SIGNIFICANCE = 5;

/** The mean of `value`² times `weight` over the unknowns of degrees from … to, and their number, for each component. */
function meanPowers(
  { problem }: SolvedBand,
  vector: Float64Array,
  lmax: number,
  [from, to]: [number, number],
  weight: (l: number, component: number) => number,
): { mean: number; count: number }[] {
  const shape = problem.model.shapeAt(lmax);
  const sums = Array.from({ length: shape.components }, () => ({ sum: 0, count: 0 }));
  forEachPacked(shape, (index, l, m, c) => {
    if (l < from || l > to || weight(l, c) === 0) return;
    sums[c].sum += weight(l, c) * (vector[index] ** 2 + (m > 0 ? vector[index + 1] ** 2 : 0));
    sums[c].count += m > 0 ? 2 : 1;
  });
  return sums.map(({ sum, count }) => ({ mean: sum / count || 0, count }));
}

/** χ² over the degrees of freedom, but no less than can be told from 0. */
function shownNoise({ misfit, problem, degreesOfFreedom }: SolvedBand): number {
  return Math.max(misfit.chiSquare, problem.resolution) / degreesOfFreedom;
}

/** The signal's χ² in one unknown of the margin: what AᵀN⁻¹·(residual) has there beyond what noise would give. */
function measuredSignal(solved: SolvedBand): number {
  const { problem, misfit, power, skyFraction } = solved;
  const top = problem.reduced.lmax;
  const band = problem.shape.lmax;
  const strongest = Math.max(...power[band].diag());
  const inverse = (l: number, c: number): number =>
    power[l].get(c, c) > 1e-12 * strongest ? 1 / power[l].get(c, c) : 0;
  const outside = meanPowers(solved, misfit.fieldGradient, top, [band + 1, top], inverse);
  // A penalty or a loose tolerance leaves a gradient within the band too, which the scan spreads into the margin.
  const inside = meanPowers(solved, misfit.fieldGradient, top, [2 * band - top + 1, band], inverse);
  const noise = shownNoise(solved);
  const signals = outside.map(({ mean, count }, c) => {
    const signal = mean - noise - 3 * inside[c].mean;
    return signal > noise * (HARMFUL + SIGNIFICANCE * Math.sqrt(2 / (count * skyFraction))) ? signal : 0;
  });
  return Math.max(...signals);
}

/** The signal's χ² in one unknown of the highest degrees that were solved for. */
function signalAtEdge(solved: SolvedBand): number {
  const { problem, solution, power, skyFraction } = solved;
  const band = problem.shape.lmax;
  const field = problem.unknowns.partOf(problem.model.field, solution);
  const powers = meanPowers(solved, field, band, [band - marginOf(band) + 1, band], (l, c) => power[l].get(c, c));
  return Math.max(...powers.map(({ mean }) => mean / skyFraction ** 2)) - 2 * shownNoise(solved);
}

/** False if no noise level is stated, or the data have far less noise than that. */
export function isNoiseKnown({ misfit, problem, degreesOfFreedom }: SolvedBand): boolean {
  return problem.weighted && misfit.chiSquare >= degreesOfFreedom / 2;
}

/** An estimated noise level is off by about this share, however many the samples. */
const ERROR_OF_ESTIMATE = 0.01;

/** χ² less that of the noise, if that is over so many standard deviations; and else 0. */
export function significantExcess({ misfit, degreesOfFreedom, isNoiseEstimated }: SolvedBand, sigmas: number): number {
  const excess = misfit.chiSquare - degreesOfFreedom;
  const ofEstimate = isNoiseEstimated ? ERROR_OF_ESTIMATE * degreesOfFreedom : 0;
  return excess > Math.max(ofEstimate, sigmas * Math.sqrt(2 * degreesOfFreedom)) ? excess : 0;
}

/** The part of χ² that is surely not noise; or all of it, where the noise level is not known. */
function unexplained(solved: SolvedBand): number {
  const { chiSquare } = solved.misfit;
  if (chiSquare <= solved.problem.resolution) return 0;
  return isNoiseKnown(solved) ? significantExcess(solved, SIGNIFICANCE) : chiSquare;
}

/** The χ² that the signal in the margin has by itself. */
export function marginChiSquare(solved: SolvedBand): number {
  const { reduced, shape } = solved.problem;
  const unknowns = (reduced.lmax + 1) ** 2 - (shape.lmax + 1) ** 2;
  return unknowns > 0 ? solved.skyFraction * unknowns * measuredSignal(solved) : 0;
}

/** A quick test, after which `overflowOf` is worth asking. */
export function mayOverflow(solved: SolvedBand): boolean {
  if (!(solved.degreesOfFreedom > 0)) return false;
  if (solved.problem.reduced.lmax > solved.problem.shape.lmax) return measuredSignal(solved) > 0;
  return unexplained(solved) > 0 && signalAtEdge(solved) > HARMFUL * shownNoise(solved);
}

export function overflowOf(solved: SolvedBand, falloff: Falloff): Overflow | undefined {
  const { problem, misfit, degreesOfFreedom, skyFraction } = solved;
  const top = problem.reduced.lmax;
  const band = problem.shape.lmax;
  const isMeasured = top > band;
  const edge = isMeasured ? Math.round((band + 1 + top) / 2) : band - Math.floor(marginOf(band) / 2);
  if (!(falloff(edge) > 0 && falloff(band + 1) > 0)) return undefined;
  const relative: number[] = [];
  for (let l = band + 1; l <= MAX_LMAX && falloff(l) > 0; l++) relative.push(falloff(l) / falloff(edge));
  const unknownsAt = (l: number): number => skyFraction * (2 * problem.model.shapeAt(l).mmax + 1);
  const perSignal = total(relative.map((value, i) => value * unknownsAt(band + 1 + i)));
  const signal = isMeasured
    ? measuredSignal(solved)
    : Math.min(signalAtEdge(solved), (3 * unexplained(solved)) / perSignal);
  const share = Math.min(1, (signal * perSignal) / misfit.chiSquare);

  // Where the signal makes up much of χ², the noise under it cannot be told, unless it is stated.
  const least = problem.resolution / degreesOfFreedom;
  const unstated = share > 0.05 ? least : shownNoise(solved);
  const noise = problem.weighted ? Math.max(least, Math.min(1, shownNoise(solved))) : unstated;
  if (!(signal * relative[0] > HARMFUL * noise)) return undefined;
  const lastAbove = (level: number): number =>
    band + 1 + relative.findLastIndex((value) => signal * value > level * noise);
  return {
    signalToNoise: (signal * relative[0]) / shownNoise(solved),
    share,
    end: lastAbove(1),
    cure: lastAbove(HARMLESS),
    isMeasured,
  };
}

/** Below this share of its peak's power, a beam has died away. */
const DEAD = 1e-9;

/** A beam's power by degree, continued beyond its end as a Gaussian, and 0 where it has died away. */
export function continuedPower(power: ArrayLike<number>): Falloff {
  const last = power.length - 1;
  const peak = Math.max(...Array.from(power));
  const earlier = Math.floor(0.7 * last);
  const rate = Math.max(0, Math.log(power[earlier] / power[last]) / (last * (last + 1) - earlier * (earlier + 1)) || 0);
  // A null of the beam is not its end, so each degree counts with the most that any higher one has.
  const envelope = Float64Array.from(power);
  for (let l = last - 1; l >= 0; l--) envelope[l] = Math.max(envelope[l], envelope[l + 1]);
  return (l) => {
    const value = l <= last ? envelope[l] : power[last] * Math.exp(-rate * (l * (l + 1) - last * (last + 1)));
    return value > DEAD * peak ? value : 0;
  };
}
