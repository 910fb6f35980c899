import { scaleAndAdd } from "../../../operators/algebra/vector.js";
import { sharedVector } from "../../../operators/parallel/shared-memory.js";
import type { Terms } from "../equations/sums.js";
import type { Rows } from "../terms/term.js";

export type ResidualBlock = Rows["blocks"][number] & { readonly residual: Float64Array };

/** What the unknowns x leave of the samples, a block at a time, for the terms that visit them. */
export async function* residualBlocks(terms: Terms, x: Float64Array): AsyncGenerator<ResidualBlock> {
  for (const { term, layers, operator } of terms) {
    if (!term.samples) continue;
    const series = await operator.forward(x, sharedVector(operator.rows));
    for await (const { sampling, data, blocks } of term.samples.rows(layers)) {
      const residual = scaleAndAdd(await sampling.forward(series, sharedVector(sampling.rows)), -1, data);
      let first = 0;
      for (const block of blocks) {
        yield { ...block, residual: residual.subarray(first, first + block.layout.length) };
        first += block.layout.length;
      }
    }
  }
}
