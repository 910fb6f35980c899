/** An estimated coupling is a little off, and a mode may be thousands of times the noise. These weightings keep that from the sky. */
import { blockDiagonalAtOnce } from "../../../../operators/algebra/compose.js";
import type { LinearOperator } from "../../../../operators/algebra/operator.js";
import { total } from "../../../../operators/algebra/vector.js";
import type { Alignment } from "../../../../operators/noise/shared/modes.js";
import { withoutColumns } from "../../../../operators/noise/templates.js";
import type { WorkerPool } from "../../../../operators/parallel/pool.js";
import type { WeighedBlock } from "../span.js";

/** `rank` counts the columns that it is blind to. */
export type BlindWeighting = LinearOperator & { readonly rank: number };

async function withoutOwnColumns(
  blocks: readonly WeighedBlock[],
  columnsOf: (block: number) => readonly Float64Array[],
  pool: WorkerPool,
): Promise<BlindWeighting> {
  const all: BlindWeighting[] = [];
  for (const [b, { weighting }] of blocks.entries()) all.push(await withoutColumns(columnsOf(b), weighting, pool));
  return { ...blockDiagonalAtOnce(all), rank: total(all.map(({ rank }) => rank)) };
}

/** An error across the modes leaves some of a mode in what each detector has of its own. So each mode is a template of every detector. */
export function detectorsBlindTo(
  modes: readonly Float64Array[],
  detectors: readonly WeighedBlock[],
  { places, edges }: Alignment,
  pool: WorkerPool,
): Promise<BlindWeighting> {
  function inDetector(d: number, mode: Float64Array): Float64Array {
    const column = new Float64Array(detectors[d].weighting.rows);
    for (let i = 0; i < column.length; i++) column[i] = mode[places[edges[d] + i]];
    return column;
  }
  return withoutOwnColumns(detectors, (d) => modes.map((mode) => inDetector(d, mode)), pool);
}

/**
 * An error along a weaker mode leaves some of a mode in that one's stream, whose filter expects far less. So each mode is a template of
 * the weaker streams. The strongest comes first.
 */
export const streamsBlindTo = (
  modes: readonly Float64Array[],
  streams: readonly WeighedBlock[],
  pool: WorkerPool,
): Promise<BlindWeighting> => withoutOwnColumns(streams, (k) => modes.slice(0, k), pool);
