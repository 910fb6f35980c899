/** What a fit leaves beyond its radius, in rings that are each a little wider than the one before. */
import { addScaled, total } from "../../../operators/algebra/vector.js";
import type { Crossing } from "./crossing.js";

/** With u = N⁻¹·r: Σ u, Σ w, Σ u²/w and the number of samples. */
const SUMS = ["pulls", "weights", "powers", "counts"] as const;

export type Outskirts = Record<(typeof SUMS)[number], Float64Array>;

const RINGS = 32;
const RINGS_AN_OCTAVE = 16;

export const blankOutskirts = (): Outskirts =>
  Object.fromEntries(SUMS.map((name) => [name, new Float64Array(RINGS)])) as Outskirts;

export function addOutskirts(sums: Outskirts, more: Outskirts): void {
  for (const name of SUMS) addScaled(sums[name], 1, more[name]);
}

/** From u and w at each pointing. `isBeyond` is 1 at those that count. */
export function outskirtsOf(
  { passages }: Crossing,
  radius: number,
  [pulls, weights]: Float64Array[],
): Outskirts & { isBeyond: Float64Array } {
  const sums = { ...blankOutskirts(), isBeyond: new Float64Array(pulls.length) };
  for (let i = 0; i < pulls.length; i++) {
    let square = Infinity;
    for (const { x, y } of passages) square = Math.min(square, x[i] * x[i] + y[i] * y[i]);
    if (square < radius * radius || !(weights[i] > 0)) continue;
    const ring = Math.min(RINGS - 1, Math.floor((RINGS_AN_OCTAVE * Math.log2(square / radius ** 2)) / 2));
    sums.isBeyond[i] = 1;
    sums.pulls[ring] += pulls[i];
    sums.weights[ring] += weights[i];
    sums.powers[ring] += pulls[i] ** 2 / weights[i];
    sums.counts[ring]++;
  }
  return sums;
}

export const meanOf = ({ pulls, weights }: Outskirts): number => total(pulls) / total(weights) || 0;

/** The χ² that one constant would explain. */
export const gainOfMean = (sums: Outskirts): number => meanOf(sums) * total(sums.pulls);

/** What a constant for each ring would explain besides. */
export const gainOfProfile = (sums: Outskirts): number =>
  total(sums.pulls.map((pull, ring) => pull ** 2 / sums.weights[ring] || 0)) - gainOfMean(sums);

const FEWEST_SAMPLES = 200;

/** The mean of u²/w in the innermost third of the samples, and in the outermost. Absent if they are too few. */
export function levelsByDistance({ powers, counts }: Outskirts): { near: number; far: number } | undefined {
  const third = total(counts) / 3;
  function levelAlong(rings: readonly number[]): number {
    let [power, count] = [0, 0];
    for (const ring of rings) {
      if (count >= third) break;
      power += powers[ring];
      count += counts[ring];
    }
    return power / count;
  }
  const outwards = [...counts.keys()];
  return third < FEWEST_SAMPLES ? undefined : { near: levelAlong(outwards), far: levelAlong(outwards.toReversed()) };
}
