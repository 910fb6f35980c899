/**
 * A detector goes on seeing the sky while its samples are flagged, and a response in time carries that into the samples
 * that follow. So the pointing of a flagged sample is needed after all, though it may hold anything.
 */
import { dot, norm, scaleInPlace } from "../../operators/algebra/vector.js";
import { fromEuler, storeEuler } from "../../operators/sphere/quaternion.js";
import type { Samples } from "../data/timestream.js";

/** The longest gap that is bridged. */
const LONGEST_BRIDGE = 64;
/** The known samples on either side that a bridge takes. */
const SUPPORT = 4;
/** Radians. A bridge must agree this well with one that rests on fewer samples. */
const BRIDGE_ERROR = 1e-6;
/** A flagged pointing is believed if it moves no faster than this many times the usual speed. */
const FASTEST = 4;

const wrapped = (angle: number): number => angle - 2 * Math.PI * Math.round(angle / (2 * Math.PI));

function isValid({ theta, phi, psi, hwp }: Samples, i: number): boolean {
  return theta[i] >= 0 && theta[i] <= Math.PI && Number.isFinite(phi[i] + psi[i] + (hwp?.[i] ?? 0));
}

/** About the angle that the line of sight moves from sample i − 1 to sample i. */
function stepTo({ theta, phi }: Samples, i: number): number {
  return Math.hypot(theta[i] - theta[i - 1], Math.sin((theta[i] + theta[i - 1]) / 2) * wrapped(phi[i] - phi[i - 1]));
}

/** The medians, from one unflagged sample to the next, of the line of sight's step and the plate's. */
export function usualSteps(samples: Samples): { sight: number; plate: number } {
  const { flag = new Uint8Array(samples.theta.length) } = samples;
  const stride = Math.ceil(flag.length / 1000);
  const probes = Array.from({ length: Math.floor((flag.length - 1) / stride) || 0 }, (_, j) => 1 + j * stride);
  const rows = probes.filter((i) => !flag[i] && !flag[i - 1]);
  const median = (step: (i: number) => number): number => Float64Array.from(rows, step).sort()[rows.length >> 1] ?? 0;
  const { hwp } = samples;
  return { sight: median((i) => stepTo(samples, i)), plate: hwp ? median((i) => wrapped(hwp[i] - hwp[i - 1])) : 0 };
}

/** The polynomial through `values` at `nodes`, at x. */
function lagrange(nodes: readonly number[], values: readonly Float64Array[], x: number): Float64Array {
  const weights = nodes.map((node) =>
    nodes.reduce((all, other) => (other === node ? all : (all * (x - other)) / (node - other)), 1),
  );
  return values[0].map((_, c) => weights.reduce((sum, weight, j) => sum + weight * values[j][c], 0));
}

/** The nearest unflagged rows from `start` on, in one direction. */
function supportFrom(flag: Uint8Array, start: number, direction: number): number[] {
  const rows: number[] = [];
  for (
    let i = start;
    i >= 0 && i < flag.length && Math.abs(i - start) < LONGEST_BRIDGE && rows.length < SUPPORT;
    i += direction
  ) {
    if (!flag[i]) rows.push(i);
  }
  return rows;
}

/** Interpolates the rotation and the plate's angle over rows first … end − 1, if the scan is smooth enough there. */
function bridge(samples: Samples, flag: Uint8Array, first: number, end: number, plateStep: number): boolean {
  const { theta, phi, psi, hwp } = samples;
  const nodes = [...supportFrom(flag, first - 1, -1).reverse(), ...supportFrom(flag, end, 1)];
  if (end - first > LONGEST_BRIDGE || nodes.length < 2 * SUPPORT) return false;
  const rotations = nodes.map((i) => fromEuler(phi[i], theta[i], psi[i]));
  // q and −q are one rotation.
  for (let j = 1; j < nodes.length; j++) if (dot(rotations[j], rotations[j - 1]) < 0) scaleInPlace(rotations[j], -1);
  const steadyPlate = (i: number): number => (hwp?.[nodes[0]] ?? 0) + plateStep * (i - nodes[0]);
  const values = nodes.map((i, j) => Float64Array.of(...rotations[j], hwp ? wrapped(hwp[i] - steadyPlate(i)) : 0));
  for (let i = first; i < end; i++) {
    const fine = lagrange(nodes, values, i);
    const rough = lagrange(nodes.slice(1, -1), values.slice(1, -1), i);
    if (!(norm(rough.map((value, c) => value - fine[c])) < BRIDGE_ERROR)) return false;
    storeEuler(fine, samples, i);
    if (hwp) hwp[i] = steadyPlate(i) + fine[4];
  }
  return true;
}

/** Gives flagged samples angles that an operator can take: 0 where theirs are not valid. */
export function clearInvalid(samples: Samples, first = 0, end = samples.theta.length): void {
  const { theta, phi, psi, hwp, flag } = samples;
  for (let i = first; flag && i < end; i++) {
    if (flag[i] && !isValid(samples, i)) for (const angles of [theta, phi, psi, hwp]) angles?.fill(0, i, i + 1);
  }
}

/** Mends the pointing of flagged samples in place, and returns the runs of rows [first, end) where it stays unknown. */
export function mendGaps(samples: Samples): [number, number][] {
  const { flag } = samples;
  const unknown: [number, number][] = [];
  if (!flag?.some(Boolean)) return unknown;
  const usual = usualSteps(samples);
  function isBelievable(first: number, end: number): boolean {
    for (let i = first; i < end; i++) if (!isValid(samples, i)) return false;
    for (let i = Math.max(1, first); i <= end && i < samples.theta.length; i++) {
      if (stepTo(samples, i) > FASTEST * usual.sight) return false;
    }
    return true;
  }
  for (let first = 0, end = 0; first < flag.length; first = end + 1) {
    for (end = first; flag[end]; ) end++;
    if (end === first || isBelievable(first, end) || bridge(samples, flag, first, end, usual.plate)) continue;
    clearInvalid(samples, first, end);
    unknown.push([first, end]);
  }
  return unknown;
}
