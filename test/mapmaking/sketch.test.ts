import { expect, test } from "vitest";
import { adjointTest } from "../../operators/algebra/adjoint-test.js";
import { createRandom } from "../../operators/algebra/random.js";
import { dot, relativeError } from "../../operators/algebra/vector.js";
import { prepareAndSolve, solveSky } from "../../src/mapmaking/sky/solve-sky.js";
import { almError } from "../support/observing.js";
import { pool } from "../support/pools.js";
import { LMAX, realRates } from "../support/real-rates.js";

const OPTIONS = { lmax: LMAX, guard: 0, pool };
const bare = await realRates({ sigma: 1, flagged: true });
const behindPlate = await realRates({ sigma: 1, flagged: true, plate: 0.25 });
const KNEE = { sigma: 2, fKnee: 0.1 };

const CASES = {
  "1/f noise": [bare, { noise: KNEE }],
  "baselines of a prime number of samples": [bare, { noise: { sigma: 2, baseline: 30.7 } }],
  "short baselines with a prior": [bare, { noise: { ...KNEE, baseline: 6.1, offsetPrior: true } }],
  "a plate whose harmonics meet 1/f noise": [behindPlate, { noise: { sigma: 2, fKnee: 1 }, templates: ["plate:4"] }],
};

test.each(Object.keys(CASES))("with %s, the sketch is symmetric and within a few percent", async (name) => {
  const [given, weighting] = CASES[name];
  const detectors = given.map((detector) => ({ ...detector, ...weighting }));
  const { plan } = (await prepareAndSolve({ ...OPTIONS, detectors, maxIterations: 0 })).fit;
  expect((await adjointTest(plan.sketch)).relativeError).toBeLessThan(1e-10);
  const x = await plan.preconditioner.draw(createRandom(1));
  const exact = await plan.normal.forward(x);
  const off = (await plan.sketch.forward(x)).map((value, i) => value - exact[i]);
  const powerOf = async (r) => dot(r, await plan.preconditioner.forward(r));
  expect(Math.sqrt((await powerOf(off)) / (await powerOf(exact)))).toBeLessThan(0.04);
});

test("a solve on the sketch ends at the exact sky, and states its true residual and χ²", async () => {
  const detectors = bare.map((detector) => ({ ...detector, noise: KNEE }));
  const { fit, solution } = await prepareAndSolve({ ...OPTIONS, detectors, tolerance: 1e-7 });
  const exact = await solveSky({ ...OPTIONS, detectors, tolerance: 1e-10, thinning: false });
  expect(almError(solution.sky, exact.sky)).toBeLessThan(1e-6);
  expect(solution.chiSquare / exact.chiSquare).toBeCloseTo(1, 4);
  const { normal, rightHandSide } = fit.plan;
  expect(relativeError(await normal.forward(fit.solution), rightHandSide)).toBeLessThan(1.5e-7);
  const byChiSquare = await solveSky({ ...OPTIONS, detectors });
  expect(Math.abs(byChiSquare.chiSquare - solution.chiSquare)).toBeLessThan(0.02);
});
