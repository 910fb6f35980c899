import { expect, test } from "vitest";
import { roundPart } from "../../operators/sphere/beam.js";
import { timestreamOf } from "../../src/data/in-memory.js";
import { planSky } from "../../src/mapmaking/sky/plan.js";
import { solveSky } from "../../src/mapmaking/sky/solve-sky.js";
import { gaussianBeam } from "../../src/simulation/beams.js";
import { almError, DEGREE, scanned } from "../support/observing.js";
import { pool } from "../support/pools.js";
import { randomAlm } from "../support/random-inputs.js";

const lmax = 8;
const beamOf = (ellipticity) => gaussianBeam({ fwhm: 12 * DEGREE, ellipticity, polarised: true, lmax, kmax: 4 });
const beam = beamOf(1.4);
const [first, second] = [1, 2].map((seed) => randomAlm(lmax, lmax, 3, seed));
const view = async (sky, own = beam, phase = 0) => timestreamOf(await scanned(sky, own, "litebird", 4000, { phase }));

/** A timestream that counts how often it is read. */
function counted(data) {
  const counter = { ...data, readings: 0 };
  counter.chunks = (start) => {
    counter.readings++;
    return data.chunks(start);
  };
  return counter;
}

test("a plan solves for other signals, and for other beams, and does not read its own samples again", async () => {
  const data = counted(await view(first));
  const plan = await planSky({ detectors: [{ data, beam }], lmax, method: "moments", pool });
  expect(almError(plan.solution.sky, first)).toBeLessThan(1e-6);
  const { solution } = await plan.solve(await plan.rightHandSideOf([await view(second)]));
  expect(almError(plan.skyOf(solution), second)).toBeLessThan(1e-6);
  const round = await plan.solveWithBeams(roundPart);
  expect(data.readings).toBe(1);
  const anew = await solveSky({ detectors: [{ data, beam: roundPart(beam) }], lmax, guard: 0, tolerance: 1e-10, pool });
  expect(almError(round, anew.sky)).toBeLessThan(1e-4);
  expect(almError(round, first)).toBeGreaterThan(1e-2);
});

test("estimating the noise reads the samples no more often than one solve does", async () => {
  const readings = async (estimateNoise) => {
    const data = counted({ ...(await view(first)), sampleRate: 1 });
    await solveSky({ detectors: [{ data, beam }], lmax, method: "direct", estimateNoise, pool });
    return data.readings;
  };
  expect(await readings(true)).toBe(await readings(false));
});
