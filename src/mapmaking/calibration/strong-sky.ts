/**
 * The sky that templates are made from. Its noise would pass for information on the instrument, so each band of degrees is
 * Wiener-filtered, and left out unless it stands well above the noise. The templates' own products then give the right errors.
 *
 * The measure is sᵀ·M·s by degree, to which noise gives 1 for each unknown, whatever the scan and the noise's spectrum.
 */
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { addScaled, total } from "../../../operators/algebra/vector.js";
import { forEachPacked, packByDegree } from "../../../operators/sphere/packing.js";
import type { LeastSquares } from "../equations/least-squares.js";

export interface StrongSky {
  /** The values of all blocks. */
  readonly whole: Float64Array;
  /** The filter, for each of them. */
  readonly factors: Float64Array;
  /** By component and degree: the sky's χ². */
  readonly power: readonly Float64Array[];
}

const LEAST_RATIO = 1.5;
const SIGNIFICANCE = 5;
/** A band is this share of its lowest degree wide. */
const WIDTH = 1 / 8;

function filterOf(power: Float64Array, perMode: number): Float64Array {
  const filter = new Float64Array(power.length).fill(1);
  for (let first = 2, end = 0; first < power.length; first = end) {
    end = Math.min(power.length, first + Math.ceil(WIDTH * first));
    const modes = end ** 2 - first ** 2;
    const ratio = Math.abs(total(power.subarray(first, end))) / (perMode * modes);
    const least = Math.max(LEAST_RATIO, 1 + SIGNIFICANCE * Math.sqrt(2 / modes) + 10 / modes);
    filter.fill(ratio > least ? 1 - 1 / ratio : 0, first, end);
  }
  return filter;
}

/** `normal` is M, roughly; and `level` the noise's variance in units of the weights. */
export async function strongSky(
  { problem, skyFraction }: { problem: LeastSquares; skyFraction: number },
  normal: LinearOperator,
  whole: Float64Array,
  level: number,
): Promise<StrongSky> {
  const { shape, unknowns, origin } = problem;
  // A bright dipole would spill its χ² into the other degrees.
  const ofSky = packByDegree(shape, (l) => Number(l >= 2));
  const faint =
    skyFraction < 1 ? addScaled(whole.slice(), -1, origin) : whole.map((value, i) => value * (ofSky[i] ?? 1));
  const sky = unknowns.partOf("sky", faint);
  const image = unknowns.partOf("sky", await normal.forward(faint));
  const power = Array.from({ length: shape.components }, () => new Float64Array(shape.lmax + 1));
  forEachPacked(shape, (i, l, m, c) => {
    power[c][l] += sky[i] * image[i] + (m > 0 ? sky[i + 1] * image[i + 1] : 0);
  });
  const filters = power.map((byDegree) => filterOf(byDegree, level * skyFraction));
  const factors = new Float64Array(whole.length).fill(1);
  unknowns.partOf("sky", factors).set(packByDegree(shape, (l, c) => filters[c][l]));
  return { whole: whole.map((value, i) => value * factors[i]), factors, power };
}
