/**
 * The second step of a solve: the normal equations M·x = b of some blocks of unknowns, with their preconditioner.
 *
 * The blocks' values are S·x + held. With the data's D = AᵀN⁻¹A, and a penalty P that pulls S·x towards a centre,
 *
 *     M = Sᵀ·(D + P)·S,     b = Sᵀ·(AᵀN⁻¹·(d − A·held) + P·centre)
 */
import { blockDiagonal, normal, sum, zero } from "../../../operators/algebra/compose.js";
import type { Covariance } from "../../../operators/algebra/covariance.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { addScaled, dot, total } from "../../../operators/algebra/vector.js";
import type { Precision } from "../../../operators/kernels/wigner-table.js";
import type { LeastSquaresFit } from "../../../solvers/stopping.js";
import type { Misfit } from "./sums.js";
import type { Unknowns } from "./unknowns.js";

type Slope = Pick<Misfit, "gradient" | "chiSquare">;

/** χ² as a quadratic in the unknowns. A `LeastSquares` is one. */
export interface Quadratic {
  readonly unknowns: Unknowns;
  readonly normal: LinearOperator;
  readonly standIn?: LinearOperator;
  readonly sketch?: LinearOperator;
  singleNormal?(): Promise<LinearOperator>;
  /** At 0. */
  readonly start: Slope & Pick<Misfit, "degreesOfFreedom">;
  /** Elsewhere. */
  misfit?(values: Float64Array): Promise<Slope>;
  readonly resolution: number;
  readonly weighted: boolean;
}

/** What one block brings to the equations. With covariances for operators, noise can be drawn from the plan. */
export interface Conditioning<Operator extends LinearOperator = LinearOperator> {
  /** S, which is square. It takes what is not solved for to 0, and may scale the rest. */
  readonly basis: LinearOperator;
  /** The values of what is not solved for. Default 0. */
  readonly held?: Float64Array;
  readonly penalty?: Operator;
  /** Default 0. */
  readonly centre?: Float64Array;
  /** An approximate inverse of the block's own part of M. */
  readonly preconditioner: Operator;
  /** How many of its unknowns the samples must determine. */
  readonly determined: number;
  /** "single" lets the iterations use that precision. */
  readonly precision?: Precision;
}

/** Equations that are prepared once, for any number of right-hand sides. */
export interface Plan<Operator extends LinearOperator = LinearOperator> {
  readonly unknowns: Unknowns;
  readonly basis: LinearOperator;
  readonly penalty?: Operator;
  /** M */
  readonly normal: LinearOperator;
  /** A cheaper one that is good to about a percent, if M visits the samples. */
  readonly standIn?: LinearOperator;
  /** A far cheaper and rougher one, if there are many samples to a beam, or many beams. */
  readonly sketch?: LinearOperator;
  /** Without those, one in single precision, where that pays. */
  readonly single?: LinearOperator;
  readonly preconditioner: Operator;
  /** b, of the data that the plan was made from. */
  readonly rightHandSide: Float64Array;
  /** Their b − M·x, by the visit to the samples that also gives χ². */
  residualOf?(x: Float64Array): Promise<Float64Array>;
  /** That χ², with the penalty. */
  chiSquareOf?(x: Float64Array): Promise<number>;
  valuesOf(x: Float64Array): Promise<Float64Array>;
  readonly determined: number;
  readonly fit: LeastSquaresFit;
}

/** A block that has no operator gets zeros. The result is a covariance if the blocks' operators are. */
function alongDiagonal<Operator extends LinearOperator>(
  unknowns: Unknowns,
  parts: readonly (Operator | undefined)[],
): Operator {
  if (parts.length === 1 && parts[0]) return parts[0];
  const { blocks } = unknowns;
  const draw: Covariance["draw"] = async (random) => {
    const drawn: Record<string, Float64Array | undefined> = {};
    for (const [i, { name }] of blocks.entries())
      drawn[name] = await (parts[i] as Partial<Covariance> | undefined)?.draw?.(random);
    return unknowns.join(drawn);
  };
  const whole: LinearOperator = blockDiagonal(...blocks.map(({ size }, i) => parts[i] ?? zero(size, size)));
  return Object.assign(whole as Operator, { draw });
}

/** `byName` has an entry for every block. */
export async function equations<Operator extends LinearOperator>(
  problem: Quadratic,
  byName: Readonly<Record<string, Conditioning<Operator>>>,
): Promise<Plan<Operator>> {
  const { unknowns, start, misfit, resolution, weighted } = problem;
  const blocks = unknowns.blocks.map(({ name }) => byName[name]);
  const joined = (key: "held" | "centre"): Float64Array | undefined =>
    blocks.some((block) => block[key]?.some((value) => value !== 0))
      ? unknowns.join(Object.fromEntries(unknowns.blocks.map(({ name }) => [name, byName[name][key]])))
      : undefined;
  const bases = blocks.map((block) => block.basis);
  const penalties = blocks.map((block) => block.penalty);
  const preconditioners = blocks.map((block) => block.preconditioner);
  const basis = alongDiagonal(unknowns, bases);
  const penalty = penalties.some(Boolean) ? alongDiagonal(unknowns, penalties) : undefined;
  const held = joined("held");
  const centre = joined("centre");

  const withPenalty = (ofData: LinearOperator): LinearOperator =>
    normal(basis, penalty ? sum(ofData, penalty) : ofData);
  const isSingle = !problem.standIn && !problem.sketch && blocks.some(({ precision }) => precision === "single");
  const single = isSingle ? await problem.singleNormal?.() : undefined;
  const pull = centre && (await penalty?.forward(centre));
  const pulled = ({ gradient }: Slope): Float64Array => (pull ? addScaled(gradient.slice(), 1, pull) : gradient);
  async function valuesOf(x: Float64Array): Promise<Float64Array> {
    const values = await basis.forward(x);
    return held ? addScaled(values, 1, held) : values;
  }
  async function residualBy(misfitAt: NonNullable<typeof misfit>, x: Float64Array): Promise<Float64Array> {
    const gradient = pulled(await misfitAt(await valuesOf(x)));
    if (!penalty) return basis.adjoint(gradient);
    const pushed = await penalty.forward(await basis.forward(x));
    return basis.adjoint(addScaled(gradient.slice(), -1, pushed));
  }

  async function chiSquareBy(misfitAt: NonNullable<typeof misfit>, x: Float64Array): Promise<number> {
    const { chiSquare } = await misfitAt(await valuesOf(x));
    if (!penalty) return chiSquare;
    const moved = await basis.forward(x);
    const off = centre ? addScaled(moved, -1, centre) : moved;
    return chiSquare + dot(off, await penalty.forward(off));
  }

  const atHeld = held && misfit ? await misfit(held) : start;
  const determined = total(blocks.map((block) => block.determined));
  return {
    unknowns,
    basis,
    penalty,
    normal: withPenalty(problem.normal),
    standIn: problem.standIn && withPenalty(problem.standIn),
    sketch: problem.sketch && withPenalty(problem.sketch),
    single: single && withPenalty(single),
    preconditioner: alongDiagonal(unknowns, preconditioners),
    rightHandSide: await basis.adjoint(pulled(atHeld)),
    residualOf: misfit && ((x) => residualBy(misfit, x)),
    chiSquareOf: misfit && ((x) => chiSquareBy(misfit, x)),
    valuesOf,
    determined,
    fit: {
      dataPower: atHeld.chiSquare + (centre && pull ? dot(centre, pull) : 0),
      degreesOfFreedom: start.degreesOfFreedom - determined,
      resolution,
      weighted,
    },
  };
}
