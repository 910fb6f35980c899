import { expect, test } from "vitest";
import { adjointTest } from "../../operators/algebra/adjoint-test.js";
import { createRandom } from "../../operators/algebra/random.js";
import { scalePolarisation, turnPolarisation } from "../../operators/sphere/beam.js";
import { beamTurning, mixStokes, stokesMixing, stokesTurn } from "../../operators/sphere/beam-stokes.js";
import { almError } from "../support/observing.js";
import { randomAlm } from "../support/random-inputs.js";

const shape = { lmax: 9, mmax: 3, components: 3 };

test("mixing and turning a beam pass the adjoint test", async () => {
  const mixing = stokesMixing([...createRandom(1).normals(9)], shape, { ...shape, mmax: 7 });
  for (const operator of [mixing, beamTurning(0.7, shape)])
    expect((await adjointTest(operator)).relativeError).toBeLessThan(1e-13);
});

test("a turn of Q and U is the turn of the polarisation", () => {
  const beam = randomAlm(9, 3, 3, 1);
  const expected = scalePolarisation(turnPolarisation(beam, 0.4), 0.9);
  expect(almError(mixStokes(beam, stokesTurn(0.4, 0.9), shape), expected)).toBeLessThan(1e-14);
});
