/** What the sky's block brings to the equations: which coefficients are free, their penalty and their preconditioner. */
import { diagonal, identity, normal, product, transpose } from "../../../operators/algebra/compose.js";
import { type Covariance, normalCovariance, sumOfCovariances } from "../../../operators/algebra/covariance.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { total } from "../../../operators/algebra/vector.js";
import { quickestPrecision } from "../../../operators/kernels/wigner-table.js";
import { degreeCovariance } from "../../../operators/sphere/degree-matrix.js";
import { packByDegree } from "../../../operators/sphere/packing.js";
import { lowDegrees } from "../../../solvers/preconditioners/approximation.js";
import {
  bestPreconditioner,
  PRECONDITIONERS,
  type PreconditionerName,
} from "../../../solvers/preconditioners/choice.js";
import { coveragePreconditioner } from "../../../solvers/preconditioners/coverage.js";
import { zonalPreconditioner } from "../../../solvers/preconditioners/zonal.js";
import type { Conditioning } from "../equations/equations.js";
import type { LeastSquares } from "../equations/least-squares.js";
import { lowFit } from "../equations/low-degrees.js";
import { whiteStart } from "../equations/white-start.js";
import type { SkyFootprint } from "../observations/footprint.js";
import type { Runtime } from "../runtime.js";
import { templatesOf } from "../weighting/template-kinds.js";
import { orderScales, throughTransfer } from "../weighting/transfer.js";
import type { Constraints } from "./constraints.js";
import { depthsOf, determinedBy, type Penalised } from "./local-model.js";

/** The penalty counts from the problem's origin, as the unknowns do. */
export interface SkyConditioning extends Conditioning<Covariance> {
  readonly preconditionerName: PreconditionerName;
  /** Present if there is a penalty. */
  readonly penalised?: Penalised;
  /** A first guess at all unknowns that costs no visit to the samples. */
  guess(): Promise<Float64Array | undefined>;
}

export async function conditionSky(
  problem: LeastSquares,
  constraints: Constraints,
  { skyFraction, polarisedFraction, hasWideHole }: SkyFootprint,
  asked: "auto" | PreconditionerName,
  runtime: Runtime,
): Promise<SkyConditioning> {
  const { shape, reduced, model, start } = problem;
  const { coverage, fineCoverage } = reduced;
  const isFree = packByDegree(shape, (l, c) => Number(constraints.isFree(l, c)));
  const free = isFree.includes(0) ? diagonal(isFree) : identity(isFree.length);
  const penalty = constraints.penalty && degreeCovariance(shape, constraints.penalty);
  const lowBlock = async (): Promise<LinearOperator> =>
    (await lowFit(reduced, model, lowDegrees(shape), runtime)).normal;
  // A cut sky is too ill-conditioned for single precision.
  const precision = skyFraction < 1 ? "double" : quickestPrecision(shape.lmax);
  const white = {
    shape,
    ...constraints,
    skyFraction,
    areHolesSmall: !hasWideHole,
    coverage,
    fineCoverage,
    lowBlock,
    precision,
    pool: runtime.pool,
  };
  const approximation = {
    ...white,
    whitePower: constraints.power,
    isBlindToMonopole: !start.seesMonopole,
    power: throughTransfer(constraints.power, start.transfer),
  };
  const preconditionerName = asked === "auto" ? bestPreconditioner(approximation, polarisedFraction) : asked;
  // A penalty does not share the slow waves of the data.
  const knowsOrders = problem.standIn && !penalty && preconditionerName !== "none";
  const scaling = knowsOrders ? product(diagonal(orderScales(start.transfer, shape)), free) : free;
  const parts = [await PRECONDITIONERS[preconditionerName](approximation)];
  const fitsPickup = reduced.dataset.detectors.flatMap(templatesOf).some(({ kind }) => kind === "azimuth");
  if (fitsPickup && preconditionerName === "multiscale" && constraints.penalty) {
    const ofData = normal(transpose(problem.unknowns.picking("sky")), problem.standIn ?? problem.normal);
    parts.push(await zonalPreconditioner(shape, constraints.penalty, ofData));
  }
  const penalised = constraints.penalty && {
    power: approximation.power,
    penalty: constraints.penalty,
    depths: await depthsOf(reduced.bins, shape.lmax, reduced.samples, skyFraction, runtime.pool),
  };
  return {
    penalised,
    basis: free,
    penalty,
    preconditioner: normalCovariance(scaling, sumOfCovariances(...parts)),
    preconditionerName,
    // On a cut sky, only its share of all.
    determined: penalised ? determinedBy(penalised) : skyFraction * total(isFree),
    precision,
    async guess() {
      // Along the edge of a cut, the rough moments say nothing of the exact solution.
      if (skyFraction < 1) return undefined;
      const preconditioner = (): Promise<Covariance> => coveragePreconditioner(white);
      return whiteStart(problem, { power: constraints.power, free, penalty, preconditioner });
    },
  };
}
