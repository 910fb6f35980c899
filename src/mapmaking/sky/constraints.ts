/** What is solved for, and what holds it besides the data. */
import { InputError } from "../../../operators/errors.js";
import type { AlmShape } from "../../../operators/sphere/alm.js";
import { type DegreeMatrix, degreeMatrix, degreePower } from "../../../operators/sphere/degree-matrix.js";
import { type Degrees, degreesWhere } from "../../findings/degrees.js";
import type { Finding } from "../../findings/finding.js";

export interface Constraints {
  /** Whether a degree of a component is solved for. The others are zero. */
  isFree(l: number, component: number): boolean;
  /** The data's power, where it is free. */
  readonly power: DegreeMatrix;
  readonly penalty?: DegreeMatrix;
  /** On the degrees up to `lmax`. `tolerance` is the residual that ended the solve, if one did. */
  findings(lmax: number, tolerance?: number): Finding[];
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

  function findings(lmax: number, tolerance = 0): Finding[] {
    const where = (picked: (l: number, c: number) => boolean): Degrees | undefined =>
      degreesWhere({ ...shape, lmax }, picked);
    // The residual weighs each degree by the beam's power, and so is blind to the faintest.
    const loose = where((l, c) => !isHeld && isFree(l, c) && power[l].get(c, c) < 100 * tolerance * peak);
    const isUnpolarised =
      shape.components === 3 &&
      lmax >= 2 &&
      power.every((matrix, l) => l < 2 || matrix.get(1, 1) + matrix.get(2, 2) === 0);
    const blind = where((l, c) => faint(l, c) && !(isUnpolarised && c > 0));
    const empty = where(excluded);
    const found: Finding[] = [];
    if (isUnpolarised && !isHeld) found.push({ code: "unpolarised-beam" });
    if (loose) found.push({ code: "faint-beam", degrees: loose, tolerance });
    if (blind) found.push({ code: "blind-beam", degrees: blind });
    if (empty) found.push({ code: "empty-prior", degrees: empty });
    if (!seesMonopole) found.push({ code: "no-monopole" });
    return found;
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
