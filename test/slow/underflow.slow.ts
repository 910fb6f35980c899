import { expect, test } from "vitest";
import { adjointTest } from "../../operators/algebra/adjoint-test.js";
import { relativeError } from "../../operators/algebra/vector.js";
import { directSum } from "../../operators/convolution/direct-sum.js";
import { timestreamOperator } from "../../operators/convolution/timestream.js";
import { packAlm } from "../../operators/sphere/packing.js";
import { pool } from "../support/pools.js";
import { awkwardPointing, randomAlm } from "../support/random-inputs.js";

test("at lmax 1100, where the recursion's first values underflow, A still equals the direct sum", async () => {
  const [sky, beam, pointing] = [randomAlm(1100, 1100, 1, 1), randomAlm(1100, 1, 1, 2), awkwardPointing(5, 0)];
  const A = await timestreamOperator({ beam, pointing, epsilon: 1e-12, pool });
  expect(relativeError(await A.forward(packAlm(sky)), directSum(sky, beam, pointing))).toBeLessThan(1e-10);
  expect((await adjointTest(A)).passed).toBe(true);
});
