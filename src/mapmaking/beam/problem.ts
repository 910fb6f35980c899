/** What the two beam fits share: the data as terms in series, and each group's view of the one beam. */
import { product, stack } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { createRandom } from "../../../operators/algebra/random.js";
import { total } from "../../../operators/algebra/vector.js";
import type { MomentLimits } from "../../../operators/convolution/moments/moments.js";
import { type Coupling, createCoupling } from "../../../operators/convolution/series/coupling.js";
import { InputError } from "../../../operators/errors.js";
import { type Alm, type AlmShape, resizeAlm } from "../../../operators/sphere/alm.js";
import { beamTurning, stokesMixing } from "../../../operators/sphere/beam-stokes.js";
import { packedLength, skyShape, unpackAlm } from "../../../operators/sphere/packing.js";
import { type Layer, layersOf } from "../../instrument/layers.js";
import type { Context } from "../context.js";
import { type Group, groupDetectors, instrumentOf } from "../observations/groups.js";
import { servedBy } from "../terms/model.js";
import { type ReducedData, reduceData } from "../terms/reduction.js";
import type { Misfit } from "../terms/sums.js";

/** The shape of the fitted beam at any band limit. */
export type BeamShape = (lmax: number) => AlmShape;

export const beamShape =
  (kmax: number, components: number): BeamShape =>
  (lmax) => ({ lmax, mmax: Math.min(kmax, lmax), components });

/** The layers of any beam of this shape, and of the group's far beam, which is known. */
export function beamLayers(group: Group, shape: AlmShape, { epsilon }: Context): Layer[] {
  const anyBeam = unpackAlm(createRandom(1).normals(packedLength(shape)), shape);
  const [main, ...far] = group.optics.beams(
    { ...instrumentOf(group), beam: anyBeam },
    skyShape(shape.lmax, shape.components),
  );
  return [main, ...far].flatMap((beams) => layersOf([beams], epsilon));
}

/** One group's view of the beam. */
export interface BeamView {
  readonly layers: readonly Layer[];
  readonly coupling: Coupling;
  /** The packed beam ↦ the group's packed beams, one for each factor. */
  readonly mounting: LinearOperator;
}

export async function beamView(
  group: Group,
  shape: AlmShape,
  context: Context,
  within?: MomentLimits,
): Promise<BeamView> {
  const layers = beamLayers(group, shape, context).map((layer) => (within ? servedBy(layer, within) : layer));
  const [{ orders, factors }] = layers;
  const mixed = { ...shape, mmax: Math.max(...orders) };
  const mixing = stack(...(group.optics.matrices ?? []).map((matrix) => stokesMixing(matrix, shape, mixed)));
  return {
    layers,
    coupling: await createCoupling(mixed, context.pool, orders, factors),
    mounting: group.turn === 0 ? mixing : product(mixing, beamTurning(group.turn, shape)),
  };
}

/** The detectors, all with the one beam, or with none if there is no guess at it. */
export function beamGroups(start: Alm | undefined, components: number, context: Context): Group[] {
  const own = context.detectors.find(({ modulation }) => modulation);
  if (own)
    throw new InputError(`${own.data.name} has beams of its own, but one beam is fitted. Leave out its modulation.`);
  const beam = start && resizeAlm(start, { components });
  return groupDetectors(
    { ...context, detectors: context.detectors.map((detector) => ({ ...detector, beam })) },
    { components },
  );
}

/** One pass, for a beam up to `band` and a margin up to `top`. */
export function reduceForBeam(
  groups: readonly Group[],
  shapeAt: BeamShape,
  [band, top]: [number, number],
  isRepeat: boolean,
  context: Context,
): Promise<ReducedData> {
  const layers = groups.map((group) => beamLayers(group, shapeAt(top), context));
  return reduceData(groups, { shape: skyShape(band, shapeAt(band).components), layers, isRepeat }, context);
}

/** Σ w over all samples. */
export const weightSumOf = ({ factorSums }: ReducedData): number => total(factorSums.map((sums) => sums[0][0]));

/** What the conditioning and the error bars need of a fit. */
export interface BeamProblem {
  readonly shape: AlmShape;
  readonly data: ReducedData;
  /** dᵀN⁻¹·d, with what the weighting does to noise and to constants. */
  readonly totals: Omit<Misfit, "gradient">;
  /** A χ² below this cannot be told from 0. */
  readonly resolution: number;
  readonly context: Context;
}
