/** What is solved for, and what holds it besides the data. */
import { InputError } from "../../../operators/errors.js";
import type { AlmShape } from "../../../operators/sphere/alm.js";
import { type DegreeMatrix, degreeMatrix, degreePower } from "../../../operators/sphere/degree-matrix.js";
import { describeWhere } from "../degrees.js";

export interface Constraints {
  /** Whether a degree of a component is solved for. The others are zero. */
  isFree(l: number, component: number): boolean;
  /** The data's power, where it is free. */
  readonly power: DegreeMatrix;
  readonly penalty?: DegreeMatrix;
  /** Sentences for the diagnosis, on the degrees up to `lmax`. `tolerance` is the residual that ended the solve, if one did. */
  findings(lmax: number, tolerance?: number): string[];
}

export interface ConstraintInput {
  shape: AlmShape;
  /** AᵀWA for an even scan. */
  power: DegreeMatrix;
  covariance?: DegreeMatrix;
  /** Whether the covariance is only assumed, and so says nothing of degrees that the beam does not see. */
  isAssumed?: boolean;
  damping?: number;
  seesMonopole: boolean;
  epsilon: number;
}

export function constrain({
  shape,
  power,
  covariance,
  isAssumed,
  damping,
  seesMonopole,
  epsilon,
}: ConstraintInput): Constraints {
  const peak = Math.max(...power.map((matrix) => Math.max(...matrix.diag())));
  if (!(peak > 0)) throw new InputError(`The beam is zero up to lmax ${shape.lmax}. Give one that has some power.`);
  const isHeld = Boolean(damping || (covariance && !isAssumed));
  // Where the beam's window is near epsilon, the operators' own error is all that would be deconvolved.
  const faintest = peak * (10 * Math.max(epsilon, 1e-11)) ** 2;
  const faint = (l: number, c: number): boolean => !isHeld && power[l].get(c, c) <= faintest;
  const excluded = (l: number, c: number): boolean => !faint(l, c) && covariance?.[l].get(c, c) === 0;
  const isFree = (l: number, c: number): boolean => !faint(l, c) && !excluded(l, c) && (l > 0 || seesMonopole);

  function findings(lmax: number, tolerance = 0): string[] {
    const where = (picked: (l: number, c: number) => boolean): string => describeWhere({ ...shape, lmax }, picked);
    // The residual weighs each degree by the beam's power, and so is blind to the faintest.
    const loose = where((l, c) => !isHeld && isFree(l, c) && power[l].get(c, c) < 100 * tolerance * peak);
    const isUnpolarised =
      shape.components === 3 &&
      lmax >= 2 &&
      power.every((matrix, l) => l < 2 || matrix.get(1, 1) + matrix.get(2, 2) === 0);
    const blind = where((l, c) => faint(l, c) && !(isUnpolarised && c > 0));
    return [
      isUnpolarised && !isHeld ? "The beam has no polarisation, so E and B are set to 0." : "",
      loose &&
        `The beam is so faint in ${loose} that a residual of ${tolerance} leaves these coefficients uncertain; lower --tolerance or --lmax, or give --prior.`,
      blind && `The beam has no power in ${blind}; these are set to 0.`,
      where(excluded) && `The prior has no power in ${where(excluded)}; these are set to 0.`,
      seesMonopole
        ? ""
        : "The noise weighting or the templates remove every constant, so the monopole is not measured; it is set to 0.",
    ].filter(Boolean);
  }

  const whereFree = (entry: (l: number, row: number, column: number) => number): DegreeMatrix =>
    degreeMatrix(shape, (l, row, column) => (isFree(l, row) && isFree(l, column) ? entry(l, row, column) : 0));
  const inverse = covariance && degreePower(covariance, -1);
  const penalty = (l: number, row: number, column: number): number =>
    (inverse?.[l].get(row, column) ?? 0) + (row === column ? (damping ?? 0) * peak : 0);
  return {
    isFree,
    power: whereFree((l, row, column) => power[l].get(row, column)),
    penalty: covariance || damping ? whereFree(penalty) : undefined,
    findings,
  };
}
