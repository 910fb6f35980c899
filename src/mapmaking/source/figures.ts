/** The Gaussian that fits a compact beam best on the plane, and that beam's polarisation; each with its errors. */
import { blockOf, inverseOfNormal, timesVector } from "../../../operators/algebra/small-systems.js";
import { addScaled, dot } from "../../../operators/algebra/vector.js";
import { basisValues, type CompactBasis } from "../../../operators/compact/basis.js";
import {
  axesOf,
  GAUSSIAN_PARAMETERS,
  gaussianSlopes,
  sizeOfStep,
  stepped,
} from "../../../operators/compact/gaussian.js";
import { type FlatGaussian, toEllipse } from "../../../operators/sphere/beam-flat-gaussian.js";

export interface Measured {
  readonly value: number;
  /** One standard deviation. */
  readonly error: number;
}

/** Angles are radians. The offset is along the beam's axes. */
export type ShapeFigures = Record<
  "fittedIntegral" | "fwhm" | "ellipticity" | "orientation" | "offsetX" | "offsetY",
  Measured
>;

interface Point {
  readonly x: number;
  readonly y: number;
  /** Of each function, over the factor that makes a Gaussian on the sphere keep its window. */
  readonly values: Float64Array;
}

/** In standard deviations along the minor axis. */
const GRID_STEP = 0.6;

function gridOf(basis: CompactBasis, gaussian: FlatGaussian): Point[] {
  const valuesAt = basisValues(basis);
  const step = GRID_STEP * axesOf(gaussian).minor;
  const count = Math.floor(basis.radius / step);
  const points: Point[] = [];
  for (let row = -count; row <= count; row++) {
    for (let column = -count; column <= count; column++) {
      const [x, y] = [column * step, row * step];
      const r = Math.hypot(x, y);
      if (r >= basis.radius) continue;
      const values = valuesAt(x, y, new Float64Array(basis.size));
      const flattening = r > 0 ? Math.sqrt(Math.sin(r) / r) : 1;
      for (let j = 0; j < values.length; j++) values[j] *= flattening;
      points.push({ x, y, values });
    }
  }
  return points;
}

function linearised(
  points: readonly Point[],
  field: Float64Array,
  gaussian: FlatGaussian,
): { slopes: Float64Array[]; inverse: Float64Array; step: Float64Array; misfit: number } {
  const slopesAt = gaussianSlopes(gaussian);
  const matrix = new Float64Array(GAUSSIAN_PARAMETERS ** 2);
  const pulls = new Float64Array(GAUSSIAN_PARAMETERS);
  let left = 0;
  const slopes = points.map(({ x, y }, p) => {
    const own = new Float64Array(GAUSSIAN_PARAMETERS);
    slopesAt(x, y, own);
    const residual = field[p] - gaussian[0] * own[0];
    left += residual ** 2;
    addScaled(pulls, residual, own);
    for (let at = 0; at < matrix.length; at++)
      matrix[at] += own[at % GAUSSIAN_PARAMETERS] * own[Math.floor(at / GAUSSIAN_PARAMETERS)];
    return own;
  });
  const inverse = inverseOfNormal(matrix);
  return { slopes, inverse, step: timesVector(inverse, pulls), misfit: Math.sqrt(left / dot(field, field)) };
}

const MOST_STEPS = 30;
const SMALL_STEP = 1e-6;
/** That of an angle which is anywhere in half a turn. */
const UNKNOWN_ORIENTATION = Math.PI / Math.sqrt(12);

/** The slopes of the figures by the Gaussian's parameters. */
function slopesOfFigures(gaussian: FlatGaussian): Record<keyof ShapeFigures, number[]> {
  const [, s, c, d] = gaussian;
  const { fwhm, ellipticity } = toEllipse(gaussian);
  const excess = Math.hypot(c, d) || Number.MIN_VALUE;
  const determinant = s * s - excess * excess;
  const stretch = ellipticity / determinant;
  return {
    fittedIntegral: [1, 0, 0, 0, 0, 0],
    fwhm: [0, s, -c, -d, 0, 0].map((slope) => (slope * fwhm) / (2 * determinant)),
    ellipticity: [0, -excess, (s * c) / excess, (s * d) / excess, 0, 0].map((slope) => slope * stretch),
    orientation: [0, 0, -d, c, 0, 0].map((slope) => slope / excess / (2 * excess)),
    offsetX: [0, 0, 0, 0, 1, 0],
    offsetY: [0, 0, 0, 0, 0, 1],
  };
}

const errorAlong = (gradient: Float64Array, covariance: Float64Array): number =>
  Math.sqrt(Math.max(0, dot(gradient, timesVector(covariance, gradient))));

export const measuredAlong = (gradient: Float64Array, values: Float64Array, covariance: Float64Array): Measured => ({
  value: dot(gradient, values),
  error: errorAlong(gradient, covariance),
});

export interface Described {
  readonly figures: ShapeFigures;
  /** The norm of what the Gaussian leaves, over the beam's. */
  readonly misfit: number;
  /** Of Q and U against I, where the beam is strong. Absent unless they were fitted. */
  readonly polarisation?: Record<"angle" | "efficiency", Measured>;
}

function polarisationOf(
  shape: Float64Array,
  fields: readonly Float64Array[],
  covariance: Float64Array,
): Described["polarisation"] {
  const [i, q, u] = fields.map((field) => dot(shape, field));
  const size = Math.hypot(q, u);
  const along = (factors: number[]): number =>
    errorAlong(Float64Array.from(factors.flatMap((factor) => [...shape.map((value) => factor * value)])), covariance);
  return {
    angle: { value: Math.atan2(u, q) / 2, error: along([0, -u, q]) / (2 * size ** 2) },
    efficiency: { value: size / i, error: along([-size / i, q / size, u / size]) / Math.abs(i) },
  };
}

/** `covariance` is that of all fields' coefficients. */
export function describeBeam(
  basis: CompactBasis,
  fields: readonly Float64Array[],
  covariance: Float64Array,
  start: FlatGaussian,
): Described {
  const points = gridOf(basis, start);
  const field = Float64Array.from(points, ({ values }) => dot(values, fields[0]));
  let gaussian = start;
  let fit = linearised(points, field, gaussian);
  for (let count = 0; count < MOST_STEPS && sizeOfStep(gaussian, fit.step) > SMALL_STEP; count++) {
    gaussian = stepped(gaussian, fit.step);
    fit = linearised(points, field, gaussian);
  }
  /** By the coefficients, for a figure with these slopes by the parameters. */
  function gradientOf(slopes: number[]): Float64Array {
    const mixture = timesVector(fit.inverse, Float64Array.from(slopes));
    return points.reduce(
      (sum, { values }, p) => addScaled(sum, dot(mixture, fit.slopes[p]), values),
      new Float64Array(basis.size) as Float64Array,
    );
  }
  const slopes = slopesOfFigures(gaussian);
  const ofIntensity = blockOf(covariance, 0, basis.size);
  const measured = (name: keyof ShapeFigures, value: number): Measured => ({
    value,
    error: errorAlong(gradientOf(slopes[name]), ofIntensity),
  });
  const { fwhm, ellipticity, orientation } = toEllipse(gaussian);
  const turn = measured("orientation", orientation);
  return {
    figures: {
      fittedIntegral: measured("fittedIntegral", gaussian[0]),
      fwhm: measured("fwhm", fwhm),
      ellipticity: measured("ellipticity", ellipticity),
      orientation: { ...turn, error: Math.min(turn.error || Infinity, UNKNOWN_ORIENTATION) },
      offsetX: measured("offsetX", gaussian[4]),
      offsetY: measured("offsetY", gaussian[5]),
    },
    misfit: fit.misfit,
    polarisation:
      fields.length === 3 ? polarisationOf(gradientOf(slopes.fittedIntegral), fields, covariance) : undefined,
  };
}
