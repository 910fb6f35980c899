/** The equations of one Gauss–Newton step for sky and beam together, whose unknowns are the changes of both. */
import { diagonal, normal, product, stack } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { addScaled, dot, norm, total } from "../../../operators/algebra/vector.js";
import type { Communicator } from "../../../operators/parallel/communicator.js";
import { type Alm, filterAlm, shapeOf } from "../../../operators/sphere/alm.js";
import { type DegreeMatrix, degreeSpectra } from "../../../operators/sphere/degree-matrix.js";
import { forEachPacked, packByDegree, packedLength, skyShape, unpackAlm } from "../../../operators/sphere/packing.js";
import { coveragePreconditioner } from "../../../solvers/preconditioners/coverage.js";
import type { Finding } from "../../findings/finding.js";
import { type Conditioning, equations, type Plan } from "../equations/equations.js";
import { sumOverProcesses } from "../equations/sums.js";
import { intoField } from "../equations/unknowns.js";
import type { Runtime } from "../runtime.js";
import { constrain } from "../sky/constraints.js";
import { weightSumOf } from "../terms/reduced.js";
import { throughTransfer } from "../weighting/transfer.js";
import { type BeamConditioning, conditionBeam, inUnitsOf, type Regularisation } from "./conditioning.js";
import type { JointProblem, JointTerm } from "./joint-problem.js";
import type { BeamProblem } from "./problem.js";

/** Whether T, E and B can all mix, as they can if the detectors are all polarised alike. */
export function holdsEllipticity({ shape, reduced }: BeamProblem): boolean {
  const seen = reduced.groups.filter(({ index }) => reduced.factorSums[index][0][0] > 0);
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

/** A term at the current sky and beam. */
interface LinearisedTerm extends JointTerm {
  /** The unknowns ↦ the change of the series, to first order. */
  readonly jacobian: LinearOperator;
  /** The unknowns ↦ the changes of the packed sky, and of the group's packed beams. */
  readonly toSky: LinearOperator;
  readonly toBeams: LinearOperator;
  /** GᵀN⁻¹·(d − G·f) */
  readonly residual: Float64Array;
  readonly chiSquare: number;
}

async function lineariseTerm(each: JointTerm, { unknowns }: JointProblem, x: Float64Array): Promise<LinearisedTerm> {
  const { term, layers, coupling, mounting } = each;
  const toSky = intoField(unknowns, "sky", packedLength(coupling.skyShape), term.group);
  const toBeams = product(mounting, intoField(unknowns, "beam", mounting.columns, term.group));
  const sky = await toSky.forward(x);
  const beams = await toBeams.forward(x);
  const { projection, chiSquare } = await term.residual(layers, await coupling.withBeam(beams).forward(sky));
  const jacobian = product(coupling.linearised(sky, beams), stack(toSky, toBeams));
  return { ...each, jacobian, toSky, toBeams, residual: projection, chiSquare };
}

/** Σ Jᵀ·series, over all processes. */
async function projected(
  terms: readonly LinearisedTerm[],
  series: "residual" | "projection",
  size: number,
  communicator: Communicator,
): Promise<Float64Array> {
  const sum = new Float64Array(size);
  for (const term of terms) addScaled(sum, 1, await term.jacobian.adjoint(term[series]));
  return communicator.sum(sum);
}

/**
 * Along x + t·step the series move by t·linear + t²·square. These are the coefficients of t², t³ and t⁴ in χ². Working
 * from the differences keeps gains far below χ²'s own rounding.
 */
async function higherOrders(
  terms: readonly LinearisedTerm[],
  step: Float64Array,
  communicator: Communicator,
): Promise<Float64Array> {
  const coefficients = new Float64Array(3);
  for (const { term, layers, coupling, jacobian, toSky, toBeams, residual } of terms) {
    const linear = await jacobian.forward(step);
    const square = await coupling.withBeam(await toBeams.forward(step)).forward(await toSky.forward(step));
    const ofLinear = await term.normal(layers).forward(linear);
    const ofSquare = await term.normal(layers).forward(square);
    coefficients[0] += dot(linear, ofLinear) - 2 * dot(square, residual);
    coefficients[1] += 2 * dot(square, ofLinear);
    coefficients[2] += dot(square, ofSquare);
  }
  return communicator.sum(coefficients);
}

/** A block that counts in units of `scales`, so that a residual's norm weighs all unknowns alike. Those of 0 are held. */
function scaledBlock(scales: Float64Array, preconditioner: LinearOperator): Conditioning {
  return {
    basis: diagonal(scales),
    preconditioner: inUnitsOf(scales, preconditioner),
    determined: total(scales.map(Math.sign)),
  };
}

export interface Linearisation {
  /** Its `fit.dataPower` is χ² with the penalty. */
  readonly plan: Plan;
  readonly conditioning: BeamConditioning;
  /** The units of the plan's block "beam". */
  readonly beamScales: Float64Array;
  /** The larger of the sky's and the beam's ‖b − Mx‖/‖b‖, each with the other held fixed. */
  readonly relativeResidual: number;
  readonly chiSquare: number;
  /** On the sky's degrees up to `lmax`. */
  findings(lmax: number): Finding[];
  /** Along x + t·step the objective changes by a quartic: these are its coefficients of t … t⁴. */
  quartic(step: Float64Array): Promise<number[]>;
}

export async function linearise(
  problem: JointProblem,
  x: Float64Array,
  regularisation: Regularisation & { typical?: number },
  { communicator, pool }: Runtime,
): Promise<Linearisation> {
  const { shape, unknowns, reduced, start, footprint, resolution, weighted } = problem;
  const { size, partOf } = unknowns;
  const terms: LinearisedTerm[] = [];
  for (const term of problem.terms) terms.push(await lineariseTerm(term, problem, x));
  const chiSquare = Math.max(0, communicator.sum(Float64Array.of(total(terms.map((term) => term.chiSquare))))[0]);
  const gradient = await projected(terms, "residual", size, communicator);
  const ofData = await projected(terms, "projection", size, communicator);

  const ofSky = skyShape(shape.lmax, shape.components);
  const power = degreeSpectra(unpackAlm(partOf("beam", x), shape), ofSky, weightSumOf(reduced));
  const constraints = constrain({ shape: ofSky, power, seesMonopole: start.seesMonopole, epsilon: reduced.epsilon });
  const skyScales = packByDegree(ofSky, (l, c) => (constraints.isFree(l, c) ? power[l].get(c, c) ** -0.5 : 0));
  const skyPreconditioner = await coveragePreconditioner({
    shape: ofSky,
    power: throughTransfer(constraints.power, start.transfer),
    coverage: reduced.coverage,
    skyFraction: footprint.skyFraction,
    pool,
  });

  const significant = significantPart(unpackAlm(partOf("sky", x), ofSky), power, chiSquare / start.degreesOfFreedom);
  const conditioning = conditionBeam(problem, significant, regularisation);
  const { penalty } = conditioning;
  const fitted = fittedOrders(problem);
  const beamScales = conditioning.scales.map((scale, i) => scale * fitted[i]);
  const centre = addScaled(problem.packedStart.slice(), -1, partOf("beam", x));

  const normals = terms.map(({ term, layers, jacobian }) => normal(jacobian, term.normal(layers)));
  const plan = await equations(
    {
      unknowns,
      normal: sumOverProcesses(normals, size, communicator),
      start: { gradient, chiSquare, degreesOfFreedom: start.degreesOfFreedom },
      resolution,
      weighted,
    },
    {
      sky: scaledBlock(skyScales, skyPreconditioner),
      beam: { ...scaledBlock(beamScales, conditioning.preconditioner), penalty, centre },
    },
  );

  const downhill = addScaled(unknowns.join({ beam: await penalty.forward(centre) }), 1, gradient);
  function relativeResidualOf(name: string, scales: Float64Array): number {
    const free = partOf(name, downhill).filter((_, i) => scales[i] > 0);
    return norm(free) / (norm(partOf(name, ofData)) || 1);
  }
  return {
    plan,
    conditioning,
    beamScales,
    relativeResidual: Math.max(relativeResidualOf("sky", skyScales), relativeResidualOf("beam", beamScales)),
    chiSquare,
    findings: constraints.findings,
    async quartic(step) {
      const [second, third, fourth] = await higherOrders(terms, step, communicator);
      const ofBeam = partOf("beam", step);
      return [-2 * dot(downhill, step), second + dot(ofBeam, await penalty.forward(ofBeam)), third, fourth];
    },
  };
}
