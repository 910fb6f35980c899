/** Beams that are alike once each is turned and scaled, and their mean. */
import { orderStrengths } from "../../operators/convolution/series/series.js";
import { type Alm, almIndex, combineAlm, powerByDegree, resizeAlm } from "../../operators/sphere/alm.js";
import { scalePolarisation, turnBeam, turnPolarisation } from "../../operators/sphere/beam.js";
import { stokesResponse } from "../../operators/sphere/beam-stokes.js";

/** A beam is `gain` times `beam`, with its polarisation scaled by `efficiency`, and turned by `turn`. */
export interface Aligned {
  /** On the largest scales it sees I + Q, or I alone. */
  readonly beam: Alm;
  readonly gain: number;
  readonly efficiency: number;
  readonly turn: number;
}

/** A beam with less polarisation than this is aligned by its shape. */
const LEAST_EFFICIENCY = 0.1;

/** The angle by which a beam with its ellipse along x would have to be turned. */
function orientationOf({ lmax, mmax, components: [values] }: Alm): number {
  let real = 0;
  let imaginary = 0;
  for (let l = 2; l <= lmax && mmax >= 2; l++) {
    real += values[2 * almIndex(lmax, l, 2)];
    imaginary += values[2 * almIndex(lmax, l, 2) + 1];
  }
  return -Math.atan2(imaginary, real) / 2;
}

/** Of a beam with a polarisation angle and efficiency. Absent if its integral is not positive. */
export function aligned(given: Alm, polarisationAngle: number, polarisationEfficiency: number): Aligned | undefined {
  const isPolarised = given.components.length === 3;
  const mounted = isPolarised
    ? scalePolarisation(turnPolarisation(given, polarisationAngle), polarisationEfficiency)
    : given;
  const [gain, q, u] = stokesResponse(mounted);
  if (!(gain > 0)) return undefined;
  const own = Math.hypot(q, u) / gain;
  const efficiency = own > LEAST_EFFICIENCY ? own : 1;
  const turn = own > LEAST_EFFICIENCY ? Math.atan2(u, q) / 2 : orientationOf(mounted);
  const upright = combineAlm([turnBeam(mounted, -turn)], [1 / gain]);
  return { beam: isPolarised ? scalePolarisation(upright, 1 / efficiency) : upright, gain, efficiency, turn };
}

/** The beam that `aligned` takes to this one. */
export function unaligned(own: Aligned, polarisationAngle: number, polarisationEfficiency: number): Alm {
  const mounted = combineAlm([turnBeam(scalePolarisation(own.beam, own.efficiency), own.turn)], [own.gain]);
  return turnPolarisation(scalePolarisation(mounted, 1 / (polarisationEfficiency || Infinity)), -polarisationAngle);
}

/** The same with the beam upside down, which changes only its odd orders. */
export const upsideDown = (own: Aligned): Aligned => ({
  ...own,
  beam: turnBeam(own.beam, Math.PI),
  turn: own.turn - Math.PI,
});

function powerOf(beam: Alm): Float64Array {
  const [first, ...others] = beam.components.map((_, c) => powerByDegree(beam, c));
  return others.reduce((sum, power) => sum.map((value, l) => value + power[l]), first);
}

/** Degrees with less than this share of the highest power count as if they had that. */
const LEAST_POWER = 1e-6;

/** ‖b_l − reference_l‖/‖reference_l‖, as a root mean square over the modes of the sky. */
export function distanceFrom(reference: Alm): (beam: Alm) => number {
  const power = powerOf(reference);
  const floor = LEAST_POWER * Math.max(...power);
  return (beam) => {
    const difference = powerOf(combineAlm([beam, reference], [1, -1]));
    const sum = difference.reduce((all, value, l) => all + ((2 * l + 1) * value) / (power[l] + floor), 0);
    return Math.sqrt(sum) / (reference.lmax + 1);
  };
}

/** An order of the mean that is nowhere stronger than this is left out. */
const FAINT_ORDER = 5e-3;

export function meanBeam(beams: readonly Alm[]): Alm {
  const mean = combineAlm(beams, Array(beams.length).fill(1 / beams.length));
  const isStrong = orderStrengths(mean, mean.lmax).map((strength) => strength > FAINT_ORDER);
  const kept = resizeAlm(mean, { mmax: isStrong.lastIndexOf(true) });
  for (let k = 0; k < kept.mmax; k++) {
    if (isStrong[k]) continue;
    for (const values of kept.components)
      values.fill(0, 2 * almIndex(kept.lmax, k, k), 2 * almIndex(kept.lmax, k + 1, k + 1));
  }
  return kept;
}
