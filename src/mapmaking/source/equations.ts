/** The dense normal equations of some columns, summed over crossings. */
import { symmetricProduct } from "../../../operators/algebra/small-systems.js";
import { addScaled, dot } from "../../../operators/algebra/vector.js";
import { poolFor, type WorkerPool } from "../../../operators/parallel/pool.js";
import { withScratches } from "../../../operators/parallel/shared-memory.js";
import { hasDrifts, whiteWeightOf } from "../detector.js";
import { type BlockWeighting, weightingOf } from "../weighting/weighting.js";
import type { Crossing } from "./crossing.js";
import { columnOf, type Design, gathered, overlapsOf, recorded, scattered, unrecorded } from "./design.js";

export interface Weighed extends Crossing {
  readonly weighting: BlockWeighting;
  /** The white weight of each kept sample, as N⁻¹ has it. */
  readonly weights: Float64Array;
}

export function whiteWeightsOf({ block: { layout, detector }, group }: Crossing): Float64Array {
  return layout.weight ?? new Float64Array(layout.length).fill(whiteWeightOf(detector, group.labels.unit));
}

/** With `weight` in place of the samples' own. */
export async function weighed(crossing: Crossing, pool: WorkerPool, weight?: Float64Array): Promise<Weighed> {
  const { block, group } = crossing;
  const layout = { ...block.layout, weight: weight ?? block.layout.weight };
  const weighing = { pool: poolFor(layout.length, pool), unit: group.labels.unit };
  const weighting = await weightingOf({ ...block, layout }, (_, make) => make(), weighing);
  return { ...crossing, weighting, weights: weight ?? whiteWeightsOf(crossing) };
}

export interface Equations {
  /** By rows. */
  readonly matrix: Float64Array;
  readonly rightHandSide: Float64Array;
}

export const noEquations = (size: number): Equations => ({
  matrix: new Float64Array(size * size),
  rightHandSide: new Float64Array(size),
});

/** Writes RᵀN⁻¹R times each column, at the design's rows, where R is the response in time. */
async function weighColumns(
  crossing: Weighed,
  design: Design,
  columns: Float64Array,
  out: Float64Array,
): Promise<void> {
  const { block, weighting, weights, pointing } = crossing;
  const { length } = design.rows;
  if (!block.response && !hasDrifts(block.detector)) {
    const near = gathered(weights, design);
    for (let at = 0; at < out.length; at += length)
      for (let n = 0; n < length; n++) out[at + n] = near[n] * columns[at + n];
    return;
  }
  const all = new Float64Array(pointing.theta.length);
  for (let j = 0; j < design.size; j++) {
    const samples = await recorded(crossing, scattered(columnOf(columns, design, j), design, all));
    gathered(await unrecorded(crossing, await weighting.forward(samples)), design, columnOf(out, design, j));
  }
}

/** Adds those of one crossing, for the design's columns and then the `extras`. Those and the `target` are at the kept samples. */
export function addEquations(
  { matrix, rightHandSide }: Equations,
  crossing: Weighed,
  design: Design,
  {
    extras = [],
    target,
  }: { extras?: readonly Float64Array[]; target: (columns: Float64Array) => Promise<Float64Array> },
  pool: WorkerPool,
): Promise<void> {
  const size = rightHandSide.length;
  return withScratches(2, design.size * design.rows.length, async ([columns, weighted]) => {
    await weighColumns(crossing, design, design.fill(columns.fill(0)), weighted);
    const products = await symmetricProduct(columns, weighted, design.size, poolFor(columns.length / 16, pool));
    for (let j = 0; j < design.size; j++)
      addScaled(
        matrix.subarray(j * size, j * size + design.size),
        1,
        products.subarray(j * design.size, (j + 1) * design.size),
      );

    async function productsWith(samples: Float64Array): Promise<Float64Array> {
      const image = await crossing.weighting.forward(samples);
      const ofDesign = overlapsOf(design, columns, await unrecorded(crossing, image));
      return Float64Array.of(...ofDesign, ...extras.map((extra) => dot(extra, image)));
    }
    addScaled(rightHandSide, 1, await productsWith(await target(columns)));
    for (const [e, extra] of extras.entries()) {
      const row = design.size + e;
      for (const [j, product] of (await productsWith(extra)).entries()) {
        matrix[row * size + j] += product;
        if (j < design.size) matrix[j * size + row] += product;
      }
    }
  });
}
