/**
 * A solve on a sketch ends with steps that are themselves at the edge of what matters. The sketch's error in those is far below
 * that, so their misfit follows from the last exact one, with no visit to the samples.
 */
import { addScaled, dot, norm } from "../../../operators/algebra/vector.js";
import { DEFAULT_TOLERANCE } from "../../../solvers/iteration.js";
import { DELTA_CHI_SQUARE, noiseLevel } from "../../../solvers/stopping.js";
import type { LeastSquares, MisfitWithMargin } from "./least-squares.js";

/** The sketch is relied on only if it was off by less than this in the last long step. It may be several times worse in the next. */
const MOST_ERROR = 0.15;
const CAUTION = 4;
/** The share of the solve's goal that this may cost, in amplitude. */
const SHARE_OF_GOAL = 0.5;

interface Exact {
  readonly x: Float64Array;
  readonly misfit: MisfitWithMargin;
  /** How far the sketch was off in the step that led there, relatively. */
  readonly error: number;
}

/** The problem with such misfits, for a solve to this tolerance; or else to a Δχ². */
export function withNearMisfits(problem: LeastSquares, tolerance?: number): LeastSquares {
  const { sketch, start, resolution, weighted } = problem;
  if (!sketch) return problem;
  let exact: Exact | undefined;

  function isNear(
    { misfit: { chiSquare, degreesOfFreedom }, error }: Exact,
    image: Float64Array,
    power: number,
  ): boolean {
    if (!(error <= MOST_ERROR)) return false;
    const noise = noiseLevel({ dataPower: start.chiSquare, degreesOfFreedom, resolution, weighted }, chiSquare);
    // The error is measured where the signal is strong, which says little of χ².
    if (tolerance === undefined && noise > 0)
      return MOST_ERROR ** 2 * power <= SHARE_OF_GOAL ** 2 * DELTA_CHI_SQUARE * noise;
    return CAUTION * error * norm(image) <= SHARE_OF_GOAL * (tolerance ?? DEFAULT_TOLERANCE) * norm(start.gradient);
  }

  const misfit: LeastSquares["misfit"] = async (x) => {
    if (!exact) {
      exact = { x: x.slice(), misfit: await problem.misfit(x), error: Infinity };
      return exact.misfit;
    }
    const before = exact.misfit;
    const step = addScaled(x.slice(), -1, exact.x);
    if (step.every((value) => value === 0)) return before;
    const image = await sketch.forward(step);
    const power = dot(step, image);
    const gradient = addScaled(before.gradient.slice(), -1, image);
    if (isNear(exact, image, power)) {
      const chiSquare = Math.max(0, before.chiSquare - 2 * dot(step, before.gradient) + power);
      return { ...before, chiSquare, gradient };
    }
    const after = await problem.misfit(x);
    exact = { x: x.slice(), misfit: after, error: norm(addScaled(gradient, -1, after.gradient)) / norm(image) };
    return after;
  };
  return { ...problem, misfit };
}
