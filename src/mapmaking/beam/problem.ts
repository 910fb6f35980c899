/** What the two beam fits share: the data as terms in series, and each group's view of the one beam. */
import { product, stack, sum } from "../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { createRandom } from "../../../operators/algebra/random.js";
import type { MomentLimits } from "../../../operators/convolution/moments/moments.js";
import { type Coupling, createCoupling } from "../../../operators/convolution/series/coupling.js";
import { InputError } from "../../../operators/errors.js";
import type { WorkerPool } from "../../../operators/parallel/pool.js";
import { type Alm, type AlmShape, resizeAlm } from "../../../operators/sphere/alm.js";
import { beamTurning, type StokesMatrix, stokesMixing } from "../../../operators/sphere/beam-stokes.js";
import { packedLength, skyShape, unpackAlm } from "../../../operators/sphere/packing.js";
import { type Layer, layersOf } from "../../instrument/layers.js";
import { leakageMap } from "../../instrument/leakage.js";
import { type Dataset, withDetectors } from "../dataset/dataset.js";
import type { LeastSquares } from "../equations/least-squares.js";
import { servedBy } from "../equations/model.js";
import type { AtBand } from "../loop/subject.js";
import { type Group, instrumentOf } from "../observations/groups.js";

/** The shape of the fitted beam at any band limit. */
export type BeamShape = (lmax: number) => AlmShape;

export const beamShape =
  (kmax: number, components: number): BeamShape =>
  (lmax) => ({ lmax, mmax: Math.min(kmax, lmax), components });

/** The layers of any beam of this shape, and of the group's far beam, which is known. */
export function beamLayers(group: Group, shape: AlmShape, epsilon: number): Layer[] {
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
  epsilon: number,
  pool: WorkerPool,
  { within, leakingDegrees = [] }: { within?: MomentLimits; leakingDegrees?: readonly number[] },
): Promise<BeamView> {
  const layers = beamLayers(group, shape, epsilon).map((layer) => (within ? servedBy(layer, within) : layer));
  const [{ orders, factors }] = layers;
  const mixed = { ...shape, mmax: Math.max(...orders) };
  function mixingBy(matrix: StokesMatrix): LinearOperator {
    const fromTwoOn = stokesMixing(matrix, shape, mixed);
    const leaks = leakingDegrees.length > 0 && shape.lmax >= 2;
    return leaks ? sum(fromTwoOn, leakageMap(matrix, shape, mixed, leakingDegrees)) : fromTwoOn;
  }
  const mixing = stack(...(group.optics.matrices ?? []).map(mixingBy));
  return {
    layers,
    coupling: await createCoupling(mixed, pool, orders, factors),
    mounting: group.turn === 0 ? mixing : product(mixing, beamTurning(group.turn, shape)),
  };
}

/** The dataset with the one beam for all detectors, or with none if there is no guess at it. */
export function withOneBeam(dataset: Dataset, beam: Alm | undefined): Dataset {
  const own = dataset.detectors.find(({ modulation }) => modulation);
  if (own)
    throw new InputError(`${own.data.name} has beams of its own, but one beam is fitted. Leave out its modulation.`);
  return withDetectors(
    dataset,
    dataset.detectors.map((detector) => ({ ...detector, beam })),
  );
}

/** What a pass needs to know for any beam up to `band`, with a margin up to `top`. */
export function bandForBeam(
  dataset: Dataset,
  guess: Alm | undefined,
  shapeAt: BeamShape,
  { band, top }: { band: number; top: number },
  epsilon: number,
): Omit<AtBand<unknown>, "pose"> {
  const { components } = shapeAt(band);
  return {
    dataset: withOneBeam(dataset, guess && resizeAlm(guess, { components })),
    shape: skyShape(band, components),
    grouping: { components },
    layersOf: (group) => beamLayers(group, shapeAt(Math.max(band, top)), epsilon),
  };
}

/** What the conditioning and the error bars need of a fit. `shape` is the beam's. */
export type BeamProblem = Pick<LeastSquares, "shape" | "reduced" | "start" | "resolution" | "weighted">;
