/** Which modes of the sky the templates take: a random sky is observed and solved for, and compared with what comes back. */
import { diagonal, sum } from "../../../operators/algebra/compose.js";
import { createRandom } from "../../../operators/algebra/random.js";
import { addScaled } from "../../../operators/algebra/vector.js";
import { powerByDegree } from "../../../operators/sphere/alm.js";
import { packByDegree, unpackAlm } from "../../../operators/sphere/packing.js";
import { conjugateGradient } from "../../../solvers/conjugate-gradient.js";
import type { Monitor } from "../../data/monitor.js";
import { degreesWhere } from "../../findings/degrees.js";
import type { Finding } from "../../findings/finding.js";
import type { SkyFit } from "./subject.js";

/** A mode counts as lost if it keeps less than this share of its degree's weight. The stand-in's own error is below it. */
const LEAST_WEIGHT = 3e-4;
/** The share of a degree's power that must be missing for it to be named. */
const LEAST_SHARE = 1e-3;
/** The same with a penalty, which takes some too. */
const LEAST_SHARE_HELD = 0.05;
const FEWEST_ITERATIONS = 30;

/** A finding on the degrees up to `lmax` that have lost modes. It costs about a solve on the stand-in or the sketch. */
export async function judgeLostModes(
  { problem, plan, constraints, power, iterations, skyFraction }: SkyFit,
  lmax: number,
  monitor: Monitor,
): Promise<Finding[]> {
  const { shape, unknowns } = problem;
  const { basis, preconditioner } = plan;
  const standIn = plan.sketch ?? plan.standIn ?? plan.normal;
  // On a cut sky only what is missing from the seen part counts.
  const seen = skyFraction < 1 ? (await problem.whiteFit?.())?.normal : undefined;
  if (!seen && skyFraction < 1) return [{ code: "lost-modes-unknown" }];

  const { uniform } = createRandom(1);
  // Every mode has the same weight in the data.
  const sizes = unknowns.join({
    sky: packByDegree(shape, (l, c) => (constraints.isFree(l, c) ? power[l].get(c, c) ** -0.5 : 0)),
  });
  const sky = sizes.map((size) => (uniform() < 0.5 ? -size : size));
  const observed = await basis.adjoint(await (problem.sketch ?? problem.standIn ?? problem.normal).forward(sky));
  const floor = diagonal(sizes.map((size) => (size > 0 ? LEAST_WEIGHT / size ** 2 : 0)));
  const stopping = { tolerance: 1e-5, maxIterations: Math.max(FEWEST_ITERATIONS, iterations) };
  const progress = monitor.start("Looking for lost modes");
  const { solution } = await conjugateGradient(sum(standIn, floor), observed, {
    preconditioner,
    ...stopping,
    onIteration: ({ iteration }) => progress.update(iteration / stopping.maxIterations, `iteration ${iteration}`),
  });
  progress.end();

  const powerOf = async (x: Float64Array): Promise<Float64Array[]> => {
    const alm = unpackAlm(unknowns.partOf("sky", seen ? await seen.forward(x) : x), shape);
    return alm.components.map((_, c) => powerByDegree(alm, c));
  };
  const whole = await powerOf(sky);
  const missing = await powerOf(addScaled(solution, -1, sky));
  const least = constraints.penalty ? LEAST_SHARE_HELD : LEAST_SHARE;
  const degrees = degreesWhere(
    { ...shape, lmax },
    (l, c) => constraints.isFree(l, c) && missing[c][l] > least * whole[c][l],
  );
  return degrees ? [{ code: "lost-modes", degrees }] : [];
}
