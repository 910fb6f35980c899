/** Error bars from the inverse of the normal matrix, by a few short solves. */
import { Matrix } from "ml-matrix";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { createRandom } from "../../../operators/algebra/random.js";
import { dot } from "../../../operators/algebra/vector.js";
import { type Alm, type AlmShape, shapeOf } from "../../../operators/sphere/alm.js";
import type { BeamFigures } from "../../../operators/sphere/beam-figures.js";
import { flatDerivatives, fromEllipse, isEllipse, toEllipse } from "../../../operators/sphere/beam-flat-gaussian.js";
import { matrixFunction } from "../../../operators/sphere/degree-matrix.js";
import { forEachPacked, lowestDegree } from "../../../operators/sphere/packing.js";
import { conjugateGradient } from "../../../solvers/conjugate-gradient.js";
import type { Plan } from "../equations/equations.js";

/** Applies the beam's block of the inverse, in scaled units. `failures` counts the solves that did not converge. */
export interface Covariance {
  readonly scales: Float64Array;
  failures: number;
  solves: number;
  iterations: number;
  apply(x: Float64Array): Promise<Float64Array>;
}

/** xᵀM⁻¹x converges as the residual's square, so this gives error bars to a few percent. */
const TOLERANCE = 0.1;
const MOST_ITERATIONS = 200;

/** For equations whose block "beam" counts in units of `scales`. `free` projects onto what is fitted of it. */
export function covarianceOf(
  { unknowns, normal, preconditioner }: Pick<Plan, "unknowns" | "normal" | "preconditioner">,
  scales: Float64Array,
  free?: LinearOperator,
): Covariance {
  return {
    scales,
    failures: 0,
    solves: 0,
    iterations: 0,
    async apply(x) {
      const b = unknowns.join({ beam: free ? await free.forward(x) : x });
      // xᵀM⁻¹x rises with every step, so the last iterate is the best one here, whatever its residual.
      const latest = new Float64Array(unknowns.size);
      const { stopReason, iterations } = await conjugateGradient(normal, b, {
        preconditioner,
        tolerance: TOLERANCE,
        maxIterations: MOST_ITERATIONS,
        onIteration: ({ solution }) => latest.set(solution),
      });
      this.solves++;
      this.iterations += iterations;
      if (stopReason !== "converged") this.failures++;
      return unknowns.partOf("beam", latest);
    },
  };
}

const LEAST_PROBES = 2;
const MOST_PROBES = 64;
/** Iterations times (lmax + 1)²: a few seconds. */
const BUDGET = 1.2e6;

/**
 * The diagonal of the scaled inverse, by Hutchinson's estimator: the mean of ξ∘M⁻¹ξ over random signs ξ. Its error comes
 * only from the entries off the diagonal. With few probes, it is averaged over neighbouring degrees.
 */
export async function scaledVariances(covariance: Covariance, shape: AlmShape): Promise<Float64Array> {
  const { scales } = covariance;
  const random = createRandom(1);
  const raw = new Float64Array(scales.length);
  let done = 0;
  const affordable = (): boolean => done < LEAST_PROBES || covariance.iterations * (shape.lmax + 1) ** 2 < BUDGET;
  // A system that defeats one probe will defeat the rest.
  for (; done < MOST_PROBES && affordable() && covariance.failures === 0; done++) {
    const signs = scales.map((scale) => (scale > 0 ? Math.sign(random.uniform() - 0.5) : 0));
    for (const [i, value] of (await covariance.apply(signs)).entries()) raw[i] += signs[i] * value;
  }
  const variances = new Float64Array(scales.length);
  forEachPacked(shape, (index, l, k, c) => {
    const parts = k === 0 ? 1 : 2;
    const reach = Math.min(Math.floor(48 / done), l >> 3, l - lowestDegree(c, k), shape.lmax - l);
    for (let i = index; i < index + parts; i++) {
      if (scales[i] === 0) continue;
      let total = 0;
      let count = 0;
      for (let j = i - reach * parts; j <= i + reach * parts; j += parts) {
        total += raw[j];
        count += scales[j] > 0 ? done : 0;
      }
      variances[i] = Math.abs(total) / count;
    }
  });
  return variances;
}

/** Standard deviations; angles in radians. `offset` is that along each axis. */
export type FigureErrors = Record<"fittedIntegral" | "fwhm" | "ellipticity" | "orientation" | "offset", number>;

const DRAWS = 2000;

/** The errors of the Gaussian that was fitted with `weights`, for a noise variance of `noise`. */
export async function figureErrors(
  beam: Alm,
  figures: BeamFigures,
  weights: Float64Array,
  covariance: Covariance,
  noise: number,
): Promise<FigureErrors> {
  const best = fromEllipse(figures, figures.fittedIntegral);
  const unknown = Number.NaN;
  if (!isEllipse(best))
    return { fittedIntegral: unknown, fwhm: unknown, ellipticity: unknown, orientation: unknown, offset: unknown };
  const derivatives = flatDerivatives(best, { ...shapeOf(beam), components: 1 });
  const gradients = derivatives.map((row) => covariance.scales.map((scale, i) => scale * weights[i] * (row[i] ?? 0)));
  const images: Float64Array[] = [];
  for (const gradient of gradients) images.push(await covariance.apply(gradient));
  const curvature = derivatives.map((row) =>
    derivatives.map((column) =>
      dot(
        row,
        column.map((value, i) => weights[i] * value),
      ),
    ),
  );
  // Scaled to a unit diagonal; a parameter that kmax leaves undetermined gets no error.
  const units = curvature.map((row, i) => (row[i] > 0 ? row[i] ** -0.5 : 0));
  const inUnits = (entry: (i: number, j: number) => number): Matrix =>
    new Matrix(units.map((a, i) => units.map((b, j) => a * b * entry(i, j))));
  const gain = matrixFunction(
    inUnits((i, j) => curvature[i][j]),
    (value) => (value > 1e-12 ? 1 / value : 0),
  );
  const spread = inUnits((i, j) => (noise * (dot(gradients[i], images[j]) + dot(gradients[j], images[i]))) / 2);
  const root = gain.mmul(matrixFunction(spread, (value) => Math.sqrt(Math.max(0, value))));

  // Ellipticity and orientation are far from linear in the parameters near a round beam, so their errors are drawn.
  const random = createRandom(1);
  const draws = Array.from({ length: DRAWS }, () => {
    const step = root.mmul(Matrix.columnVector(Array.from(random.normals(6))));
    return best.map((value, i) => value + units[i] * step.get(i, 0));
  }).filter(isEllipse);
  const rms = (departure: (draw: number[]) => number): number =>
    Math.sqrt(draws.reduce((total, draw) => total + departure(draw) ** 2, 0) / draws.length);
  const turn = (draw: number[]): number => Math.atan(Math.tan(toEllipse(draw).orientation - figures.orientation));
  return {
    fittedIntegral: rms((draw) => draw[0] - best[0]),
    fwhm: rms((draw) => toEllipse(draw).fwhm - figures.fwhm),
    ellipticity: rms((draw) => toEllipse(draw).ellipticity - figures.ellipticity),
    orientation: rms(turn),
    offset: rms((draw) => Math.hypot(draw[4] - best[4], draw[5] - best[5])) / Math.SQRT2,
  };
}
