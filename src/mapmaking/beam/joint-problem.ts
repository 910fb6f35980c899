/** The data of a fit of sky and beam together, up to one band limit. */
import { type Alm, resizeAlm } from "../../../operators/sphere/alm.js";
import { turnBeam } from "../../../operators/sphere/beam.js";
import { packAlm } from "../../../operators/sphere/packing.js";
import { type LeastSquares, leastSquares } from "../equations/least-squares.js";
import { type SkyModel, skyModel } from "../equations/sky-model.js";
import { coefficientsOf, type Unknowns, unknownsOf } from "../equations/unknowns.js";
import type { Settings } from "../loop/settings.js";
import { type Footprint, footprintOf } from "../observations/footprint.js";
import type { Runtime } from "../runtime.js";
import type { Reduced } from "../terms/reduced.js";
import type { Term } from "../terms/term.js";
import { type BeamProblem, type BeamShape, type BeamView, beamView } from "./problem.js";

export interface JointTerm extends BeamView {
  /** Without a bright monopole. */
  readonly term: Term;
  /** GᵀN⁻¹·d */
  readonly projection: Float64Array;
}

export interface JointProblem extends BeamProblem {
  /** The blocks "sky" and "beam". */
  readonly unknowns: Unknowns;
  readonly terms: readonly JointTerm[];
  /** The starting beam, up to the end of the margin if it goes so far; and packed, up to the band. */
  readonly startingBeam: Alm;
  readonly packedStart: Float64Array;
  /** The sky's a_00 that was taken off the data. The beam's integral is held, so that this is exact. */
  readonly monopole: number;
  readonly footprint: Footprint;
  /** The sky's own fit through a given beam, which may go on into the margin. */
  skyThrough(beam: Alm): Promise<{ problem: LeastSquares; model: SkyModel }>;
}

export async function poseJointly(
  reduced: Reduced,
  startingBeam: Alm,
  shapeAt: BeamShape,
  { band, leakingDegrees }: Settings,
  epsilon: number,
  runtime: Runtime,
): Promise<JointProblem> {
  const { pool } = runtime;
  const shape = shapeAt(band);
  async function skyThrough(given: Alm): Promise<{ problem: LeastSquares; model: SkyModel }> {
    const beam = resizeAlm(given, shapeAt(reduced.lmax));
    const model = skyModel(shape.components, epsilon, pool, ({ turn }) => ({
      beam: turnBeam(beam, turn),
      leakingDegrees,
    }));
    return {
      model,
      problem: await leastSquares(reduced, model, band, { onlyIfBright: true, lowestDegrees: 0 }, runtime),
    };
  }
  const { problem } = await skyThrough(startingBeam);
  const terms: JointTerm[] = [];
  for (const { term } of problem.terms) {
    const view = await beamView(term.group, shape, epsilon, pool, { leakingDegrees });
    const { projection } = await term.residual(view.layers);
    terms.push({ ...view, term, projection });
  }
  const { start, resolution, weighted } = problem;
  return {
    shape,
    reduced,
    start,
    resolution,
    weighted,
    unknowns: unknownsOf([coefficientsOf("sky", problem.shape), coefficientsOf("beam", shape)]),
    terms,
    startingBeam,
    packedStart: packAlm(startingBeam, shape),
    monopole: problem.origin[0],
    footprint: await footprintOf(reduced.bins, band, shape.components, pool),
    skyThrough,
  };
}
