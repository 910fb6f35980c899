/** Noise as a solve would leave it, drawn from the normal equations alone. All of it is for unit weights. */
import { normal, sum } from "../../../../operators/algebra/compose.js";
import type { Joining } from "../../../../operators/algebra/lockstep.js";
import type { LinearOperator } from "../../../../operators/algebra/operator.js";
import { createRandom, type Random } from "../../../../operators/algebra/random.js";
import { addScaled } from "../../../../operators/algebra/vector.js";
import { packByDegree } from "../../../../operators/sphere/packing.js";
import { conjugateGradient } from "../../../../solvers/conjugate-gradient.js";
import { type Draw, drawFrom, drawFromInverse, type SamplingOptions } from "../../../../solvers/sampling.js";
import type { LeastSquaresFit } from "../../../../solvers/stopping.js";
import type { LeastSquares } from "../../equations/least-squares.js";
import { isFilteredPatch } from "../../terms/reduced.js";
import type { SkyFit } from "../subject.js";

/** Tells a solver to stop by Δχ², for noise that is as the weights say. */
export const UNIT_NOISE: LeastSquaresFit = { dataPower: Infinity, degreesOfFreedom: 1, resolution: 0, weighted: true };

/** 0 for the degrees up to 3, and then one more for each doubling. */
export const octaveOf = (l: number): number => Math.max(0, Math.floor(Math.log2(l)) - 1);

/** The few lowest degrees are often the slowest, so each octave of each component must converge. Other blocks count with the lowest. */
function normsByOctave({ shape, unknowns }: LeastSquares): NonNullable<SamplingOptions["norms"]> {
  const parts = Uint8Array.from(unknowns.join({ sky: packByDegree(shape, (l, c) => 3 * octaveOf(l) + c) }));
  return (vector) => {
    const squares = new Float64Array(3 * (octaveOf(shape.lmax) + 1));
    for (let i = 0; i < vector.length; i++) squares[parts[i]] += vector[i] * vector[i];
    return squares.map(Math.sqrt);
  };
}

export interface NoiseDraw extends Draw {
  /** If it is asked for and there is a penalty: what takes the solution to a sample of the posterior. */
  readonly posterior?: Float64Array;
}

/** Percent accuracy is enough here, so it uses the cheapest operator that serves. */
export interface NoiseDrawer {
  /** About what the Lanczos basis of one draw takes. */
  readonly bytes: number;
  /** AᵀN⁻¹·n */
  rightHandSide(random: Random, join?: Joining): Promise<Draw>;
  /** M⁻¹·b, to a tenth of the noise. */
  solve(b: Float64Array, join?: Joining): Promise<Draw>;
  /** What noise does to the solution. */
  noise(random: Random, wantsPosterior?: boolean, join?: Joining): Promise<NoiseDraw>;
}

const alone: Joining = (A) => A;

/** With these, the pixels' errors at the edge of a cut are within 1 % of their limit. */
const STEPS_PER_ITERATION = 0.75;
const USUAL_STEPS = 30;
/** The tridiagonal matrix takes the cube of this to decompose. */
const MOST_STEPS = 500;

/** A Lanczos basis is in single precision. */
const basisBytes = (rows: number, steps: number): number => 4 * rows * steps;

/** About the most that a draw's basis grows to. With a penalty, it takes as many steps as a solve. */
export const drawBytes = (rows: number, mayHavePenalty: boolean): number =>
  basisBytes(rows, mayHavePenalty ? MOST_STEPS : 2 * USUAL_STEPS);

export async function noiseDrawer(fit: SkyFit): Promise<NoiseDrawer> {
  const { problem, plan } = fit;
  const { basis, penalty, preconditioner } = plan;
  // A rough operator's own error would give weight, and so noise, to the modes that the drifts take from a patch.
  const needsExact = penalty && isFilteredPatch(problem.reduced, fit);
  const ofData = normal(basis, needsExact ? problem.normal : await problem.roughNormal());
  const sampling = { preconditioner, norms: normsByOctave(problem) };
  const held = (join: Joining): LinearOperator => (penalty ? sum(join(ofData), penalty) : join(ofData));
  const solve: NoiseDrawer["solve"] = async (b, join = alone) => {
    const { solution, iterations, stopReason } = await conjugateGradient(held(join), b, {
      preconditioner,
      fit: UNIT_NOISE,
    });
    return { vector: solution, iterations, isConverged: stopReason === "converged" };
  };
  // A penalised solve magnifies the modes that the data barely determine. A draw of its right-hand side seems to converge
  // long before it has them, and takes about as many steps for them as the solve does.
  const trialSide = penalty && (await drawFrom(ofData, { ...sampling, random: createRandom(0) }));
  const trial = trialSide && (await solve(trialSide.vector));
  const minIterations = Math.ceil(STEPS_PER_ITERATION * (trial?.iterations ?? 1));
  const maxIterations = Math.min(MOST_STEPS, Math.max(300, 2 * minIterations));
  const rightHandSide: NoiseDrawer["rightHandSide"] = (random, join = alone) =>
    drawFrom(join(ofData), { ...sampling, random, minIterations, maxIterations });
  return {
    bytes: basisBytes(ofData.rows, Math.max(USUAL_STEPS, Math.min(MOST_STEPS, minIterations))),
    rightHandSide,
    solve,
    async noise(random, wantsPosterior, join = alone) {
      if (!penalty) return drawFromInverse(held(join), { ...sampling, random });
      // With a penalty, M⁻¹ is the posterior's covariance, of which the noise's is only a part.
      const b = await rightHandSide(random, join);
      const noise = await solve(b.vector, join);
      const ofPrior = wantsPosterior ? await solve(await penalty.draw(random), join) : undefined;
      return {
        vector: noise.vector,
        iterations: b.iterations + noise.iterations,
        isConverged: b.isConverged && noise.isConverged && ofPrior?.isConverged !== false,
        posterior: ofPrior && addScaled(ofPrior.vector, 1, noise.vector),
      };
    },
  };
}

/** Adds a draw of each of the independent errors that a fitted instrument leaves. */
export function withInstrument(draw: NoiseDraw, modes: readonly Float64Array[], random: Random): NoiseDraw {
  for (const mode of modes) {
    const amplitude = random.normal();
    addScaled(draw.vector, amplitude, mode);
    if (draw.posterior) addScaled(draw.posterior, amplitude, mode);
  }
  return draw;
}
