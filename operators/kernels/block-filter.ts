import { fftPlan } from "./fft.js";
import { openWorkspace } from "./loader.js";

/** Real blocks are filtered this many at a time: as the real and imaginary parts of two complex transforms. */
export const BLOCKS_AT_ONCE = 4;

/** Circular convolution of real blocks of one length. */
export interface BlockFilter {
  /** One array for each block. `run` replaces them by their convolutions. */
  readonly blocks: Float64Array[];
  run(): void;
}

/** `response` holds Σ_t h_t·e^{+2πijt/size} for every j, real and imaginary parts in turn. Takes over the workspace. */
export function openBlockFilter(response: Float64Array): BlockFilter {
  const size = response.length / 2;
  const regions = { ...fftPlan(size), response, blocks: BLOCKS_AT_ONCE * size, first: 4 * size, second: 4 * size };
  const { kernels, views, at } = openWorkspace(regions);
  return {
    blocks: Array.from({ length: BLOCKS_AT_ONCE }, (_, i) => views.blocks.subarray(i * size, (i + 1) * size)),
    run: () => kernels.filterBlocks(at.blocks, at.response, at.first, at.second, at.plan, at.positions),
  };
}
