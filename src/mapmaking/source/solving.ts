/** One linear fit: the compact beam, with steps in the fluxes and the time constant. */
import { inverseOfNormal, timesVector } from "../../../operators/algebra/small-systems.js";
import { total } from "../../../operators/algebra/vector.js";
import { byCoefficient, type CompactBasis, compactBasis, unitCoefficient } from "../../../operators/compact/basis.js";
import { axesOf } from "../../../operators/compact/gaussian.js";
import { poolFor, type WorkerPool } from "../../../operators/parallel/pool.js";
import { TIME_CONSTANT } from "../../instrument/parameters/time-constant.js";
import type { Crossing } from "./crossing.js";
import { compactShapes, designOf, envelopeOf } from "./design.js";
import { addEquations, noEquations, type Weighed, weighed, whiteWeightsOf } from "./equations.js";
import { weightsWith } from "./model-error.js";
import type { Scan } from "./scan.js";
import type { Model, Solution } from "./state.js";

/** Under weights that allow for the model's error. */
export async function weighedUnder(crossing: Crossing, model: Model, pool: WorkerPool): Promise<Weighed> {
  if (!model.modelError.some(Boolean)) return weighed(crossing, pool);
  const envelope = await envelopeOf(crossing, model.gaussian, model.fluxes);
  return weighed(crossing, pool, weightsWith(model.modelError, whiteWeightsOf(crossing), envelope));
}

/** The slopes of the kept samples by the other unknowns. The Gaussian's serve, since the steps end where the residual has none. */
export async function extrasOf(crossing: Crossing, model: Model, pool: WorkerPool): Promise<Float64Array[]> {
  const { gaussian, fluxes, freeFluxes, fitsTimeConstant } = model;
  const imageOf = async (some: readonly number[]): Promise<Float64Array> =>
    (await envelopeOf(crossing, gaussian, some))[0];
  const extras: Float64Array[] = [];
  for (const free of freeFluxes) extras.push(await imageOf(fluxes.map((_, source) => Number(source === free))));
  if (!fitsTimeConstant) return extras;
  const { layout, detector } = crossing.block;
  const setting = {
    value: detector.timeConstant ?? 0,
    sampleRate: detector.noise?.sampleRate as number,
    given: 0,
    fwhm: 0,
  };
  const recorded = { layout, model: await imageOf(fluxes), pool: poolFor(layout.length, pool) };
  return [...extras, (await TIME_CONSTANT.inTime?.(recorded, setting)) as Float64Array];
}

/** The prior allows for so many times the transform of a Gaussian that is narrower by √2, and for a floor under that. */
const PRIOR = { generosity: 4, floor: 2e-3 };

/** One over each coefficient's variance. It is felt only by waves that fall between a raster's rows. */
function priorWeights(basis: CompactBasis, { gaussian }: Model): Float64Array {
  const { minor } = axesOf(gaussian);
  return byCoefficient(basis, (each) => {
    const transform = Math.exp(-(((each.zero / basis.radius) * minor) ** 2) / 4) + PRIOR.floor;
    return (PRIOR.generosity * gaussian[0] * transform * unitCoefficient(each, basis.radius)) ** -2;
  });
}

export async function solveFor(model: Model, scan: Scan, pool: WorkerPool): Promise<Solution> {
  const { extent, fields, fluxes, freeFluxes, fitsTimeConstant, level } = model;
  const basis = compactBasis(extent.radius, extent.kmax, extent.wavenumber);
  const shapes = compactShapes(basis, fields);
  const size = fields * basis.size + freeFluxes.length + Number(fitsTimeConstant);
  const equations = noEquations(size);
  for await (const crossing of scan.within(basis.radius)) {
    const columns = {
      extras: await extrasOf(crossing, model, pool),
      target: async () => crossing.block.signal as Float64Array,
    };
    await addEquations(
      equations,
      await weighedUnder(crossing, model, pool),
      designOf(crossing, shapes, fluxes),
      columns,
      pool,
    );
  }
  const { matrix, rightHandSide } = equations;
  const weights = rightHandSide.map((_, j) => matrix[j * size + j]);
  const ofField = priorWeights(basis, model);
  const penalty = weights.map((_, j) => (j < fields * basis.size ? level * ofField[j % basis.size] : 0));
  for (const [j, weight] of penalty.entries()) matrix[j * size + j] += weight;
  const covariance = inverseOfNormal(matrix);
  return {
    basis,
    values: timesVector(covariance, rightHandSide),
    covariance,
    weights,
    determined: size - total(penalty.map((weight, j) => weight * covariance[j * size + j])),
  };
}
