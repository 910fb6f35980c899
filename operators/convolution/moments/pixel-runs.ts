/** Ordinary map-making beside the thinned moments. It takes every sample, and adds up those that follow one another in a pixel. */
import type { Column } from "../../kernels/columns.js";
import type { PathKernels } from "../../kernels/paths.js";
import type { Stokes } from "../../sphere/beam-stokes.js";
import type { Segment } from "../paths/segments.js";
import { type FactorProducts, mixProducts } from "./moments.js";

export interface Binning {
  readonly nside: number;
  /** To I, Q and U, for each factor. */
  readonly responses: readonly Stokes[];
}

/** Takes some runs, of RUN_LENGTH numbers each, which the next ones overwrite. */
export type RunSink = (runs: Float64Array) => void;

/** The pairs among I, Q and U whose products a pixel sums. */
const PAIRS = [
  [0, 0],
  [0, 1],
  [0, 2],
  [1, 1],
  [1, 2],
  [2, 2],
];

/** Returns the function that gives the runs of a segment, from the streams of node-records.ts. */
export function openRunBinning(
  { nside, responses }: Binning,
  { coefficients }: FactorProducts,
  { columns, rotations, pathFrom }: PathKernels,
): (segment: Segment, hits: Column, streams: readonly Column[]) => Float64Array {
  const byStokes = [0, 1, 2].map((c) => responses.map((response) => response[c]));
  const products = coefficients.map((matrix) => mixProducts(matrix, byStokes));
  const noProduct = products.map(() => 0);
  const mixing = [
    ...PAIRS.map(([a, b]) => products.map((matrix) => matrix[a][b])),
    ...byStokes.map((ofFactors) => [...noProduct, ...ofFactors]),
  ];
  const [pixels, ...sums] = columns.take(2 + mixing.length);
  return ({ first, end }, hits, streams) => {
    const length = end - first;
    const path = pathFrom(first);
    columns.scaleAdd(sums[0], 1, hits, columns.zeros, length);
    for (const [i, weights] of mixing.entries()) columns.combine(sums[1 + i], weights, streams, length);
    rotations.toPixels(pixels, path, nside, length);
    return rotations.sumRuns(sums, pixels, path, length);
  };
}
