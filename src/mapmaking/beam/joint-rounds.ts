/** The Gauss–Newton rounds of a joint fit. */
import { addScaled } from "../../../operators/algebra/vector.js";
import { DEFAULT_TOLERANCE } from "../../../solvers/iteration.js";
import { DELTA_CHI_SQUARE, noiseLevel, type StoppingRule } from "../../../solvers/stopping.js";
import { solve } from "../equations/solve.js";
import type { StoppingOptions } from "../options.js";
import { anyAborted, type Runtime } from "../runtime.js";
import type { Stage } from "../snapshots.js";
import type { Regularisation } from "./conditioning.js";
import type { JointProblem } from "./joint-problem.js";
import { type Linearisation, linearise } from "./joint-step.js";

const MOST_ROUNDS = 50;
const MOST_INNER_ITERATIONS = 150;

/** At the start and after each round. */
export type Histories = Record<"chiSquare" | "residual", number[]>;

/** Solves the linearised problem only as well as the round deserves, and goes to the lowest point along the result. */
async function step(at: Linearisation, x: Float64Array, runtime: Runtime): Promise<number> {
  const { plan } = at;
  const { solution } = await solve(plan, plan.rightHandSide, {
    tolerance: Math.max(1e-4, Math.min(0.03, Math.sqrt(at.relativeResidual))),
    maxIterations: MOST_INNER_ITERATIONS,
    onIteration: () => !anyAborted(runtime),
  });
  const direction = await plan.valuesOf(solution);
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
  stopping: StoppingOptions,
): StoppingRule | undefined {
  const { tolerance = DEFAULT_TOLERANCE, maxIterations = MOST_ROUNDS } = stopping;
  const round = chiSquare.length - 1;
  const goesByChiSquare = stopping.tolerance === undefined && noise > 0;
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
  regularisation: Regularisation,
  stopping: StoppingOptions,
  stage: Stage,
  runtime: Runtime,
): Promise<{ at: Linearisation; histories: Histories; stoppingRule: StoppingRule }> {
  const { unknowns, start, resolution, weighted, monopole } = problem;
  const { tolerance = DEFAULT_TOLERANCE, maxIterations = MOST_ROUNDS } = stopping;
  const loaded = await stage.load();
  const snapshot = loaded?.arrays.x.length === x.length ? loaded : undefined;
  if (snapshot) {
    runtime.monitor.note("Resuming from the sky and beam so far");
    x.set(snapshot.arrays.x);
  }
  // Version 1 took no monopole off.
  if (snapshot && !("monopole" in snapshot.record)) unknowns.partOf("sky", x)[0] -= monopole;
  // The penalties keep the unit that the first sky gives them, so that every round lowers the same objective.
  const lineariseHere = (typical?: number): Promise<Linearisation> =>
    linearise(problem, x, { ...regularisation, typical }, runtime);
  let at = await lineariseHere(snapshot?.record.typical as number | undefined);
  const { chiSquare = [at.plan.fit.dataPower], residual = [] } = (snapshot?.record ?? {}) as Partial<Histories>;
  const histories = { chiSquare, residual };
  const fit = { dataPower: start.chiSquare, degreesOfFreedom: start.degreesOfFreedom - x.length, resolution, weighted };
  const progress = runtime.monitor.start("Fitting sky and beam");
  for (;;) {
    const round = chiSquare.length - 1;
    residual[round] = at.relativeResidual;
    const fraction = Math.log(at.relativeResidual) / Math.log(Math.max(tolerance, 1e-16));
    progress.update(
      Math.min(1, Math.max(round / maxIterations, fraction) || 0),
      `round ${round}, residual ${at.relativeResidual.toExponential(1)}`,
    );
    const isStopping = anyAborted(runtime);
    const record = { ...histories, monopole, typical: at.conditioning.typical };
    await stage.save(() => ({ record, arrays: { x } }), isStopping || round >= maxIterations);
    const rule = ruleThatHolds(histories, noiseLevel(fit, at.plan.fit.dataPower), isStopping, stopping);
    const change = rule ? 0 : await step(at, x, runtime);
    if (!(change < 0)) {
      progress.end();
      return { at, histories, stoppingRule: rule ?? (anyAborted(runtime) ? "request" : "rounding") };
    }
    chiSquare.push(Math.max(0, chiSquare[round] + change));
    at = await lineariseHere(at.conditioning.typical);
  }
}
