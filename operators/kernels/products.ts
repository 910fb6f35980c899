/** The dot products of many vectors with each other. */
import { copyRun } from "./copy.js";
import { openWorkspace } from "./loader.js";

/** So many entries of a few hundred vectors stay in the cache. */
const ENTRIES = 256;

/** left[i]·right[j] for j ≤ i, as a square matrix by rows. All vectors have one length. Takes over this thread's workspace. */
export function lowerProducts(left: readonly Float64Array[], right: readonly Float64Array[]): Float64Array {
  const size = left.length;
  const length = left[0]?.length ?? 0;
  const products = new Float64Array(size ** 2);
  const { kernels, views, at } = openWorkspace({ left: ENTRIES, right: size * ENTRIES });
  for (let first = 0; first < length; first += ENTRIES) {
    const end = Math.min(length, first + ENTRIES);
    for (let i = 0; i < size; i++) {
      copyRun(views.left, left[i].subarray(first, end));
      copyRun(views.right, right[i].subarray(first, end), i * ENTRIES);
      for (let j = 0; j <= i; j++)
        products[i * size + j] += kernels.dotColumns(at.left, at.right + 8 * j * ENTRIES, end - first);
    }
  }
  return products;
}
