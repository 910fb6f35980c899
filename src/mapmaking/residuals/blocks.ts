import { addScaled, scaleAndAdd } from "../../../operators/algebra/vector.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import { joined, type Terms } from "../equations/sums.js";
import type { Rows } from "../terms/term.js";
import type { WeighedBlock } from "../weighting/span.js";

export type ResidualBlock = WeighedBlock & { readonly residual: Float64Array };

/** Each block, with the function that gives its part of values at all the rows. */
export function blocksOf({ weights }: Rows): [WeighedBlock, (values: Float64Array) => Float64Array][] {
  let end = 0;
  return weights.blocks.map((block) => {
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

export interface ResidualRows {
  readonly rows: Rows;
  readonly residual: Float64Array;
  readonly blocks: readonly ResidualBlock[];
}

/** What the unknowns x leave of the samples, a batch at a time, for the terms that visit them. Without x it is the data. */
export async function* residualRows(terms: Terms, x?: Float64Array): AsyncGenerator<ResidualRows> {
  for (const { term, layers, operator, known } of joined(terms)) {
    if (!term.samples) continue;
    const series = x && (await operator.forward(x, sharedVector(operator.rows)));
    if (series && known) addScaled(series, 1, known);
    for await (const rows of term.samples.rows(layers)) {
      const residual = series ? await leftOf(rows, series) : rows.data.slice();
      yield {
        rows,
        residual,
        blocks: blocksOf(rows).map(([block, partOf]) => ({ ...block, residual: partOf(residual) })),
      };
    }
  }
}
