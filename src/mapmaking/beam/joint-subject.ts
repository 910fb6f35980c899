/** Sky and beam as the subject of the loop: two blocks of unknowns, in which the data are bilinear. */
import { addScaled } from "../../../operators/algebra/vector.js";
import { InputError } from "../../../operators/errors.js";
import { type Alm, combineAlm, filterAlm } from "../../../operators/sphere/alm.js";
import { packAlm, skyShape, unpackAlm } from "../../../operators/sphere/packing.js";
import { STOPPING_RULES, type StoppingRule } from "../../../solvers/stopping.js";
import { type Beyond, costAtBand } from "../band/ceilings.js";
import type { SolvedBand } from "../band/overflow.js";
import { beamForBand, type DegreeExtension, marginEnd } from "../band/widening.js";
import type { Judged } from "../loop/policy.js";
import { jointFitName } from "../loop/stages.js";
import type { Attempt, Outcome, Subject, Values } from "../loop/subject.js";
import type { Numerics } from "../numerics.js";
import type { StoppingOptions } from "../options.js";
import type { Runtime } from "../runtime.js";
import { signalBeyond } from "../sky/band-limits.js";
import type { Regularisation } from "./conditioning.js";
import { type JointProblem, poseJointly } from "./joint-problem.js";
import { runRounds } from "./joint-rounds.js";
import type { Linearisation } from "./joint-step.js";
import { type BeamShape, bandForBeam, beamLayers, withOneBeam } from "./problem.js";

/** What is solved for. */
export interface JointUnknowns {
  readonly shapeAt: BeamShape;
  /** The first guess at the beam, whose round part is kept. */
  readonly start: Alm;
  readonly extendBeam?: DegreeExtension;
  readonly regularisation: Regularisation;
}

/** Its `problem` is the sky's, through the fitted beam. Its iterations are rounds. */
export interface JointBandFit extends SolvedBand, Outcome {
  readonly values: { readonly sky: Alm; readonly beam: Alm };
  readonly joint: JointProblem;
  readonly at: Linearisation;
  readonly stoppingRule: StoppingRule;
  readonly relativeResidual: number;
  readonly chiSquareHistory: number[];
}

/** The fitted beam, continued above its lmax by the starting one. */
function continued(fitted: Alm, start: Alm): Alm {
  return combineAlm([fitted, filterAlm(start, (l) => Number(l > fitted.lmax))]);
}

function firstGuess(
  { unknowns, shape, startingBeam, packedStart, monopole }: JointProblem,
  { sky, beam }: Values = {},
): Float64Array {
  if (!sky || !beam) return unknowns.join({ beam: packedStart });
  const packedSky = packAlm(sky, skyShape(shape.lmax, shape.components));
  packedSky[0] -= monopole;
  return unknowns.join({ sky: packedSky, beam: packAlm(continued(beam, startingBeam), shape) });
}

async function fitJointlyOnce(
  joint: JointProblem,
  regularisation: Regularisation,
  stopping: StoppingOptions,
  attempt: Attempt,
  runtime: Runtime,
): Promise<JointBandFit> {
  const { unknowns, shape, reduced, monopole } = joint;
  const x = firstGuess(joint, attempt.start);
  const { at, histories, stoppingRule } = await runRounds(joint, x, regularisation, stopping, attempt.stage, runtime);

  const beam = unpackAlm(unknowns.partOf("beam", x), shape);
  const fitted = unknowns.partOf("sky", x);
  const withMonopole = fitted.with(0, fitted[0] + monopole);
  const { problem, model } = await joint.skyThrough(continued(beam, joint.startingBeam));
  const sky = unpackAlm(joint.start.seesMonopole ? withMonopole : fitted, problem.shape);
  const solution = addScaled(withMonopole, -1, problem.origin);
  return {
    values: { sky, beam },
    joint,
    at,
    problem,
    solution,
    stoppingRule,
    stopReason: STOPPING_RULES[stoppingRule],
    iterations: histories.chiSquare.length - 1,
    relativeResidual: at.relativeResidual,
    residualHistory: histories.residual,
    chiSquareHistory: histories.chiSquare,
    misfit: await problem.misfit(solution),
    power: model.power(reduced, reduced.lmax),
    degreesOfFreedom: at.plan.fit.degreesOfFreedom,
    skyFraction: joint.footprint.skyFraction,
  };
}

export function jointSubject(
  { shapeAt, start: given, extendBeam, regularisation }: JointUnknowns,
  stopping: StoppingOptions,
  epsilon: number,
  runtime: Runtime,
): Subject<JointProblem, JointBandFit> {
  return {
    fitName: jointFitName,
    async atBand(band, dataset) {
      const far = dataset.detectors.find(({ farBeam }) => farBeam);
      if (far) {
        throw new InputError(
          (option) =>
            `${far.data.name} has a far beam, which a joint fit cannot hold. Give ${option("sky")}, or leave it out.`,
        );
      }
      const start = await beamForBand(given, band, marginEnd(band, dataset), extendBeam);
      return {
        ...bandForBeam(dataset, start, shapeAt, { band, top: start.lmax }, epsilon),
        pose: (reduced, settings) => poseJointly(reduced, start, shapeAt, settings, epsilon, runtime),
      };
    },
    fit: (joint, attempt) => fitJointlyOnce(joint, regularisation, stopping, attempt, runtime),
  };
}

/** As for a sky through the starting beam, at the cost of a beam with every order. */
export async function jointBeyond(
  fit: Judged<JointBandFit>,
  { shapeAt, start, extendBeam }: JointUnknowns,
  numerics: Numerics,
  runtime: Runtime,
): Promise<Beyond> {
  const { dataset, groups, lmax } = fit.problem.reduced;
  const layers = groups.map((group) => beamLayers(group, shapeAt(lmax), numerics.epsilon));
  const { falloff, ceilings } = await signalBeyond(fit, withOneBeam(fit.dataset, start), extendBeam);
  return { falloff, ceilings, cost: costAtBand(dataset, groups, layers, numerics, runtime) };
}
