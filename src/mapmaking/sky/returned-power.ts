/** How much of the sky comes back through the filters, the templates and the prior: a random one is observed and solved for. */
import { product } from "../../../operators/algebra/compose.js";
import { createRandom } from "../../../operators/algebra/random.js";
import { total } from "../../../operators/algebra/vector.js";
import { cutCoverage } from "../../../operators/convolution/moments/coverage.js";
import { powerByDegree } from "../../../operators/sphere/alm.js";
import { packByDegree, skyShape, unpackAlm } from "../../../operators/sphere/packing.js";
import { hitMatrices, stokesGrid } from "../../../operators/transforms/hit-matrices.js";
import { stokesWeighting } from "../../../operators/transforms/stokes-weighting.js";
import { conjugateGradient } from "../../../solvers/conjugate-gradient.js";
import { degreesWhere } from "../../findings/degrees.js";
import type { Finding } from "../../findings/finding.js";
import type { Runtime } from "../runtime.js";
import { UNIT_NOISE } from "./errors/draws.js";
import type { SkyFit } from "./subject.js";

/** For T, E and B: the share of each degree's power in the seen sky, weighted by the hits. */
export type ReturnedPower = readonly Float64Array[];

/** The solve ends this far from its minimum, for each mode that the data determine. */
const LEFT = 0.01;
const FEWEST_ITERATIONS = 30;
/** The hits' window at lmax is e^−SMOOTHING. */
const SMOOTHING = 3;

/** A patch does not tell degrees apart that are nearer than this over the root of its share of the sky. */
const RESOLUTION = 0.7;

function smoothed(power: Float64Array, width: number): Float64Array {
  return power.map((_, l) =>
    total(power.map((value, other) => (2 * other + 1) * value * Math.exp(-(((other - l) / width) ** 2) / 2))),
  );
}

/** For a fit with a penalty. It costs about half a solve. */
export async function returnedPower(fit: SkyFit, lmax: number, { monitor, pool }: Runtime): Promise<ReturnedPower> {
  const { problem, plan, constraints, whitePower, skyFraction, iterations } = fit;
  const { shape, unknowns, reduced } = problem;
  const { uniform } = createRandom(1);
  // It has the prior's spectrum.
  const roots = packByDegree(shape, (l, c) => Math.sqrt(constraints.penalty?.[l].get(c, c) ?? 0));
  const signs = roots.map((root) => (root > 0 ? Math.sign(uniform() - 0.5) : 0));
  const sky = unknowns.join({ sky: signs.map((sign, i) => sign / roots[i] || 0) });
  const observed = await product(plan.basis, problem.sketch ?? problem.standIn ?? problem.normal).forward(sky);
  const maxIterations = Math.max(FEWEST_ITERATIONS, iterations);
  const progress = monitor.start("The power that comes back");
  const { solution } = await conjugateGradient(plan.sketch ?? plan.standIn ?? plan.normal, observed, {
    preconditioner: plan.preconditioner,
    fit: UNIT_NOISE,
    goal: LEFT * plan.determined,
    maxIterations,
    onIteration: ({ iteration }) => progress.update(iteration / maxIterations, `iteration ${iteration}`),
  });
  progress.end();

  const window = Float64Array.from(whitePower.slice(0, shape.lmax + 1), (_, l) =>
    Math.exp((-SMOOTHING * l * (l + 1)) / (shape.lmax + 1) ** 2),
  );
  const coverage = await cutCoverage(reduced.coverage, shape.lmax, shape.components, pool);
  const byHits = await stokesWeighting(await hitMatrices(coverage, window, stokesGrid(shape), pool), shape, pool);
  async function seenPower(whitened: Float64Array): Promise<Float64Array[]> {
    const alm = unpackAlm(await byHits.forward(whitened), shape);
    return alm.components.map((_, c) => smoothed(powerByDegree(alm, c), RESOLUTION / Math.sqrt(skyFraction)));
  }
  const before = await seenPower(signs);
  const after = await seenPower(unknowns.partOf("sky", solution).map((value, i) => value * roots[i]));
  const isSolved = (l: number, c: number): boolean => (c === 0 || l >= 2) && constraints.isFree(l, c);
  return after.map((power, c) =>
    power.slice(0, lmax + 1).map((value, l) => (isSolved(l, c) ? value / before[c][l] : 0)),
  );
}

/** The prior alone takes up to a fifteenth, and more at the edge. */
const LEAST_RETURNED = 0.8;

export function judgeReturned(returned: ReturnedPower): Finding[] {
  const shape = skyShape(returned[0].length - 1, returned.length);
  const degrees = degreesWhere(shape, (l, c) => returned[c][l] > 0 && returned[c][l] < LEAST_RETURNED);
  return degrees ? [{ code: "lost-modes", degrees }] : [];
}
