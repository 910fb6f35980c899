/**
 * Whether the monopole and the dipole leak through a plate that is not ideal. The sky's do. But a simulation may leave
 * that out, and an offset of the electronics has never passed the plate. So the data decide, for each of the two.
 */
import { addScaled } from "../../../operators/algebra/vector.js";
import type { StopReason } from "../../../solvers/stopping.js";
import { leaksIntensity } from "../../instrument/leakage.js";
import type { SolvedBand } from "../band/overflow.js";
import type { Policy } from "../loop/policy.js";

interface Fit extends Pick<SolvedBand, "problem" | "solution" | "misfit" | "degreesOfFreedom"> {
  readonly stopReason: StopReason;
}

const NAMES = ["monopole", "dipole"];
/** In units of the noise's variance: three standard deviations. */
const LEAST_GAIN = 9;

const toggled = (degrees: readonly number[], l: number): number[] =>
  degrees.includes(l) ? degrees.filter((other) => other !== l) : [...degrees, l].sort();

/** χ² of the fit's own values, if these degrees leak. */
async function chiSquareWith(degrees: readonly number[], { problem, solution }: Fit): Promise<number> {
  const other = await problem.through(problem.model.leaking(degrees));
  const whole = addScaled(solution.slice(), 1, problem.origin);
  const { chiSquare } = await other.misfit(addScaled(whole, -1, other.origin));
  return chiSquare;
}

export const LEAKAGE_POLICY: Policy<unknown, Fit> = {
  async afterSolve(fit) {
    const { problem, misfit, degreesOfFreedom, stopReason, settings } = fit;
    const isFinished = stopReason === "converged" || stopReason === "stalled";
    const mayLeak = problem.reduced.groups.some(({ optics }) => leaksIntensity(optics));
    if (!isFinished || !mayLeak || !(degreesOfFreedom > 0)) return {};

    const { leakingDegrees: present = [] } = settings;
    const chiSquares: number[] = [];
    for (const l of NAMES.keys()) chiSquares.push(await chiSquareWith(toggled(present, l), fit));
    const least = Math.min(...chiSquares);
    const gain = misfit.chiSquare - least;
    if (!(gain > (LEAST_GAIN * least) / degreesOfFreedom + problem.resolution)) return {};

    const l = chiSquares.indexOf(least);
    const verb = present.includes(l) ? "does not leak" : "leaks";
    const note = `The data show that the ${NAMES[l]} ${verb} through the plate. Solving again`;
    return { proposal: { change: { leakingDegrees: toggled(present, l) }, note, isLasting: true } };
  },
};
