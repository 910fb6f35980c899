/** The Gauss–Newton rounds of a joint fit. The unknowns are the packed sky followed by the packed beam. */
import { addScaled } from "../../../operators/algebra/vector.js";
import { conjugateGradient } from "../../../solvers/conjugate-gradient.js";
import { DEFAULT_TOLERANCE } from "../../../solvers/iteration.js";
import { DELTA_CHI_SQUARE, noiseLevel, type StoppingRule } from "../../../solvers/stopping.js";
import type { CheckpointStage } from "../../data/checkpoints.js";
import type { StoppingOptions } from "../context.js";
import { anyAborted, loadTogether, saver } from "../resuming.js";
import type { Regularisation } from "./conditioning.js";
import type { JointProblem } from "./joint-problem.js";
import { type Linearisation, linearise } from "./joint-step.js";

const MOST_ROUNDS = 50;
const MOST_INNER_ITERATIONS = 150;

/** At the start and after each round. */
export type Histories = Record<"chiSquare" | "residual", number[]>;

/** Solves the linearised problem only as well as the round deserves, and goes to the lowest point along the result. */
async function step(at: Linearisation, x: Float64Array, { context }: JointProblem): Promise<number> {
  const { M, preconditioner, scales } = at.system;
  const tolerance = Math.max(1e-4, Math.min(0.03, Math.sqrt(at.relativeResidual)));
  const onIteration = (): boolean => !anyAborted(context);
  const { solution } = await conjugateGradient(M, at.descent, {
    preconditioner,
    tolerance,
    maxIterations: MOST_INNER_ITERATIONS,
    onIteration,
  });
  const direction = solution.map((value, i) => value * scales[i]);
  const quartic = await at.quartic(direction);
  const change = (t: number): number => quartic.reduceRight((total, coefficient) => (total + coefficient) * t, 0);
  const lengths = Array.from({ length: 200 }, (_, i) => 2 ** (1 - i / 8));
  const best = lengths.reduce((a, b) => (change(b) < change(a) ? b : a), 0);
  addScaled(x, best, direction);
  return change(best);
}

function ruleThatHolds(
  { chiSquare, residual }: Histories,
  noise: number,
  isStopping: boolean,
  options: StoppingOptions,
): StoppingRule | undefined {
  const { tolerance = DEFAULT_TOLERANCE, maxIterations = MOST_ROUNDS } = options;
  const round = chiSquare.length - 1;
  const goesByChiSquare = options.tolerance === undefined && noise > 0;
  if (!Number.isFinite(residual[round])) return "overflow";
  if (goesByChiSquare && chiSquare[round - 1] - chiSquare[round] < DELTA_CHI_SQUARE * noise) return "delta-chi-square";
  if (!goesByChiSquare && residual[round] <= tolerance) return "residual";
  if (isStopping) return "request";
  if (round >= maxIterations) return "iteration-limit";
  return residual[round] < 1e-12 && residual[round] > residual[round - 1] / 2 ? "rounding" : undefined;
}

/** Goes on from a checkpoint if there is one, and otherwise from `x`, which it changes. */
export async function runRounds(
  problem: JointProblem,
  x: Float64Array,
  stage: CheckpointStage,
  options: StoppingOptions & Regularisation,
): Promise<{ at: Linearisation; histories: Histories; stoppingRule: StoppingRule }> {
  const { context, data, totals, resolution, monopole } = problem;
  const { tolerance = DEFAULT_TOLERANCE, maxIterations = MOST_ROUNDS, damping, smoothness } = options;
  const loaded = await loadTogether(stage, context);
  const snapshot = loaded?.arrays.x.length === x.length ? loaded : undefined;
  if (snapshot) {
    context.monitor.note("Resuming from the sky and beam so far");
    x.set(snapshot.arrays.x);
  }
  // Version 1 took no monopole off.
  if (snapshot && !("monopole" in snapshot.record)) x[0] -= monopole;
  // The penalties keep the unit that the first sky gives them, so that every round lowers the same objective.
  let at = await linearise(problem, x, {
    damping,
    smoothness,
    typical: snapshot?.record.typical as number | undefined,
  });
  const { chiSquare = [at.objective], residual = [] } = (snapshot?.record ?? {}) as Partial<Histories>;
  const histories = { chiSquare, residual };
  const fit = {
    dataPower: totals.chiSquare,
    degreesOfFreedom: totals.degreesOfFreedom - x.length,
    resolution,
    weighted: data.weighted,
  };
  const snapshots = saver(stage, context);
  const progress = context.monitor.start("Fitting sky and beam");
  for (;;) {
    const round = chiSquare.length - 1;
    residual[round] = at.relativeResidual;
    const fraction = Math.log(at.relativeResidual) / Math.log(Math.max(tolerance, 1e-16));
    progress.update(
      Math.min(1, Math.max(round / maxIterations, fraction) || 0),
      `round ${round}, residual ${at.relativeResidual.toExponential(1)}`,
    );
    const isStopping = anyAborted(context);
    const state = { record: { ...histories, monopole, typical: at.conditioning.typical }, arrays: { x } };
    await (isStopping || round >= maxIterations ? snapshots.now(() => state) : snapshots.maybe(() => state));
    const rule = ruleThatHolds(histories, noiseLevel(fit, at.objective), isStopping, options);
    const change = rule ? 0 : await step(at, x, problem);
    if (!(change < 0)) {
      progress.end();
      return { at, histories, stoppingRule: rule ?? (anyAborted(context) ? "request" : "rounding") };
    }
    chiSquare.push(Math.max(0, chiSquare[round] + change));
    at = await linearise(problem, x, { damping, smoothness, typical: at.conditioning.typical });
  }
}
