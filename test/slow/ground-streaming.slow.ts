import { expect, test, vi } from "vitest";
import { packAlm, planSky, relativeError, solveSky } from "../../src/index.js";
import { ATMOSPHERE, groundSurvey } from "../support/ground.js";
import { listening } from "../support/observing.js";
import { pool } from "../support/pools.js";
import { tooSmallToKeep } from "../support/weighted-problem.js";

// Reading again saves memory only with three batches or more, which would take millions of samples.
vi.mock("../../src/mapmaking/dataset/dataset.js", async (importOriginal) => ({
  ...(await importOriginal()),
  LONGEST_SPAN: 2 ** 14,
}));

const SIGMA = 30;
const SCENE = { lmax: 12, fwhm: 0.4, spacing: 0.2, detectors: 8, observations: 4, rows: 2000, drift: 30, speed: 0.08 };

test("samples with shared noise that are read again give the same sky, and a plan refuses other signals", async () => {
  const survey = await groundSurvey({ ...SCENE, pool });
  const noisy = survey.withNoise({ sigma: SIGMA, atmosphere: ATMOSPHERE });
  const options = {
    detectors: noisy.map((detector) => ({ ...detector, noise: { sigma: SIGMA } })),
    lmax: SCENE.lmax,
    guard: 0,
    estimateNoise: true,
    sharedNoise: "auto",
    pool: { ...pool, threads: 64 },
  };
  const plan = await planSky(options);
  const monitor = listening();
  const streamed = await solveSky({ ...options, monitor, maxMemory: await tooSmallToKeep(solveSky, options) });
  expect(monitor.said.join()).toMatch(/reading again/);
  expect(relativeError(packAlm(streamed.sky), packAlm(plan.solution.sky))).toBeLessThan(1e-3);
  await expect(plan.rightHandSideOf(options.detectors.map(({ data }) => data))).rejects.toThrow(/own samples only/);
});
