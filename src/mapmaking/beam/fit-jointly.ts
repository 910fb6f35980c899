import { addScaled } from "../../../operators/algebra/vector.js";
import { InputError } from "../../../operators/errors.js";
import { type Alm, checkAlm, checkShape } from "../../../operators/sphere/alm.js";
import type { HealpixMap } from "../../../operators/sphere/healpix.js";
import { packedLength, unpackAlm } from "../../../operators/sphere/packing.js";
import { conjugateGradient } from "../../../solvers/conjugate-gradient.js";
import type { StopReason } from "../../../solvers/stopping.js";
import type { Labels } from "../../data/labels.js";
import { contextOf, type ObservationOptions, type StoppingOptions, stoppingOf } from "../context.js";
import { totalChiSquare } from "../observations/evidence.js";
import { anyAborted, loadTogether, saver } from "../resuming.js";
import { footprintOf } from "../sky/footprint.js";
import { checkRegularisation, type Regularisation } from "./conditioning.js";
import { holdsEllipticity, type Linearisation, linearise } from "./joint-step.js";
import { type BeamProblem, beamProblem } from "./problem.js";
import { type BeamFit, summarise } from "./result.js";
import { covarianceOf } from "./uncertainty.js";

export interface JointOptions extends ObservationOptions, StoppingOptions, Regularisation {
  /** The first guess, whose round part is kept. The sky gets its components. */
  start: Alm;
  /** Default: the starting beam's. */
  lmax?: number;
  kmax: number;
}

/** `iterations` counts Gauss–Newton rounds; by default there are at most 50. */
export interface JointFit extends BeamFit {
  sky: Alm & Labels;
  /** χ², with any penalty, at the start and after each round. It never rises. */
  chiSquareHistory: number[];
  /** False if the scan cannot tell the beam's asymmetry from the sky. */
  separable: boolean;
  /** The figures that come from the starting beam, and not from the data. */
  held: ("integral" | "fwhm" | "ellipticity" | "orientation")[];
  /** Hits; absent if the whole sky was seen. */
  seen?: HealpixMap;
}

const MOST_ROUNDS = 50;
const MOST_INNER_ITERATIONS = 150;
/** Beyond this factor on the variances, the fit owes more to its start than to the data. */
const MOST_INFLATION = 100;

const HELD_ELLIPTICITY =
  "With one polarisation angle, the temperature beam's ellipticity cannot be told from E and B modes that follow T. It is held at the " +
  "starting beam's, and any error in it goes into E and B. Give it in --beam, or add a detector with crossed polarisation.";

/** Solves the linearised problem only as well as the round deserves, and goes to the lowest point along the result. */
async function step(at: Linearisation, x: Float64Array, { context }: BeamProblem): Promise<number> {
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

/** Sky and beam together, from one pass over the data. docs/beams.md says what this can and cannot recover. */
export async function fitJointly(options: JointOptions): Promise<JointFit> {
  const { lmax = options.start.lmax, kmax } = options;
  checkAlm("The starting beam", options.start);
  const shape = { lmax, mmax: kmax, components: options.start.components.length };
  checkShape(shape);
  checkRegularisation(options);
  if (kmax < (shape.components === 3 ? 2 : 1)) {
    throw new InputError(`kmax is ${kmax}, which leaves a joint fit no asymmetry to find. Give a higher --kmax.`);
  }
  const { tolerance, maxIterations } = stoppingOf({ ...options, maxIterations: options.maxIterations ?? MOST_ROUNDS });
  const context = contextOf(options, lmax);
  const { monitor, communicator, unit, frame } = context;
  const problem = await beamProblem(shape, options.start, context);
  const { coupling, evidence, mountings, start } = problem;
  const split = packedLength(coupling.skyShape);
  const { skyFraction, seen } = footprintOf(evidence.bins, evidence.samples, lmax, shape.components);
  const settings = { damping: options.damping, smoothness: options.smoothness, skyFraction };

  const x = new Float64Array(split + start.length);
  x.set(start, split);
  const snapshot = await loadTogether("joint-fit", context);
  const histories = (snapshot?.record ?? { chiSquare: [evidence.dataPower], residual: [] }) as Record<
    "chiSquare" | "residual",
    number[]
  >;
  if (snapshot) x.set(snapshot.arrays.x);
  const snapshots = saver("joint-fit", context);
  const progress = monitor.start("Fitting sky and beam");
  // The penalties keep the unit that the first sky gives them, so that every round lowers the same objective.
  let at = await linearise(problem, x, { ...settings, typical: snapshot?.record.typical as number | undefined });
  let stopReason: StopReason | undefined;
  while (!stopReason) {
    const round = histories.chiSquare.length - 1;
    histories.residual[round] = at.relativeResidual;
    const fraction = Math.log(at.relativeResidual) / Math.log(Math.max(tolerance, 1e-16));
    progress.update(
      Math.min(1, Math.max(round / maxIterations, fraction) || 0),
      `round ${round}, residual ${at.relativeResidual.toExponential(1)}`,
    );
    const [stopping, state] = [
      anyAborted(context),
      { record: { ...histories, typical: at.conditioning.typical }, arrays: { x } },
    ];
    if (stopping || round >= maxIterations) await context.checkpoints?.save("joint-fit", state);
    else await snapshots.maybe(() => state);
    if (!Number.isFinite(at.relativeResidual)) stopReason = "non-finite";
    else if (at.relativeResidual <= tolerance) stopReason = "converged";
    else if (stopping) stopReason = "aborted";
    else if (round >= maxIterations) stopReason = "iteration-limit";
    else if (at.relativeResidual < 1e-12 && at.relativeResidual > histories.residual[round - 1] / 2)
      stopReason = "stalled";
    else {
      const change = await step(at, x, problem);
      if (!(change < 0)) stopReason = "stalled";
      else {
        histories.chiSquare.push(Math.max(0, histories.chiSquare[round] + change));
        at = await linearise(problem, x, { ...settings, typical: at.conditioning.typical });
      }
    }
  }
  progress.end();

  const [sky, beam] = [x.slice(0, split), x.slice(split)];
  const convolutions = [];
  for (const mounting of mountings) convolutions.push(coupling.withBeam(await mounting.forward(beam)));
  const covariance = covarianceOf(at.system, async (vector) => vector, start.length);
  const { inflation, diagnosis, ...summary } = await summarise(problem, {
    beam,
    conditioning: at.conditioning,
    covariance,
    chiSquare: await totalChiSquare(evidence, convolutions, sky, communicator),
    unknowns: at.system.scales.filter((scale) => scale > 0).length,
  });
  const separable = covariance.failures === 0 && inflation < MOST_INFLATION;
  const verdict =
    "This scan cannot separate the beam from the sky: it crosses too few points at different angles, and the beam's variance is " +
    `at least ${Math.round(inflation)} times what an even scan of a known sky would give. Add detectors at other angles, or give --sky.`;
  const findings = [
    ...at.findings,
    ...(holdsEllipticity(problem) ? [HELD_ELLIPTICITY] : []),
    ...(separable ? [] : [verdict]),
  ];
  for (const finding of findings) monitor.warn(finding);
  return {
    ...summary,
    stopReason,
    iterations: histories.chiSquare.length - 1,
    relativeResidual: at.relativeResidual,
    residualHistory: histories.residual,
    chiSquareHistory: histories.chiSquare,
    sky: { ...unpackAlm(sky, coupling.skyShape), unit, frame },
    separable,
    held: ["integral", "fwhm", ...(holdsEllipticity(problem) ? (["ellipticity", "orientation"] as const) : [])],
    seen,
    diagnosis: [...findings, ...diagnosis],
  };
}
