/** An estimated coupling is a little off, and a mode may be thousands of times the noise. These weightings keep that from the sky. */
import { blockDiagonalAtOnce } from "../../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../../operators/algebra/operator.js";
import { total } from "../../../../operators/algebra/vector.js";
import type { Alignment } from "../../../../operators/noise/shared/modes.js";
import { withoutColumns } from "../../../../operators/noise/templates.js";
import type { WorkerPool } from "../../../../operators/parallel/pool.js";
import type { WeighedBlock } from "../span.js";

/**
 * An estimated coupling is a little off, and a mode may be thousands of times the noise. So each mode's stream is a template of every
 * detector, and the sky does not depend on those errors.
 */
export async function blindToCouplings(
  blocks: readonly WeighedBlock[],
  { rows, places, edges }: Alignment,
  streams: Float64Array,
  pool: WorkerPool,
): Promise<LinearOperator & { rank: number }> {
  const all: Awaited<ReturnType<typeof withoutColumns>>[] = [];
  for (const [d, { weighting }] of blocks.entries()) {
    const columns = Array.from({ length: streams.length / rows.length }, (_, k) => {
      const column = new Float64Array(weighting.rows);
      for (let i = 0; i < column.length; i++) column[i] = streams[k * rows.length + places[edges[d] + i]];
      return column;
    });
    all.push(await withoutColumns(columns, weighting, pool));
  }
  return { ...blockDiagonalAtOnce(all), rank: total(all.map(({ rank }) => rank)) };
}
