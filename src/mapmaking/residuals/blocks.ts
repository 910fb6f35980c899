import { addScaled, scaleAndAdd } from "../../../operators/algebra/vector.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import type { Terms } from "../equations/sums.js";
import type { Rows } from "../terms/term.js";

export type WeighedBlock = Rows["blocks"][number];

export type ResidualBlock = WeighedBlock & { readonly residual: Float64Array };

/** Each block, with the function that gives its part of values at all the rows. */
export function blocksOf({ blocks }: Rows): [WeighedBlock, (values: Float64Array) => Float64Array][] {
  let end = 0;
  return blocks.map((block) => {
    const first = end;
    end += block.layout.length;
    return [block, (values) => values.subarray(first, first + block.layout.length)];
  });
}

export const sampled = ({ sampling }: Rows, series: Float64Array): Promise<Float64Array> =>
  sampling.forward(series, sharedVector(sampling.rows));

/** What these series leave of the rows' data. */
export const leftOf = async (rows: Rows, series: Float64Array): Promise<Float64Array> =>
  scaleAndAdd(await sampled(rows, series), -1, rows.data);

/** What the unknowns x leave of the samples, a block at a time, for the terms that visit them. */
export async function* residualBlocks(terms: Terms, x: Float64Array): AsyncGenerator<ResidualBlock> {
  for (const { term, layers, operator, known } of terms) {
    if (!term.samples) continue;
    const series = await operator.forward(x, sharedVector(operator.rows));
    if (known) addScaled(series, 1, known);
    for await (const rows of term.samples.rows(layers)) {
      const residual = await leftOf(rows, series);
      for (const [block, partOf] of blocksOf(rows)) yield { ...block, residual: partOf(residual) };
    }
  }
}
