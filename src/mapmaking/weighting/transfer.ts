/**
 * The share F of its white weight that a wave on the sky keeps. One of degree l, crossed at the angle χ with the step v,
 * appears at (l + ½)·v·cos χ/2π cycles a sample; behind a plate, E and B appear that far from four times the plate's rate.
 *
 * F_l is the mean over χ. A wave's direction also sets its order, m = (l + ½)·sin θ·sin(its angle from the meridian), so
 * F_lm can tell the slow waves of a scan that keeps its direction, as Planck's does in ecliptic coordinates.
 */
import { total } from "../../../operators/algebra/vector.js";
import type { AlmShape } from "../../../operators/sphere/alm.js";
import type { DegreeMatrix } from "../../../operators/sphere/degree-matrix.js";
import { forEachPacked, packedLength } from "../../../operators/sphere/packing.js";
import type { Motion } from "./block.js";
import type { Gain } from "./gain.js";

/** Node j is at l + ½ = 2^{j/2 − 1}. */
const NODES = 32;
const WAVENUMBERS = Float64Array.from({ length: NODES }, (_, node) => 2 ** (node / 2 - 1));
const DIRECTIONS = 16;
/** Bins of arccos(m/(l + ½)). */
const BINS = 12;
const LEAST_SHARE = 1e-3;
/** A bin leans on the mean of all as if that had this share of the weight. */
const LEANING = 1e-3;

/** By bin: the weight, and then that times F at each node, for T and for E and B. These add over blocks. */
export const TRANSFER_SUMS = BINS * (1 + 2 * NODES);

const rowOf = (node: number, component: number): number => BINS * (1 + node + (component > 0 ? NODES : 0));

const GOLDEN = (Math.sqrt(5) - 1) / 2;

/** For white noise, and no response in time. */
export const whiteTransfer = (weightSum: number): Float64Array =>
  new Float64Array(TRANSFER_SUMS).fill(weightSum / BINS);

export function transferSums(weightSum: number, gain: Gain, { steps, plate }: Motion): Float64Array {
  if (steps.length === 0) return whiteTransfer(weightSum);
  const sums = new Float64Array(TRANSFER_SUMS);
  const weight = weightSum / (steps.length * DIRECTIONS);
  const gainAt = (radians: number): number =>
    gain(Math.abs(radians / (2 * Math.PI) - Math.round(radians / (2 * Math.PI))));
  for (const [i, { sine, south, east }] of steps.entries()) {
    for (let direction = 0; direction < DIRECTIONS; direction++) {
      const angle = (2 * Math.PI * (direction + i * GOLDEN)) / DIRECTIONS;
      const bin = Math.min(BINS - 1, Math.floor((Math.acos(Math.abs(sine * Math.sin(angle))) * BINS) / (Math.PI / 2)));
      const along = south * Math.cos(angle) + east * Math.sin(angle);
      sums[bin] += weight;
      for (let node = 0; node < NODES; node++) {
        const phase = WAVENUMBERS[node] * along;
        const ofTemperature = gainAt(phase);
        sums[rowOf(node, 0) + bin] += weight * ofTemperature;
        sums[rowOf(node, 1) + bin] += weight * (plate ? gainAt(phase + 4 * plate) : ofTemperature);
      }
    }
  }
  return sums;
}

export const weightIn = (sums: Float64Array): number => total(sums.subarray(0, BINS));

/** With the weight times one factor, and what is kept of each wave times its own. */
export function scaledTransfer(
  sums: Float64Array,
  ofWeight: number,
  ofWave: (wavenumber: number, isPolarised: boolean) => number,
): Float64Array {
  const factors = [false, true].flatMap((isPolarised) =>
    [...WAVENUMBERS].map((wavenumber) => ofWave(wavenumber, isPolarised)),
  );
  return sums.map((value, i) => value * (i < BINS ? ofWeight : factors[Math.floor(i / BINS) - 1]));
}

/** F_l, and F_lm in each bin. */
function transferAtDegree(sums: Float64Array, l: number, component: number): { mean: number; byBin: Float64Array } {
  const place = Math.min(NODES - 2, 2 * (Math.log2(l + 0.5) + 1));
  const node = Math.floor(place);
  const weights = sums.subarray(0, BINS);
  const [low, high] = [node, node + 1].map((each) => sums.subarray(rowOf(each, component)));
  const kept = weights.map((_, bin) => low[bin] + (place - node) * (high[bin] - low[bin]));
  const mean = Math.max(LEAST_SHARE, total(kept) / total(weights) || 0);
  const leaning = LEANING * total(weights);
  return { mean, byBin: kept.map((value, bin) => (value + leaning * mean) / (weights[bin] + leaning) || mean) };
}

/** √(F_l/F_lm) for each packed coefficient: what a preconditioner that knows only F_l lacks on either side. */
export function orderScales(sums: Float64Array, shape: AlmShape): Float64Array {
  const table = [0, 1].map((component) =>
    Array.from({ length: shape.lmax + 1 }, (_, l) => transferAtDegree(sums, l, component)),
  );
  const scales = new Float64Array(packedLength(shape));
  forEachPacked(shape, (index, l, m, component) => {
    const { mean, byBin } = table[Math.min(1, component)][l];
    const place = Math.max(0, Math.min(BINS - 1, (Math.acos(m / (l + 0.5)) * BINS) / (Math.PI / 2) - 0.5));
    const bin = Math.min(BINS - 2, Math.floor(place));
    const own = byBin[bin] + (place - bin) * (byBin[bin + 1] - byBin[bin]);
    scales.fill(Math.sqrt(mean / own), index, index + (m === 0 ? 1 : 2));
  });
  return scales;
}

/** F^½·power·F^½ */
export function throughTransfer(power: DegreeMatrix, sums: Float64Array): DegreeMatrix {
  return power.map((matrix, l) => {
    const roots = matrix.diag().map((_, component) => Math.sqrt(transferAtDegree(sums, l, component).mean));
    return matrix.clone().mulRowVector(roots).mulColumnVector(roots);
  });
}
