import { expect, test } from "vitest";
import { createRandom } from "../../operators/algebra/random.js";
import { copyRun } from "../../operators/kernels/copy.js";
import { sharedVector } from "../../operators/parallel/shared-memory.js";

test.each([0, 5, 1023, 1024, 5001])("a run of %i numbers is copied as `set` copies it", (length) => {
  const source = createRandom(1).normals(6000);
  const run = source.subarray(7, 7 + length);
  const [found, expected] = [sharedVector(6000).fill(1), sharedVector(6000).fill(1)];
  copyRun(found.subarray(3), run, 11);
  expected.set(run, 14);
  expect(found).toEqual(expected);
});

test("a run that would pass the end of its target is refused", () => {
  expect(() => copyRun(sharedVector(6000).subarray(0, 2000), sharedVector(2000), 1)).toThrow(RangeError);
});
