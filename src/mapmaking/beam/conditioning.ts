/** What a sky tells of a beam at each degree, and the penalties and preconditioner that follow from it. */

import { diagonal, identity, normal, scale, sum, zero } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { requireNumber } from "../../../operators/errors.js";
import type { Alm } from "../../../operators/sphere/alm.js";
import {
  type DegreeMatrix,
  degreeOperator,
  degreeSpectra,
  matrixFunction,
} from "../../../operators/sphere/degree-matrix.js";
import { packByDegree, packedLength } from "../../../operators/sphere/packing.js";
import { curvaturePenalty, smoothedInverse } from "../../../solvers/preconditioners/smoothing.js";
import { weightSumOf } from "../terms/reduced.js";
import { throughTransfer } from "../weighting/transfer.js";
import { visibleThroughPlates } from "./hidden-modes.js";
import type { BeamProblem } from "./problem.js";

/** Both are relative to the weight that the data give to a degree of median power. */
export interface Regularisation {
  /** Pulls the beam towards the starting one. */
  damping?: number;
  /** Penalises the curvature along l of its departure from the starting one. */
  smoothness?: number;
}

export function readRegularisation({ damping = 0, smoothness = 0 }: Regularisation): Regularisation {
  requireNumber("The damping", damping, 0);
  requireNumber("The smoothness", smoothness, 0);
  return { damping, smoothness };
}

export interface BeamConditioning {
  /** Whether the sky has power in a component at a degree. */
  isConstrained(l: number, component: number): boolean;
  /** The normal matrix's diagonal for an even scan, packed; 0 where the sky has no power. */
  readonly weights: Float64Array;
  /** Projects onto what is fitted. */
  readonly free: LinearOperator;
  /** Whether plates hide a part of the beam, which is then not fitted. */
  readonly hasHiddenPart?: boolean;
  readonly penalty: LinearOperator;
  /** Roughly 1/√diagonal of the whole normal matrix, packed; 0 where nothing is fitted. */
  readonly scales: Float64Array;
  readonly preconditioner: LinearOperator;
  /** The weight of a degree of median power, which is the unit of the penalties. */
  readonly typical: number;
  /** The variances that an even scan would give for unit noise, packed. */
  readonly evenVariances: Float64Array;
}

export function conditionBeam(
  { shape, reduced, start }: BeamProblem,
  sky: Alm,
  regularisation: Regularisation & { typical?: number },
): BeamConditioning {
  const size = packedLength(shape);
  const power = throughTransfer(degreeSpectra(sky, shape, weightSumOf(reduced)), start.transfer);
  // Correlated noise that removes every constant takes the sky's monopole with it.
  if (!start.seesMonopole) power[0].mul(0);
  const peakOf = (matrices: DegreeMatrix): number =>
    Math.max(0, ...matrices.map((matrix) => Math.max(...matrix.diag())));
  // A bright monopole or dipole comes off the data first, and so does not set the operators' error.
  const peak = Math.max(peakOf(power.slice(2)), 1e-12 * peakOf(power));
  const faintest = peak * (10 * Math.max(reduced.epsilon, 1e-11)) ** 2;
  const isConstrained = (l: number, c: number): boolean => power[l].get(c, c) > faintest;
  const weights = packByDegree(shape, (l, c) => (isConstrained(l, c) ? power[l].get(c, c) : 0));
  const traces = power.map((matrix) => matrix.trace()).filter((trace) => trace > faintest);
  const typical = regularisation.typical || (traces.sort((a, b) => a - b)[traces.length >> 1] ?? 0);
  const damping = (regularisation.damping ?? 0) * typical;
  const smoothness = (regularisation.smoothness ?? 0) * typical;
  const byDegree = (f: (eigenvalue: number) => number): DegreeMatrix =>
    power.map((matrix) => matrixFunction(matrix, (value) => f(damping + (value > faintest ? value : 0))));
  const inverses = byDegree((value) => (value > 0 ? 1 / value : 0));
  const entries = weights.map((weight) => weight + damping);
  const common = {
    isConstrained,
    weights,
    typical,
    evenVariances: packByDegree(shape, (l, c) => inverses[l].get(c, c)),
    scales: entries.map((entry) => (entry + smoothness > 0 ? (entry + smoothness) ** -0.5 : 0)),
  };
  const pull = damping > 0 ? scale(damping, identity(size)) : zero(size, size);
  if (smoothness > 0) {
    const penalty = sum(pull, scale(smoothness, curvaturePenalty(shape)));
    return { ...common, free: identity(size), penalty, preconditioner: smoothedInverse(shape, entries, smoothness) };
  }
  const seen = byDegree((value) => Number(value > 0));
  // Where the sky ties E to B, what is fitted has no hidden part.
  const visible = visibleThroughPlates(
    reduced.groups,
    shape,
    (l) => l >= 2 && seen[l].get(1, 1) + seen[l].get(2, 2) > 1.999,
  );
  const whereVisible = (matrices: DegreeMatrix): LinearOperator =>
    visible ? normal(visible, degreeOperator(shape, matrices)) : degreeOperator(shape, matrices);
  return {
    ...common,
    free: whereVisible(seen),
    penalty: pull,
    preconditioner: whereVisible(inverses),
    hasHiddenPart: Boolean(visible),
  };
}

/** The preconditioner for unknowns that count in units of `scales`, in which the diagonal is near 1. */
export function inUnitsOf(scales: Float64Array, preconditioner: LinearOperator): LinearOperator {
  return normal(diagonal(scales.map((value) => (value > 0 ? 1 / value : 0))), preconditioner);
}
