/** One Gauss–Newton step for sky and beam together. The unknowns are the packed sky followed by the packed beam. */

import { blockDiagonal, diagonal, identity, normal, product, sum, zero } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { addScaled, dot, norm } from "../../../operators/algebra/vector.js";
import { type Alm, filterAlm, shapeOf } from "../../../operators/sphere/alm.js";
import { type DegreeMatrix, degreeSpectra } from "../../../operators/sphere/degree-matrix.js";
import { forEachPacked, packByDegree, packedLength, unpackAlm } from "../../../operators/sphere/packing.js";
import { coveragePreconditioner } from "../../../solvers/preconditioners/coverage.js";
import { constrain } from "../sky/constraints.js";
import { sumOverProcesses } from "../terms/sums.js";
import { throughTransfer } from "../weighting/transfer.js";
import { type Conditioning, condition, type Regularisation, type ScaledSystem, scaledSystem } from "./conditioning.js";
import type { JointProblem } from "./joint-problem.js";
import { type BeamProblem, weightSumOf } from "./problem.js";

/** Whether T, E and B can all mix, as they can if the detectors are all polarised alike. */
export function holdsEllipticity({ shape, data }: BeamProblem): boolean {
  const seen = data.groups.filter(({ index }) => data.factorSums[index][0][0] > 0);
  // A plate, or several polarisation angles in one group, tell T from E and B.
  if (seen.some(({ optics }) => optics.products)) return false;
  const responses = seen.map(({ optics }) => optics.responses({})[0].slice(1));
  const [[x, y]] = responses;
  return shape.components === 3 && responses.every((other) => Math.hypot(other[0] - x, other[1] - y) < 1e-3);
}

/**
 * 1 for each packed number of the beam that is fitted. At each degree s → G·s, b → G⁻ᵀ·b leaves the data alone, for any
 * real matrix G among the components. Orders 0 and 2, which a round beam has, hold just as many numbers as G and fix it.
 * Detectors whose polarisation differs tell T from E and B, and then only T at order 0 and E, B at order 2 are held.
 */
function fittedOrders(problem: BeamProblem): Float64Array {
  const { shape } = problem;
  const mixes = holdsEllipticity(problem);
  const fitted = new Float64Array(packedLength(shape));
  forEachPacked(shape, (index, _, k, c) => {
    const held = mixes ? k === 0 || k === 2 : k === (c === 0 ? 0 : 2);
    fitted.fill(held ? 0 : 1, index, index + (k === 0 ? 1 : 2));
  });
  return fitted;
}

/** The least ratio of signal to noise power in a mode of the sky, for the beam to be fitted on it. */
const SIGNIFICANT = 9;

/**
 * The sky without the degrees at which a component, less what follows from those before it, is mostly noise. Fitted
 * there, the beam would grow without bound as the sky shrinks, and follow the noise.
 */
function significantPart(sky: Alm, beamPower: DegreeMatrix, noise: number): Alm {
  const kept = degreeSpectra(sky, shapeOf(sky)).map((spectra, l) =>
    spectra.diag().map((_, c) => {
      const own = spectra.get(c, c);
      if (!(own * beamPower[l].get(c, c) > SIGNIFICANT * noise)) return 0;
      spectra.sub(spectra.getColumnVector(c).mmul(spectra.getRowVector(c)).div(own));
      return 1;
    }),
  );
  return filterAlm(sky, (l, c) => kept[l][c] ?? 0);
}

export interface Linearisation {
  readonly system: ScaledSystem;
  readonly conditioning: Conditioning;
  /** Half the objective's downhill gradient, scaled. */
  readonly descent: Float64Array;
  /** The larger of the sky's and the beam's ‖b − Mx‖/‖b‖, each with the other held fixed. */
  readonly relativeResidual: number;
  readonly chiSquare: number;
  /** χ² with the penalty. */
  readonly objective: number;
  /** On the sky's degrees up to `lmax`. */
  findings(lmax: number): string[];
  /** Along x + t·step the objective changes by a quartic: these are its coefficients of t … t⁴. */
  quartic(step: Float64Array): Promise<number[]>;
}

export async function linearise(
  problem: JointProblem,
  x: Float64Array,
  regularisation: Regularisation & { typical?: number },
): Promise<Linearisation> {
  const { shape, terms, totals, start, footprint, context } = problem;
  const { communicator, coarsest, pool } = context;
  const { coverage } = problem.data;
  const { seesMonopole } = totals;
  const { skyFraction } = footprint;
  const skyShape = { ...shape, mmax: shape.lmax };
  const split = packedLength(skyShape);
  const [sky, beam] = [x.subarray(0, split), x.subarray(split)];

  const power = degreeSpectra(unpackAlm(beam, shape), skyShape, weightSumOf(problem.data));
  const constraints = constrain({ shape: skyShape, power, seesMonopole, epsilon: coarsest.epsilon });
  const jacobians: LinearOperator[] = [];
  const gradient = new Float64Array(x.length);
  const slopes: Float64Array[] = [];
  const projection = new Float64Array(x.length);
  const ownChiSquare = new Float64Array(1);
  for (const [i, { term, layers, coupling, mounting, ...ofData }] of terms.entries()) {
    const mounted = await mounting.forward(beam);
    jacobians.push(product(coupling.linearised(sky, mounted), blockDiagonal(identity(split), mounting)));
    const residual = await term.residual(layers, await coupling.withBeam(mounted).forward(sky));
    slopes.push(residual.projection.map((value) => -value));
    ownChiSquare[0] += residual.chiSquare;
    addScaled(gradient, 1, await jacobians[i].adjoint(slopes[i]));
    addScaled(projection, 1, await jacobians[i].adjoint(ofData.projection));
  }
  const chiSquare = Math.max(0, communicator.sum(ownChiSquare)[0]);
  const noise = chiSquare / totals.degreesOfFreedom;
  const conditioning = condition(problem, significantPart(unpackAlm(sky, skyShape), power, noise), regularisation);
  const approximation = {
    shape: skyShape,
    power: throughTransfer(constraints.power, totals.transfer),
    coverage,
    skyFraction,
    pool,
  };
  const fitted = fittedOrders(problem);
  const scales = new Float64Array(x.length);
  scales.set(packByDegree(skyShape, (l, c) => (constraints.isFree(l, c) ? power[l].get(c, c) ** -0.5 : 0)));
  scales.set(
    conditioning.scales.map((scale, i) => scale * fitted[i]),
    split,
  );

  const penalty = blockDiagonal(zero(split, split), conditioning.penalty);
  const departure = x.map((value, i) => value - (i < split ? 0 : start[i - split]));
  const pull = await penalty.forward(departure);
  addScaled(communicator.sum(gradient), 1, pull);
  const free = await diagonal(scales.map(Math.sign)).forward(gradient);
  communicator.sum(projection);
  const ratio = (from: number, to: number): number =>
    norm(free.subarray(from, to)) / (norm(projection.subarray(from, to)) || 1);

  const data = sumOverProcesses(
    terms.map(({ term, layers }, i) => normal(jacobians[i], term.normal(layers))),
    x.length,
    communicator,
  );
  const preconditioner = blockDiagonal(await coveragePreconditioner(approximation), conditioning.preconditioner);
  return {
    system: scaledSystem(sum(data, penalty), preconditioner, scales),
    conditioning,
    descent: gradient.map((value, i) => -value * scales[i]),
    relativeResidual: Math.max(ratio(0, split), ratio(split, x.length)),
    chiSquare,
    objective: chiSquare + dot(departure, pull),
    findings: constraints.findings,
    // The series moves by t·linear + t²·square. Working from these differences keeps gains far below χ²'s own rounding.
    async quartic(step) {
      const higher = new Float64Array(3);
      for (const [i, { term, layers, coupling, mounting }] of terms.entries()) {
        const linear = await jacobians[i].forward(step);
        const square = await coupling
          .withBeam(await mounting.forward(step.subarray(split)))
          .forward(step.subarray(0, split));
        const [ofLinear, ofSquare] = [
          await term.normal(layers).forward(linear),
          await term.normal(layers).forward(square),
        ];
        addScaled(
          higher,
          1,
          Float64Array.of(
            dot(linear, ofLinear) + 2 * dot(square, slopes[i]),
            2 * dot(square, ofLinear),
            dot(square, ofSquare),
          ),
        );
      }
      communicator.sum(higher)[0] += dot(step, await penalty.forward(step));
      return [2 * dot(gradient, step), ...higher];
    },
  };
}
