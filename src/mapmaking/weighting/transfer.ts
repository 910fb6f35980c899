import type { DegreeMatrix } from "../../../operators/sphere/degree-matrix.js";
import type { Motion } from "./block.js";

/** The share that is kept at a frequency from 0 to ½ cycle a sample. */
export type Gain = (frequency: number) => number;

/** Node j is at l + ½ = 2^{j/2 − 1}. */
const NODES = 32;
const ANGLES = 32;
const LEAST_SHARE = 1e-3;

/** The sum of the weights, and then that times F at each node: for T, and for E and B. These add over blocks. */
export const TRANSFER_SUMS = 1 + 2 * NODES;

export function transferSums(
  weightSum: number,
  gain: Gain = () => 1,
  { sight, plate }: Motion = { sight: 0, plate: 0 },
): Float64Array {
  function meanGain(node: number, carrier: number): number {
    let sum = 0;
    for (let i = 0; i < ANGLES; i++) {
      const cycles = (carrier + 2 ** (node / 2 - 1) * sight * Math.cos((Math.PI * (i + 0.5)) / ANGLES)) / (2 * Math.PI);
      sum += gain(Math.abs(cycles - Math.round(cycles)));
    }
    return sum / ANGLES;
  }
  const shares = [0, 4 * plate].flatMap((carrier) =>
    Array.from({ length: NODES }, (_, node) => meanGain(node, carrier)),
  );
  return Float64Array.from([1, ...shares], (share) => weightSum * share);
}

/** F_l of a component. */
export function transferOf(sums: Float64Array): (l: number, component: number) => number {
  return (l, component) => {
    const place = Math.min(NODES - 2, 2 * (Math.log2(l + 0.5) + 1));
    const node = Math.floor(place);
    const [low, high] = sums.subarray(1 + node + (component > 0 ? NODES : 0));
    return Math.max(LEAST_SHARE, (low + (place - node) * (high - low)) / sums[0] || 0);
  };
}

/** F^½·power·F^½ */
export function throughTransfer(power: DegreeMatrix, sums: Float64Array): DegreeMatrix {
  const transfer = transferOf(sums);
  return power.map((matrix, l) => {
    const roots = matrix.diag().map((_, component) => Math.sqrt(transfer(l, component)));
    return matrix.clone().mulRowVector(roots).mulColumnVector(roots);
  });
}
