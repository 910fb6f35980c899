import { sharedVector } from "../parallel/shared-memory.js";
import { openWorkspace } from "./loader.js";

/** Real blocks are filtered this many at a time: as the real and imaginary parts of two complex transforms. */
export const BLOCKS_AT_ONCE = 4;

/** Circular convolution of real blocks of one length. */
export interface BlockFilter {
  /** One array for each block. `run` replaces them by their convolutions. */
  readonly blocks: Float64Array[];
  run(): void;
}

/** Where assembly/block-filter.ts has a frequency: its digits in base 4 count from the other end. */
function placeOf(frequency: number, size: number): number {
  let place = 0;
  let rest = frequency;
  for (let part = size >> 2; part > 0; part >>= 2, rest >>= 2) place += part * (rest & 3);
  return place + rest;
}

/**
 * What `openBlockFilter` takes, in shared memory. `transform` holds Σ_t h_t·e^{+2πijt/size} for every j, real and
 * imaginary parts in turn. The size is a power of two.
 */
export function blockResponse(transform: Float64Array): Float64Array {
  const size = transform.length / 2;
  const response = sharedVector(2 * size);
  for (let j = 0; j < size; j++) {
    const at = 2 * placeOf(j, size);
    response[at] = transform[2 * j] / size;
    response[at + 1] = transform[2 * j + 1] / size;
  }
  return response;
}

/** Those of the longest size so far. A shorter one has the end of them, if the sizes differ by a power of 4. */
const longest: Float64Array[] = [];

function twiddlesOf(size: number): Float64Array {
  const parity = Math.log2(size) % 2;
  const length = 2 * (size - 1 - parity);
  if (!(longest[parity]?.length >= length)) {
    const twiddles = new Float64Array(length);
    for (let n = size, at = 0; n >= 4; n >>= 2) {
      for (let i = 0; i < (3 * n) / 4; i++) {
        const angle = (2 * Math.PI * Math.floor(i / 3) * (1 + (i % 3))) / n;
        twiddles[at++] = Math.cos(angle);
        twiddles[at++] = Math.sin(angle);
      }
    }
    longest[parity] = twiddles;
  }
  return longest[parity].subarray(longest[parity].length - length);
}

/** Takes over the workspace. */
export function openBlockFilter(response: Float64Array): BlockFilter {
  const size = response.length / 2;
  const regions = { response, twiddles: twiddlesOf(size), blocks: BLOCKS_AT_ONCE * size, work: 4 * size };
  const { kernels, views, at } = openWorkspace(regions);
  return {
    blocks: Array.from({ length: BLOCKS_AT_ONCE }, (_, i) => views.blocks.subarray(i * size, (i + 1) * size)),
    run: () => kernels.filterBlocks(at.blocks, size, at.response, at.twiddles, at.work),
  };
}
