/** Unknowns of the user's own, which are solved for together with the sky. */
import { diagonal } from "../../../operators/algebra/compose.js";
import { type Covariance, withRoot } from "../../../operators/algebra/covariance.js";
import type { LinearOperator } from "../../../operators/algebra/operator.js";
import { dot, total } from "../../../operators/algebra/vector.js";
import { InputError, requireInteger, requireLength, requirePositive } from "../../../operators/errors.js";
import type { AlmShape } from "../../../operators/sphere/alm.js";
import { degreeOperator } from "../../../operators/sphere/degree-matrix.js";
import { packedLength } from "../../../operators/sphere/packing.js";
import type { Dataset } from "../dataset/dataset.js";
import type { SettledDetector } from "../detector.js";
import type { Conditioning } from "../equations/equations.js";
import type { LeastSquares } from "../equations/least-squares.js";
import type { SkyModel } from "../equations/sky-model.js";
import type { Block } from "../equations/unknowns.js";
import { throughTransfer } from "../weighting/transfer.js";

/** Unknowns that add to the sky which some detectors see, such as the amplitude of a foreground in their band. */
export interface SkyBlock {
  /** Their values come back under this name. */
  readonly name: string;
  readonly size: number;
  /** The places in `detectors`, from 0, of those that see them. Default: all. */
  readonly detectors?: readonly number[];
  /** The unknowns ↦ a packed sky of this shape, in the result's unit and frame. It is asked again when the guard band grows. */
  toSky(shape: AlmShape): LinearOperator | Promise<LinearOperator>;
  /** A prior: the standard deviation of each unknown about 0. */
  readonly sigmas?: ArrayLike<number>;
}

const sees = ({ index }: SettledDetector, { detectors }: SkyBlock): boolean => detectors?.includes(index) ?? true;

/** Detectors that see different blocks cannot share an operator. */
export function blocksSeenBy(detector: SettledDetector, blocks: readonly SkyBlock[]): string {
  return blocks.map((block) => sees(detector, block)).join();
}

/** With `holdsSky`, a prior or damping tells the sky from what all detectors see. */
export function checkBlocks(blocks: readonly SkyBlock[], dataset: Dataset, holdsSky: boolean): void {
  const names = new Set(["sky", "beam"]);
  for (const { name, size, detectors = [], sigmas } of blocks) {
    if (names.has(name))
      throw new InputError(`A block of unknowns is called "${name}", which is taken. Give it another name.`);
    names.add(name);
    requireInteger(`The size of the block ${name}`, size, 1);
    for (const index of detectors) requireInteger(`A detector of the block ${name}`, index, 0, dataset.given - 1);
    if (sigmas) requireLength(`The prior of the block ${name}`, sigmas, size);
    for (const sigma of Array.from(sigmas ?? [])) requirePositive(`A standard deviation of the block ${name}`, sigma);
  }
  const free = blocks.filter(({ sigmas }) => !sigmas);
  const seesSkyAlone = (detector: SettledDetector): boolean => !free.some((block) => sees(detector, block));
  if (holdsSky || dataset.detectors.some(seesSkyAlone)) return;
  throw new InputError(
    `Every detector sees a block of unknowns that has no prior, such as ${free[0].name}, so that cannot be told from the sky. ` +
      "Leave one detector out of the blocks, or give them sigmas.",
  );
}

/** A block at one band. */
export interface AddedBlock extends Block {
  readonly toSky: LinearOperator;
  readonly sigmas?: ArrayLike<number>;
}

export async function blockAt(shape: AlmShape, block: SkyBlock): Promise<AddedBlock> {
  const { name, size, sigmas } = block;
  const toSky = await block.toSky(shape);
  if (toSky.rows !== packedLength(shape) || toSky.columns !== size) {
    throw new InputError(
      `The block ${name} gives an operator of ${toSky.rows}×${toSky.columns}; a sky up to lmax ${shape.lmax} needs ${packedLength(shape)}×${size}.`,
    );
  }
  return {
    name,
    size,
    field: "sky",
    toSky,
    sigmas,
    toField: (group) => (sees(group.detectors[0], block) ? toSky : undefined),
  };
}

const diagonalCovariance = (entries: Float64Array): Covariance =>
  withRoot(diagonal(entries), diagonal(entries.map(Math.sqrt)));

/** The weight that an even scan would give each unknown. */
async function evenWeights(
  block: AddedBlock,
  { reduced, shape, start }: LeastSquares,
  model: SkyModel,
): Promise<Float64Array> {
  const weights = new Float64Array(block.size);
  const groups = reduced.groups.filter((group) => block.toField?.(group));
  if (groups.length === 0) return weights;
  const power = degreeOperator(shape, throughTransfer(model.power({ ...reduced, groups }, shape.lmax), start.transfer));
  for (let i = 0; i < block.size; i++) {
    const sky = await block.toSky.forward(new Float64Array(block.size).with(i, 1));
    weights[i] = dot(sky, await power.forward(sky));
  }
  return weights;
}

/** An unknown that no sample sees is held at 0. */
export async function conditionBlock(
  block: AddedBlock,
  problem: LeastSquares,
  model: SkyModel,
): Promise<Conditioning<Covariance>> {
  const weights = await evenWeights(block, problem, model);
  const ofPrior = block.sigmas && Float64Array.from(block.sigmas, (sigma) => sigma ** -2);
  const inverses = weights.map((weight, i) => (weight > 0 || ofPrior ? 1 / (weight + (ofPrior?.[i] ?? 0)) : 0));
  return {
    basis: diagonal(inverses.map(Math.sign)),
    penalty: ofPrior && diagonalCovariance(ofPrior),
    preconditioner: diagonalCovariance(inverses),
    determined: total(weights.map(Math.sign)),
  };
}
