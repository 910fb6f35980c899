/** The data of a fit of sky and beam together, up to one band limit. */
import { InputError } from "../../../operators/errors.js";
import { type Alm, resizeAlm } from "../../../operators/sphere/alm.js";
import { turnBeam } from "../../../operators/sphere/beam.js";
import { packAlm } from "../../../operators/sphere/packing.js";
import type { Context } from "../context.js";
import { type Footprint, footprintOf } from "../sky/footprint.js";
import { type SkyModel, skyModel } from "../sky/model.js";
import { type LeastSquares, leastSquares } from "../terms/least-squares.js";
import type { Term } from "../terms/term.js";
import { type BeamProblem, type BeamShape, type BeamView, beamGroups, beamView, reduceForBeam } from "./problem.js";

export interface JointTerm extends BeamView {
  /** Without a bright monopole. */
  readonly term: Term;
  /** GᵀN⁻¹·d */
  readonly projection: Float64Array;
}

export interface JointProblem extends BeamProblem {
  readonly terms: readonly JointTerm[];
  /** The packed starting beam. */
  readonly start: Float64Array;
  /** The sky's a_00 that was taken off the data. The beam's integral is held, so that this is exact. */
  readonly monopole: number;
  readonly footprint: Footprint;
  /** The sky's own fit through a given beam, which may go on into the margin. */
  skyThrough(beam: Alm): Promise<{ problem: LeastSquares; model: SkyModel }>;
}

/** One pass. `start` goes up to the end of the margin, if it can. */
export async function jointProblem(
  start: Alm,
  shapeAt: BeamShape,
  band: number,
  isRepeat: boolean,
  context: Context,
): Promise<JointProblem> {
  const shape = shapeAt(band);
  const far = context.detectors.find(({ farBeam }) => farBeam);
  if (far)
    throw new InputError(
      `${far.data.name} has a far beam, which a joint fit cannot hold. Give --sky, or leave it out.`,
    );
  const groups = beamGroups(start, shape.components, context);
  const data = await reduceForBeam(groups, shapeAt, [band, Math.max(band, start.lmax)], isRepeat, context);
  async function skyThrough(given: Alm): Promise<{ problem: LeastSquares; model: SkyModel }> {
    const beam = resizeAlm(given, shapeAt(data.lmax));
    const model = skyModel(shape.components, context, ({ turn }) => ({ beam: turnBeam(beam, turn) }));
    return { model, problem: await leastSquares(data, model, band, { onlyIfBright: true, lowestDegrees: 0 }, context) };
  }
  const { problem } = await skyThrough(start);
  const terms: JointTerm[] = [];
  for (const { term } of problem.terms) {
    const view = await beamView(term.group, shape, context);
    terms.push({ ...view, term, projection: (await term.residual(view.layers)).projection });
  }
  return {
    ...{ shape, data, context, terms, skyThrough },
    totals: problem.start,
    resolution: problem.resolution,
    start: packAlm(start, shape),
    monopole: problem.origin[0],
    footprint: await footprintOf(data.bins, band, shape.components, context.pool),
  };
}
